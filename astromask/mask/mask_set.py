"""Several masks that were designed together."""

import dataclasses
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

from astropy.table import QTable

from ..catalog import Catalog
from ..errors import counted
from .mask import Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from regions import Regions

# Keys of `MaskSet.options`.
CHANGED = "changed"  # masks have joined, or been replaced, since the design
SINGLE = "single"  # it began as the folder of one mask, not as a set
INDEPENDENT = "independent"  # its masks may hold the same targets, as those of a scan do
OBSERVED_TARGETS = "observed_targets"  # those that had visits before the design


@dataclass(frozen=True, kw_only=True, repr=False)
class MaskSet(Sequence[Mask]):
    """The masks of a run, as a sequence. Get one from `design_masks` or `read`.

    Iteration, ``len`` and the score leave out the twins, which are alternatives to their masks.
    ``run["mask_2"]`` finds a mask or a twin by its name.

    Each mask's own ``bound`` is the most that one mask could score if it had to hold its
    ``options["required_rows"]``, and could take only the visits left over by the masks named in
    its ``options["bound_given"]``: all the others in a joint design, and those designed before it
    in a sequence.

    Attributes
    ----------
    masks : tuple of Mask
        The same masks that indexing and iteration give. Those of one design come best first.
    twins : dict
        The twin of each mask that has one, by the name of that mask.
    originals : tuple of Mask
        The masks and twins that `with_masks` has replaced, oldest first.
    bound : float
        Proven upper limit on the total of as many masks as were asked for, at allowed pointings
        that obey the rules with the tolerance to spare.
    finished : bool
        False if the run was interrupted. `design_masks` can go on from such a set.
    options : dict
        ``n_masks`` as asked for, ``joint``, the names of the ``observed`` masks, and a
        ``fingerprint`` of the input.
    notes : tuple of str
        What the observer should know, such as that the targets ran out.
    """

    masks: tuple[Mask, ...]
    twins: Mapping[str, Mask] = field(default_factory=dict)
    originals: tuple[Mask, ...] = ()
    bound: float = math.inf
    finished: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @overload
    def __getitem__(self, index: int | str) -> Mask: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[Mask, ...]: ...
    def __getitem__(self, index: int | str | slice) -> Mask | tuple[Mask, ...]:
        if not isinstance(index, str):
            return self.masks[index]
        by_name = {mask.name: mask for mask in self.masks_and_twins}
        if index not in by_name:
            raise KeyError(f"No mask is named {index!r}. There are: {', '.join(by_name)}.")
        return by_name[index]

    def __len__(self) -> int:
        return len(self.masks)

    @property
    def masks_and_twins(self) -> tuple[Mask, ...]:
        """Each of `masks`, followed by any twin of it, which is all that could be observed."""
        pairs = ((mask, self.twins.get(mask.name)) for mask in self)
        return tuple(mask for pair in pairs for mask in pair if mask is not None)

    @property
    def catalog(self) -> Catalog | None:
        """The catalogue of the first mask that has one. A mask that joined may have another."""
        return next((mask.catalog for mask in self if mask.catalog is not None), None)

    @property
    def score(self) -> float:
        """Sum of the masks' scores. A target counts once for each mask that it is on."""
        return math.fsum(mask.score for mask in self)

    @property
    def gap(self) -> float:
        """Share of the bound that the score falls short of; 0 for an optimal set."""
        return 0.0 if self.optimal else 1 - self.score / self.bound

    @property
    def optimal(self) -> bool:
        """Whether the score reaches the bound, so that no set of this size has a higher total."""
        return self.score >= self.bound

    @property
    def targets(self) -> QTable:
        """Every target of the catalogue, with its masks or the reason why it is on none.

        Columns: ``name``, ``row``, ``ra``, ``dec``, ``priority``, ``n_masks``, ``masks`` (their
        names, joined by commas), and ``reason`` and ``lost_to`` as in `Mask.left_out`, from the
        mask that came nearest to holding the target. If the run has ``twins``, they are named too.
        """
        from .set_summary import target_table

        return target_table(self)

    @property
    def slits(self) -> QTable:
        """The table for the reduction, of every slit and box of every mask and twin.

        Columns: ``mask``, its ``setup_name`` in Keck's files, the mask that it is a ``twin_of``
        and its ``grism``, each empty if there is none; those of a mask's own slit table, as in
        :doc:`/formats`; and any ``tier`` and ``redshift``, and the catalogue's other columns.
        What a source lacks is masked.
        """
        from ..io.run_slits import run_slit_table

        return run_slit_table(self)

    @property
    def regions(self) -> "Regions":
        """The regions of all the masks, with a colour for each mask."""
        from .overlay import set_regions

        return set_regions(self.masks_and_twins)

    def with_masks(self, *masks: Mask) -> "MaskSet":
        """Return the run with more masks: each replaces the one of its name, or else joins.

        A mask that is replaced goes to `originals`, and giving it again brings it back. Its twin is
        designed anew, unless one is given too. Each bound stays only as far as it is still proved.
        A mask that holds a target whose visits are spent joins with a warning.

        Parameters
        ----------
        *masks : Mask
            Revisions, twins from `design_twin`, or any other masks.
        """
        from ..design.joining import with_masks

        return with_masks(self, masks)

    def write(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the set into a folder, which is made if need be.

        It gets each mask and twin in every format that applies, the files that cover the whole
        run, the catalogue, the `originals` and the index ``masks.json``: see :ref:`run-folder`.

        Parameters
        ----------
        folder : str or Path
            Where to write.
        overwrite : bool
            Whether to replace files that exist. Those of an earlier set in the folder all go.

        Raises
        ------
        InputError
            If a file cannot be written. The folder then opens as it did before.
        """
        from ..io.folder import SetFolder

        SetFolder(folder, overwrite=overwrite).save(self)

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "MaskSet":
        """Read a run, with its catalogue, from the folder of any design, or one from `write`.

        Parameters
        ----------
        folder : str or Path
            It may have been moved or copied.

        Raises
        ------
        InputError
            If the index or a mask's FITS file is missing, damaged or from another run.
        """
        from ..io.stored_run import read_set

        return read_set(folder)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the masks on the sky.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. Default: a new figure.
        **options
            Those of `astromask.plot.plot_sky`.
        """
        from ..plot import plot_sky

        return plot_sky(self, ax=ax, **options)

    def __repr__(self) -> str:
        return f"<MaskSet: {counted(len(self), 'mask')}, score {self.score:.10g}>"

    def __str__(self) -> str:
        from .set_summary import set_text

        return set_text(self)

    def _repr_html_(self) -> str:
        from .set_summary import set_html

        return set_html(self)


def shares_targets(run: MaskSet) -> bool:
    """Say whether a run shares out the targets among its masks, as a set of any size does."""
    return not (run.options.get(INDEPENDENT) or (run.options.get(SINGLE) and len(run) == 1))


def without(run: MaskSet, *names: str) -> MaskSet:
    """Return a run without the masks of some names, their twins and their originals."""
    gone = {*names, *(run.twins[name].name for name in names if name in run.twins)}
    return dataclasses.replace(
        run,
        masks=tuple(mask for mask in run if mask.name not in names),
        twins={name: twin for name, twin in run.twins.items() if name not in names},
        originals=tuple(mask for mask in run.originals if mask.name not in gone),
    )
