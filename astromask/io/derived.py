"""The files that follow from the masks of a run, and can be written again at any time."""

from pathlib import Path, PurePath

from ..check.consistency import require_consistent
from ..errors import InputError
from ..mask import MaskSet
from ..mask.mask_set import shares_targets
from .csv import table_bytes
from .ds9 import ds9_bytes
from .magma import is_at_keck, run_starlist_bytes
from .masks import derived_contents, mask_files
from .readme import readme_bytes
from .run_slits import run_slit_table

_OVERLAY = "masks.reg"
_STARLIST = "masks_StarList.txt"
_README = "masks_README.txt"
_TARGETS, _SLITS = "targets", "masks_slits"
_TABLE_FORMATS = ("ecsv", "csv")
#: The derived files that cover a whole run.
RUN_FILES = (
    _OVERLAY,
    _STARLIST,
    _README,
    *(f"{stem}.{format}" for stem in (_TARGETS, _SLITS) for format in _TABLE_FORMATS),
)


def derived_files(
    run: MaskSet,
    folder: Path,
    *,
    destination: PurePath | None = None,
    refusals: list[InputError] | None = None,
) -> dict[Path, bytes]:
    """Return the content of every derived file of a run, apart from the pictures.

    ``destination`` is where MAGMA will find the folder, if it is to be moved. If there is a list
    of ``refusals``, a format that cannot hold a mask adds its error to that and is left out.
    """
    for mask in run.masks_and_twins:
        require_consistent(mask)
    contents = _run_files(run, folder)
    for mask in run.masks_and_twins:
        for path, format in mask_files(mask.name, mask.instrument, folder).items():
            if path in contents:
                raise InputError(f"Two files would be called {path}. Rename {mask.name!r}.")
            if format == "fits":
                continue
            try:
                contents |= derived_contents(mask, path, format, destination)
            except InputError as error:
                if refusals is None:
                    raise
                refusals.append(error)
    return contents


def _run_files(run: MaskSet, folder: Path) -> dict[Path, bytes]:
    contents = {_OVERLAY: ds9_bytes(run), _README: readme_bytes(run)}
    # A long list of targets takes longer to write than one mask to design.
    tables = {_TARGETS: run.targets} if shares_targets(run) else {}
    for stem, table in (tables | {_SLITS: run_slit_table(run)}).items():
        contents |= {f"{stem}.{format}": table_bytes(table, format) for format in _TABLE_FORMATS}
    if at_keck := [mask for mask in run.masks_and_twins if is_at_keck(mask.instrument)]:
        contents[_STARLIST] = run_starlist_bytes(at_keck)
    return {folder / name: content for name, content in contents.items()}
