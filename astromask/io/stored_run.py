"""What a folder needs to give a run back: the masks' FITS files, their catalogues, and the index.

The index lists every file of the run, and holds a digest of each of these, so that masks of
different runs cannot pass for one.
"""

import dataclasses
import hashlib
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..catalog import Catalog
from ..errors import InputError, message_of, warn
from ..limits import MAX_FILE_BYTES
from ..mask import Mask, MaskSet
from .files import (
    MAX_TEXT_BYTES,
    PathLike,
    about,
    as_path,
    check_exists,
    check_version,
    decoded,
    is_taken,
    read_bytes,
)
from .fits import mask_from_fits
from .kept_catalog import catalog_from_file
from .text import safe_file_name

FORMAT_VERSION = 2
INDEX = "masks.json"
ORIGINALS = "originals"

# The keys that hold a digest for each of some files.
_DIGESTS = ("masks", "twins", "originals", "catalogs")
# Those that give, for a mask's file, the file of its catalogue and the name of the mask it twins.
_LINKS = ("catalog_of", "twin_of")
_FIELDS = {"finished": bool, "options": dict, "notes": list, "files": list}
_SINCE_VERSION_2 = (*_DIGESTS[1:], *_LINKS)


def digest_of(content: bytes) -> str:
    """Return what tells one file's content from any other."""
    return hashlib.sha256(content).hexdigest()


def fits_names(run: MaskSet) -> dict[str, dict[str, Mask]]:
    """Return the masks, the twins and the originals of a run, each by the name of its file."""
    versions: Counter[str] = Counter()
    originals = {}
    for mask in run.originals:
        stem = safe_file_name(mask.name)
        versions[stem.lower()] += 1  # in lower case, since some disks ignore it
        originals[f"{ORIGINALS}/{stem}_v{versions[stem.lower()]}.fits"] = mask
    files: dict[str, Mask] = {}
    for mask in run.masks_and_twins:
        if (name := _fits_name(mask.name)) in files:
            raise InputError(f"Two files would be called {name}. Rename {mask.name!r}.")
        files[name] = mask
    masks = {name: files.pop(name) for name in (_fits_name(mask.name) for mask in run)}
    return {"masks": masks, "twins": files, "originals": originals}


def index_bytes(
    run: MaskSet,
    stored: Mapping[str, bytes],
    catalog_of: Mapping[str, str],
    derived: Mapping[str, bytes],
) -> bytes:
    """Return the index of a run's ``stored`` and ``derived`` files, which are given by name."""
    groups = fits_names(run) | {"catalogs": catalog_of.values()}
    index = {
        "format_version": FORMAT_VERSION,
        "score": run.score,
        "bound": run.bound if math.isfinite(run.bound) else None,
        "finished": run.finished,
        "options": dict(run.options),
        "notes": run.notes,
        **{key: {name: digest_of(stored[name]) for name in groups[key]} for key in _DIGESTS},
        "catalog_of": catalog_of,
        "twin_of": {_fits_name(twin.name): name for name, twin in run.twins.items()},
        "derived": {name: digest_of(content) for name, content in derived.items()},
        "files": [*stored, *derived],
    }
    return f"{json.dumps(index, indent=2)}\n".encode()


def read_set(folder: PathLike) -> MaskSet:
    """Read a run from its folder. See `MaskSet.read`."""
    check_exists(folder := as_path(folder))
    if not is_taken(folder / INDEX) and (mask := _only_mask_in(folder)) is not None:
        return MaskSet(masks=(mask,), twins=_unlisted_twins(folder, [mask]), bound=mask.bound)
    index = read_index(folder)
    catalogs = {name: _catalog(folder, index, name) for name in index["catalogs"]}

    def read(key: str) -> dict[str, Mask]:
        found = {}
        for name, digest in index[key].items():
            content, catalog = _listed(folder / name, digest), index["catalog_of"].get(name)
            with about(folder / name):
                mask = mask_from_fits(content)
            found[name] = dataclasses.replace(mask, catalog=catalogs.get(catalog))
        return found

    masks = tuple(read("masks").values())
    twins = {index["twin_of"][name]: twin for name, twin in read("twins").items()}
    return MaskSet(
        masks=masks,
        twins=twins if index["format_version"] > 1 else _unlisted_twins(folder, masks),
        originals=tuple(read("originals").values()),
        bound=math.inf if index["bound"] is None else float(index["bound"]),
        finished=index["finished"],
        options=index["options"],
        notes=tuple(index["notes"]),
    )


def folder_of_run(path: Path) -> Path | None:
    """Return the folder of the run that lists a file; None if no readable index does."""
    listing = _listing(path)
    return None if listing is None else listing[0]


def kept_catalog_of(path: Path, content: bytes) -> Catalog | None:
    """Return the catalogue that a run's folder keeps for one of its FITS or XML files, if any."""
    if (listing := _listing(path)) is None:
        return None
    folder, index, name = listing
    digests = index["masks"] | index["twins"] | index["originals"]
    if name in digests and digests[name] != digest_of(content):  # another mask has its name now
        return None
    catalog = index["catalog_of"].get(name.removesuffix(path.suffix) + ".fits")
    return None if catalog is None else _catalog(folder, index, catalog)


def read_index(folder: Path) -> dict[str, Any]:
    """Return a folder's index, with the keys of the newest version."""
    check_exists(folder)
    if not is_taken(folder / INDEX):
        raise InputError(
            f"{folder} is not the folder of a design: it has no {INDEX}. "
            "For a single mask, give its FITS file."
        )
    content = read_bytes(folder / INDEX, MAX_TEXT_BYTES)
    with about(folder / INDEX):
        try:
            index = json.loads(decoded(content))
        except (ValueError, RecursionError):
            index = None
        if isinstance(index, dict):
            check_version(index.get("format_version"), FORMAT_VERSION)
            if index["format_version"] == 1:
                index |= {key: {} for key in _SINCE_VERSION_2}
            index.setdefault("derived", {})
        if not _is_index(index):
            raise InputError("The file is damaged. Copy it again, or read each mask on its own.")
    return index


def _is_index(index: Any) -> bool:
    return (
        isinstance(index, dict)
        and all(isinstance(index.get(key), kind) for key, kind in _FIELDS.items())
        and all(isinstance(index.get(key), dict) for key in (*_DIGESTS, *_LINKS, "derived"))
        and isinstance(index.get("bound", ""), (int, float, type(None)))
        and bool(index["masks"])
        and all(_is_plain(name) for key in (*_DIGESTS, "derived", "files") for name in index[key])
        and all(isinstance(name, str) for key in _LINKS for name in index[key].values())
        and index["twins"].keys() == index["twin_of"].keys()
        and set(map(_fits_name, index["twin_of"].values())) <= index["masks"].keys()
        and set(index["catalog_of"].values()) <= index["catalogs"].keys()
    )


def _is_plain(name: Any) -> bool:
    """Say whether a name is one that we write, so that nothing outside is read or removed."""
    if not isinstance(name, str):
        return False
    name = name.removeprefix(f"{ORIGINALS}/")
    return name == safe_file_name(name, 255)


def _fits_name(mask_name: str) -> str:
    return f"{safe_file_name(mask_name)}.fits"


def _listing(path: Path) -> tuple[Path, dict[str, Any], str] | None:
    """Return the folder and the index that list a file, and its name there."""
    places = {path.name: path.parent}
    if (parent := path.absolute().parent).name == ORIGINALS:
        places[f"{ORIGINALS}/{path.name}"] = parent.parent
    for name, folder in places.items():
        try:
            index = read_index(folder)
        except InputError:
            continue
        if name in index["files"]:
            return folder, index, name
    return None


def _listed(path: Path, digest: str) -> bytes:
    """Return the content of a file, if it is the one that the index lists."""
    if digest_of(content := read_bytes(path, MAX_FILE_BYTES)) != digest:
        raise InputError(
            f"{path}: This is not the file that {INDEX} lists: it is damaged, or from another run. "
            "Copy the folder again, or read its masks one by one with Mask.read."
        )
    return content


def _catalog(folder: Path, index: dict[str, Any], name: str) -> Catalog | None:
    """Return a kept catalogue. The masks can be observed without it, so a failure is a warning."""
    try:
        return catalog_from_file(name, _listed(folder / name, index["catalogs"][name]))
    except InputError as error:
        warn(f"The masks in {folder} are read without their catalogue. " + message_of(error))
        return None


def _only_mask_in(folder: Path) -> Mask | None:
    """Return the mask in a folder that 0.1.0 or 0.2.0 wrote for a single one, with no index."""
    # A region file tells a mask's FITS file from an image or a catalogue.
    paths = [path for path in folder.glob("*.fits") if path.with_suffix(".reg").exists()]
    twins = {path.with_stem(f"{path.stem}_twin") for path in paths}
    paths = [path for path in paths if path not in twins]
    return _mask_or_none(paths[0]) if len(paths) == 1 else None


def _unlisted_twins(folder: Path, masks: Iterable[Mask]) -> dict[str, Mask]:
    """Return the twins that 0.2.0 saved beside some masks. It could leave outdated ones there."""
    twins = {}
    for mask in masks:
        twin = _mask_or_none(folder / _fits_name(f"{mask.name}_twin"))
        if twin is not None and _is_twin(twin, mask):
            twins[mask.name] = twin
    return twins


def _is_twin(twin: Mask, mask: Mask) -> bool:
    turn = (twin.position_angle - mask.position_angle).to_value("deg") % 360
    return math.isclose(turn, 180) and set(twin.targets["name"]) <= set(mask.targets["name"])


def _mask_or_none(path: Path) -> Mask | None:
    try:
        return mask_from_fits(read_bytes(path, MAX_FILE_BYTES))
    except InputError:
        return None
