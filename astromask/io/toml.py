"""An Instrument as a TOML file, and as the plain data that other formats embed."""

import dataclasses
import difflib
import json
import tomllib
from collections.abc import Iterable
from typing import Any

import astropy.units as u

from ..declarations import Declaration, declarations
from ..errors import InputError
from ..instrument import Grism, Instrument, layout_of
from ..instrument.instrument import NOD_WORDS
from ..instrument.presets import PRESETS
from .files import (
    MAX_TEXT_BYTES,
    PathLike,
    about,
    as_path,
    check_version,
    decoded,
    read_bytes,
    write_file,
)

FORMAT_VERSION = 2


def write_instrument(instrument: Instrument, path: PathLike, *, overwrite: bool = False) -> None:
    """Write every field that is set, so that the file depends on no preset."""
    data = instrument_data(instrument)
    tables = [(f"[{key}]", data.pop(key)) for key in list(data) if isinstance(data[key], dict)]
    tables += [("[[grisms]]", grism) for grism in data.pop("grisms")]
    lines = ["# An instrument for astromask", *_assignments(data)]
    for heading, table in tables:
        lines += ["", heading, *_assignments(table)]
    write_file(path, "\n".join([*lines, ""]).encode(errors="replace"), overwrite=overwrite)


def read_instrument(path: PathLike) -> Instrument:
    """Read an instrument from a TOML file."""
    content = read_bytes(as_path(path), MAX_TEXT_BYTES)
    with about(path):
        try:
            data = tomllib.loads(decoded(content))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f'This is not valid TOML: {error}. Lines look like: throw = "4.5 arcsec"'
            ) from error
        return instrument_from_data(data)


def instrument_data(instrument: Instrument) -> dict[str, Any]:
    """Return an instrument as text, numbers and lists, exactly."""
    return {"format_version": FORMAT_VERSION} | _plain(instrument)


def instrument_from_data(data: dict[str, Any]) -> Instrument:
    """Undo `instrument_data`. With a ``preset``, the other keys are changes to that."""
    data = dict(data)
    check_version(version := data.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    _refuse_unknown(data, ["format_version", "preset", *declarations(Instrument), *NOD_WORDS])
    preset = data.pop("preset", None)
    if preset is not None and str(preset).lower() not in PRESETS:
        raise InputError(f"There is no preset {preset!r}. Use one of: {', '.join(PRESETS)}.")
    base = None if preset is None else PRESETS[preset.lower()]
    values = _field_values(Instrument, data, base)
    if base is not None:
        return base.replace(**values)
    _require(values, Instrument, ', or start from a preset, as in preset = "emir"')
    instrument = Instrument(**{key: values[key] for key in values.keys() - NOD_WORDS.keys()})
    instrument = instrument.replace(**{k: values[k] for k in ("throw", *NOD_WORDS) if k in values})
    return _from_version_1(instrument) if version == 1 else instrument


def _from_version_1(instrument: Instrument) -> Instrument:
    """Give a preset that was stored as version 1 what it has gained since. No rule changes."""
    preset = PRESETS.get(instrument.name.lower())
    if preset is None:
        return instrument
    gained = {name: getattr(preset, name) for name in declarations(Instrument, since=2)}
    # Its off-source points were kept clear for the whole throw.
    if layout_of(instrument).sky_radius:
        del gained["nod_fraction"]
    return instrument.replace(**gained, grisms=instrument.grisms or preset.grisms)


def version_1_data(instrument: Instrument) -> list[dict[str, Any]]:
    """Return each form in which version 1 may have held an instrument."""
    newer = declarations(Instrument, since=2)
    data = {key: value for key, value in _plain(instrument).items() if key not in newer}
    return [data | {"format_version": 1}, data | {"format_version": 1, "grisms": []}]


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        fields = {spec.name: getattr(value, spec.name) for spec in dataclasses.fields(value)}
        return {name: _plain(item) for name, item in fields.items() if item is not None}
    if isinstance(value, u.Quantity) and value.isscalar:
        return f"{str(float(value.value)).removesuffix('.0')} {value.unit}"
    return [_plain(item) for item in value] if isinstance(value, (tuple, u.Quantity)) else value


def _assignments(data: dict[str, Any]) -> list[str]:
    # These values are spelled alike in JSON and TOML, but for the one character DEL.
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in data.items())
    return [line.replace("\x7f", r"\u007f") for line in lines]


def _field_values(owner: type, data: dict[str, Any], base: Any) -> dict[str, Any]:
    declared = declarations(owner)
    return {
        key: _field_value(key, declared.get(key) or declared["throw"], value, base)
        for key, value in data.items()
    }


def _part(name: str, owner: type, data: Any, base: Any) -> Any:
    """Return a part of an instrument, such as its guider. The keys change that of a preset."""
    if not isinstance(data, dict):
        raise InputError(f"{name} must be a table. Start it with the line [{name}].")
    with about(f"[{name}]"):
        advice = f" The instrument's own keys go above [{name}]."
        _refuse_unknown(data, list(declarations(owner)), advice)
        values = _field_values(owner, data, base)
        if base is not None:
            return dataclasses.replace(base, **values)
        _require(values, owner)
        return owner(**values)


def _field_value(name: str, declaration: Declaration, value: Any, base: Any) -> Any:
    """Return a value as Instrument takes it. The errors are those whose cure is TOML's own."""
    kind, default, _ = declaration
    if value is False and default is None:  # TOML has no null
        return None
    if value is True and default is None:
        raise InputError(f"{name} cannot be true. Give it a value, or false for none.")
    if kind.owner is not None:
        return _part(name, kind.owner, value, getattr(base, name, None))
    if name == "grisms":
        if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
            raise InputError("grisms must be tables. Start each with the line [[grisms]].")
        return [_grism(item, number) for number, item in enumerate(value, 1)]
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, (list, dict)) for item in items):
        raise InputError(f"{name} cannot hold a table or a list of lists.")
    unit = kind.unit
    if unit is not None and not all(_is_measure(item, unit) for item in items):
        raise InputError(
            f"{name} must be a number and a unit that converts to {unit}, together in "
            f'quotes, as in "4.5 {unit}"; not {value!r}.'
        )
    return value


def _is_measure(text: Any, unit: u.UnitBase) -> bool:
    try:
        found = u.Quantity(text).unit
    except (TypeError, ValueError):
        return False
    # astropy would read "1 200 arcsec" as one of a unit of 200 arcsec.
    return found.is_equivalent(unit) and found.scale == 1


def _grism(data: dict[str, Any], number: int) -> Grism:
    with about(f"Grism number {number}"):
        _refuse_unknown(
            data,
            [spec.name for spec in dataclasses.fields(Grism)],
            " The instrument's own keys go above the first [[grisms]].",
        )
        _require(data, Grism)
        for key, value in data.items():
            if key == "name" and not isinstance(value, str):
                raise InputError(f"name must be text in quotes, not {value!r}.")
            if key not in ("name", "safety") and not isinstance(value, list):
                raise InputError(f"{key} must be a list of numbers in brackets, not {value!r}.")
    return Grism(**data)


def _refuse_unknown(keys: Iterable[str], known: list[str], advice: str = "") -> None:
    for key in keys:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, 1)
            cure = f"Did you mean {close[0]}?" if close else f"The keys are: {', '.join(known)}."
            raise InputError(f"There is no key {key!r}. {cure}{advice}")


def _require(data: dict[str, Any], kind: type, advice: str = "") -> None:
    needed = (spec.name for spec in dataclasses.fields(kind) if spec.default is dataclasses.MISSING)
    missing = [name for name in needed if name not in data]
    if missing:
        raise InputError(f"No value is given for {', '.join(missing)}. Add one{advice}.")
