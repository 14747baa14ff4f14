"""The checks that a slit unit's fields agree with one another."""

from typing import TYPE_CHECKING

import astropy.units as u

from ..errors import InputError
from ..limits import MAX_FIELD_ARCSEC
from ..quantities import arcsec
from .layout import Layout

if TYPE_CHECKING:
    from .instrument import Instrument


def check_geometry(instrument: "Instrument", layout: Layout) -> None:
    """Refuse zones that fill a band, too steep a tilt, and a field that is too narrow or large."""
    blocked = {
        "lower_zone + upper_zone": instrument.lower_zone + instrument.upper_zone,
        "twice alignment_zone": sum(layout.star_zones) * u.arcsec,
        "bar_overlap": instrument.bar_overlap,
    }
    for what, height in blocked.items():
        if height >= instrument.band_height:
            raise InputError(
                f"{what} ({height}) would fill the band ({instrument.band_height}). "
                "Make it smaller than band_height."
            )
    if abs(instrument.slit_tilt) > 45 * u.deg:
        raise InputError(f"slit_tilt must be within 45 deg of zero, not {instrument.slit_tilt}.")
    span = 2 * layout.target_field.half_width
    if instrument.field_width is not None and span > arcsec(instrument.field_width):
        raise InputError(
            f"width ({instrument.width}) around x_center ({instrument.x_center}) reaches past "
            f"field_width ({instrument.field_width}). Narrow it, or move it towards the middle."
        )
    if 2 * max(layout.field.half_width, layout.field.half_height) > MAX_FIELD_ARCSEC:
        raise InputError(
            f"The field is over {MAX_FIELD_ARCSEC:g} arcsec across, which is the limit. "
            "Check the units of band_height and width."
        )


def check_grisms(instrument: "Instrument") -> None:
    """Refuse a grism whose wavelengths depend on y."""
    for grism in instrument.grisms:
        if grism.smile:
            raise InputError(
                f"Grism {grism.name} has a smile, which only a cut mask allows for. Leave it out, "
                "and raise the grism's safety to cover it."
            )


def check_dead_bands(instrument: "Instrument", layout: Layout) -> None:
    """Refuse dead bands that the instrument lacks, or having no band left."""
    bands = set(layout.band_numbers.tolist())
    if unknown := set(instrument.dead_bands) - bands:
        raise InputError(
            f"dead_bands holds {min(unknown)}, but the bands of {instrument.name} are "
            f"numbered {min(bands)} to {max(bands)}."
        )
    if layout.dead.all():
        raise InputError("dead_bands holds every band. Leave at least one.")
