"""A Time, a SkyCoord or a record, from the plain arrays that astropy split it into.

`astropy.table.represent_mixins_as_columns` describes each by its class and that class's arguments.
astropy has no public inverse, so here those classes are called.
"""

from collections.abc import Mapping
from typing import Any

import astropy.units as u
import numpy as np
from astropy import coordinates
from astropy.table import Column, MaskedColumn, NdarrayMixin, SerializedColumn, Table
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked

_FAMILIES = (
    u.Quantity,
    coordinates.SkyCoord,
    coordinates.StokesCoord,
    coordinates.BaseCoordinateFrame,
    coordinates.BaseRepresentationOrDifferential,
)


def rebuilt(description: Mapping[str, Any], parts: Mapping[str, Any]) -> Any:
    """Return what a description stands for. Its leaves are names of ``parts``."""
    if isinstance(description.get("name"), str):
        return parts[description["name"]]
    arguments = {
        key: rebuilt(value, parts) if isinstance(value, SerializedColumn) else value
        for key, value in description.items()
    }
    if "__class__" not in arguments:  # the fields of a record
        return arguments
    name, info = arguments.pop("__class__").rpartition(".")[2], arguments.pop("__info__", {})
    column = _instance(name, arguments)
    for key in info.keys() & {"description", "format", "meta"}:
        setattr(column.info, key, info[key])
    return column


def _record(kind: Any, data: dict[str, Any], shape: tuple[int, ...] = ()) -> Column:
    """Return a column with named fields, each of whose cells has some shape."""
    dtype = [(name, part.dtype, part.shape[1 + len(shape) :]) for name, part in data.items()]
    values = np.ma.zeros((len(next(iter(data.values()))), *shape), dtype)
    for name, part in Table(data).columns.items():
        values[name] = part
    units = tuple(part.unit for part in data.values())
    unit = None if any(one is None for one in units) else u.StructuredUnit(units, values.dtype)
    return kind(values if kind is MaskedColumn else values.data, unit=unit)


def _instance(name: str, arguments: dict[str, Any]) -> Any:
    """Call a class of astropy's, but none that is not a kind of column."""
    if name in ("Time", "TimeDelta"):
        return _time(Time if name == "Time" else TimeDelta, **arguments)
    if name in ("Column", "MaskedColumn") and isinstance(arguments["data"], dict):
        return _record(Column if name == "Column" else MaskedColumn, **arguments)
    if name == "NdarrayMixin":
        return NdarrayMixin(arguments["data"])
    if name.startswith("Masked"):
        data = arguments["data"]
        return Masked(np.asarray(data), arguments.get("mask", np.ma.getmaskarray(data)))
    if name == "EarthLocation":
        site = coordinates.EarthLocation.from_geocentric(*(arguments[axis] for axis in "xyz"))
        site.ellipsoid = arguments["ellipsoid"]
        return site
    name = "SkyOffsetFrame" if name.startswith("SkyOffset") else name  # there is one for each frame
    kind = getattr(coordinates, name, None) or getattr(u, name, None)
    if not (isinstance(kind, type) and issubclass(kind, _FAMILIES)):
        raise ValueError(f"a column claims the class {name}")
    for key in [key for key in arguments if key.startswith("differentials.")]:
        arguments.setdefault("differentials", {})[key.partition(".")[2]] = arguments.pop(key)
    return kind(arguments.pop("value"), **arguments) if "value" in arguments else kind(**arguments)


def _time(kind: Any, jd1: Any, jd2: Any, **settings: Any) -> Any:
    fixed = {key: settings[key] for key in ("scale", "location") if key in settings}
    time = kind(jd1, jd2, format="jd", **fixed)
    for key in "format", "precision", "in_subfmt", "out_subfmt":
        setattr(time, key, settings.get(key, getattr(time, key)))
    for key in "delta_ut1_utc", "delta_tdb_tt":
        if f"_{key}" in settings:
            setattr(time, key, np.asarray(settings[f"_{key}"]))
    return time
