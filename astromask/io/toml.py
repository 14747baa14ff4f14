"""An instrument as a TOML file, and as the plain data that other formats embed."""

import dataclasses
import difflib
import json
import textwrap
import tomllib
from collections.abc import Collection, Iterable
from typing import Any

import astropy.units as u

from ..declarations import Declaration, declarations, declared_after
from ..errors import InputError
from ..instrument import Grism, Instrument, PlateInstrument, Spectrograph, layout_of
from ..instrument.presets import PRESETS
from ..instrument.spectrograph import NOD_WORDS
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

FORMAT_VERSION = 3
_KINDS: dict[str, type[Spectrograph]] = {"slit unit": Instrument, "cut mask": PlateInstrument}


def write_instrument(instrument: Spectrograph, path: PathLike, *, overwrite: bool = False) -> None:
    """Write every field that is set, so that the file depends on no preset."""
    data = instrument_data(instrument)
    tables = [(f"[{key}]", data.pop(key)) for key in list(data) if isinstance(data[key], dict)]
    tables += [("[[grisms]]", grism) for grism in data.pop("grisms")]
    lines = ["# An instrument for astromask", *_assignments(data)]
    for heading, table in tables:
        lines += ["", heading, *_assignments(table)]
    write_file(path, "\n".join([*lines, ""]).encode(errors="replace"), overwrite=overwrite)


def read_instrument(path: PathLike) -> Any:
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


def instrument_data(instrument: Spectrograph) -> dict[str, Any]:
    """Return an instrument as text, numbers and lists, exactly.

    It is in version 2 if that can hold it, since stored fingerprints were taken of that form.
    """
    kind = _kind_of(instrument)
    has_several_grisms = isinstance(instrument.grism, tuple)
    if kind == "slit unit" and not has_several_grisms and _fits_version(instrument, 2):
        return {"format_version": 2} | _plain(instrument, 2)
    return {"format_version": FORMAT_VERSION, "kind": kind} | _plain(instrument, FORMAT_VERSION)


def instrument_from_data(data: dict[str, Any]) -> Any:
    """Undo `instrument_data`. With a ``preset``, the other keys are changes to that."""
    data = dict(data)
    check_version(version := data.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    preset = data.pop("preset", None)
    if preset is not None and str(preset).lower() not in PRESETS:
        raise InputError(f"There is no preset {preset!r}. Use one of: {', '.join(PRESETS)}.")
    base = None if preset is None else PRESETS[preset.lower()]
    owner = _class_of(data.pop("kind", None), base, data.keys())
    _refuse_unknown(data, ["format_version", "kind", "preset", *declarations(owner), *NOD_WORDS])
    values = _field_values(owner, data, base)
    if base is not None:
        return base.replace(**values)
    example = next(name for name, one in PRESETS.items() if isinstance(one, owner))
    _require(values, owner, f', or start from a preset, as in preset = "{example}"')
    instrument = owner(**{key: values[key] for key in values.keys() - NOD_WORDS.keys()})
    instrument = instrument.replace(**{k: values[k] for k in ("throw", *NOD_WORDS) if k in values})
    is_first = version == 1 and isinstance(instrument, Instrument)
    return _from_version_1(instrument) if is_first else instrument


def _kind_of(instrument: Spectrograph) -> str:
    return next(kind for kind, owner in _KINDS.items() if isinstance(instrument, owner))


def _class_of(kind: Any, preset: Spectrograph | None, keys: Collection[str]) -> Any:
    """Return the class of instrument that a file describes: by default, a slit unit."""
    if kind is not None and str(kind) not in _KINDS:
        raise InputError(f"kind must be {' or '.join(map(json.dumps, _KINDS))}, not {kind!r}.")
    if preset is not None:
        if kind not in (None, own := _kind_of(preset)):
            raise InputError(f'The kind of {preset.name} is "{own}". Leave out the line for kind.')
        return type(preset)
    if kind is None and "outline" in keys:
        raise InputError('Only a cut mask has an outline. Add the line: kind = "cut mask"')
    return _KINDS[kind or "slit unit"]


def _fits_version(value: Any, version: int) -> bool:
    """Say whether an instrument and its parts leave each later field at its default."""
    if isinstance(value, tuple):
        return all(_fits_version(item, version) for item in value)
    if not dataclasses.is_dataclass(value):
        return True
    for name, (kind, default, _) in declared_after(value, version).items():
        usual = None if default is None else kind.check(default, name)
        if _plain(getattr(value, name), FORMAT_VERSION) != _plain(usual, FORMAT_VERSION):
            return False
    return all(_fits_version(getattr(value, name), version) for name in declarations(value))


def _from_version_1(instrument: Instrument) -> Instrument:
    """Give a preset that was stored as version 1 what it has gained since. No rule changes."""
    preset = PRESETS.get(instrument.name.lower())
    if not isinstance(preset, Instrument):
        return instrument
    gained = {name: getattr(preset, name) for name in declarations(Instrument, since=2)}
    # Its off-source points were kept clear for the whole throw.
    if layout_of(instrument).sky_radius:
        del gained["nod_fraction"]
    return instrument.replace(**gained, grisms=instrument.grisms or preset.grisms)


def version_1_data(instrument: Spectrograph) -> list[dict[str, Any]]:
    """Return each form in which version 1 may have held an instrument."""
    data = _plain(instrument, 1) | {"format_version": 1}
    return [data, data | {"grisms": []}]


def _plain(value: Any, version: int) -> Any:
    """Return a value as text, numbers and lists, without the fields that came after a version."""
    if dataclasses.is_dataclass(value):
        later = declared_after(value, version)
        names = [spec.name for spec in dataclasses.fields(value) if spec.name not in later]
        fields = {name: getattr(value, name) for name in names}
        return {name: _plain(item, version) for name, item in fields.items() if item is not None}
    if isinstance(value, u.Quantity) and value.isscalar:
        return f"{str(float(value.value)).removesuffix('.0')} {value.unit}"
    is_list = isinstance(value, (tuple, u.Quantity))
    return [_plain(item, version) for item in value] if is_list else value


def _assignments(data: dict[str, Any]) -> list[str]:
    return [f"{key} = {_spelled(value)}" for key, value in data.items()]


def _spelled(value: Any) -> str:
    """Return a value in TOML, with a line for each list in a list."""
    if isinstance(value, list) and value and isinstance(value[0], list):
        rows = "".join(f"{_spelled(item)},\n" for item in value)
        return f"[\n{textwrap.indent(rows, '    ')}]"
    # These values are spelled alike in JSON and TOML, but for the one character DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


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
    """Return a value as the class takes it. The errors are those whose cure is TOML's own."""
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
    while kind.form == "array" and items and all(isinstance(item, list) for item in items):
        items = [inner for item in items for inner in item]
    if any(isinstance(item, (list, dict)) for item in items):
        if kind.form == "array":
            raise InputError(f"{name} must be lists that are all alike. Check its brackets.")
        raise InputError(f"{name} cannot hold a table or a list of lists.")
    unit = kind.unit
    if wrong := [item for item in items if unit is not None and not _is_measure(item, unit)]:
        raise InputError(
            f"{name} must be a number and a unit that converts to {unit}, together in "
            f'quotes, as in "4.5 {unit}"; not {wrong[0]!r}.'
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
            if key not in ("name", "safety", "smile") and not isinstance(value, list):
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
