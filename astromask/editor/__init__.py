"""Change a mask by eye, in a browser. This needs the ``editor`` extra."""

import os
from typing import Any

from ..catalog import Catalog
from ..mask import Mask
from ..mask.mask import catalog_for

__all__ = ["edit"]


def edit(
    mask: Mask,
    catalog: Catalog | None = None,
    *,
    image: Any = None,
    folder: str | os.PathLike[str] | None = None,
    others: Any = None,
    port: int = 0,
    url: str | None = None,
    resume: bool = True,
    overwrite: bool = False,
) -> Mask:
    """Print the address of the editor, and return the edited mask once you press Done there.

    It works in a script and in a notebook. Ctrl-C, or interrupting the kernel, also returns.

    Parameters
    ----------
    mask : Mask
        One of ours, or one read from MAGMA's XML. It is not changed.
    catalog : Catalog, optional
        The catalogue that it was designed from. Default: the mask's own.
    image : path, HDU, HDUList, NDData or tuple, optional
        A background for the sky view and the chart.
    folder : str or Path, optional
        For the autosave and the saved files. Default: ``NAME_edited``, after the mask.
    others : Mask, MaskSet, path or list, optional
        The other masks of the run, as in `~astromask.revise_mask`.
    port : int
        Of 127.0.0.1. Default: any that is free.
    url : str, optional
        The address at which a proxy, such as JupyterHub's, serves that port. ``{port}`` in it
        stands for the number.
    resume : bool
        Go on from the autosave of this mask and catalogue, if there is one.
    overwrite : bool
        Allow it to replace files in ``folder`` that it did not write.

    Returns
    -------
    Mask
        As the page last showed it, whether or not it was saved.
    """
    from ..plot.images import read_image
    from .folder import OutputFolder, origin_of
    from .running import require_extra, run
    from .session import Session

    catalog = catalog_for(mask, catalog, "edit")
    require_extra()
    image = None if image is None else read_image(image)
    origin = origin_of(catalog, mask)
    output = OutputFolder.choose(folder, mask.name, origin, overwrite=overwrite, resume=resume)
    return run(Session(mask, catalog, output, image=image, others=others), port, url)
