"""What a mask's views need to know of its kind. Nothing else in this folder asks the kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import cast

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ..errors import InputError
from ..instrument import PlateInstrument, layout_of
from ..instrument.layout import Outline
from ..quantities import arcsec
from .mask import Mask
from .slits import slit_tilts
from .tables import BLANK_SKY


class MaskKind(ABC):
    """A mask, seen as one of its kind. Lengths are arcsec, and angles radians."""

    #: The tables that follow from the others, and that a file holds for other programs.
    derived_tables: tuple[str, ...]
    #: What the numbers of `ends` and `extent` are.
    extent_name: str

    def __init__(self, mask: Mask) -> None:
        self.mask = mask

    @abstractmethod
    def bands(self) -> QTable:
        """Return `Mask.bands`."""

    @abstractmethod
    def tilts(self, slits: QTable) -> np.ndarray:
        """Return the direction of some of the mask's slits or boxes, from +y towards +x."""

    @abstractmethod
    def widths_across(self, slits: QTable) -> u.Quantity:
        """Return the width of the rectangle that shows each of some slits."""

    @abstractmethod
    def ends(self, slits: QTable) -> np.ndarray:
        """Return a row for each slit: where along the mask it begins and ends."""

    @abstractmethod
    def extent(self, ends: np.ndarray) -> list[float]:
        """Return where the slits of one source are, from their `ends`."""

    @abstractmethod
    def extent_text(self, ends: np.ndarray) -> str:
        """Return the same, for a cell of a table."""

    @abstractmethod
    def sky_slits(self) -> dict[float, np.ndarray]:
        """Return x and the width of each opening on blank sky, by their place along the mask."""

    @abstractmethod
    def summary(self) -> dict[str, str]:
        """Return the lines of the summary that say how the mask's length is used, by label."""

    def blind_parts(self) -> Sequence[Outline]:
        """Return each part of the field that can hold no slit."""
        return ()


class _SlitUnit(MaskKind):
    derived_tables = ("bands",)
    extent_name = "bands"

    def bands(self) -> QTable:
        mask, layout = self.mask, layout_of(self.mask.instrument)
        numbers, y = layout.band_numbers, layout.band_centers
        state = np.where(layout.dead, "dead", "free")
        name = np.full(len(y), "", dtype=object)
        row, x, width = np.full(len(y), -1), np.zeros(len(y)), np.zeros(len(y))
        boxes = mask.boxes if mask.instrument.alignment_takes_bands else mask.boxes[:0]
        for kind, table in (("slit", mask.slits), ("star", boxes)):
            first, last = (np.asarray(table[end])[:, None] for end in ("first_band", "last_band"))
            slit, band = np.nonzero((first <= numbers) & (numbers <= last))
            name[band], row[band] = np.asarray(table["name"])[slit], np.asarray(table["row"])[slit]
            state[band] = np.where(row[band] == BLANK_SKY, "sky", kind)
            rise = y[band] - arcsec(table["y"])[slit]
            x[band] = arcsec(table["x"])[slit] + rise * np.tan(mask.instrument.slit_tilt).value
            width[band] = arcsec(table["width"])[slit]
        columns = {"band": numbers, "state": state, "name": name.astype(str), "row": row}
        lengths = {"y": y * u.arcsec, "x": x * u.arcsec, "width": width * u.arcsec}
        return QTable(columns | lengths)[np.argsort(numbers)]

    def tilts(self, slits: QTable) -> np.ndarray:
        return np.full(len(slits), layout_of(self.mask.instrument).tilt)

    def widths_across(self, slits: QTable) -> u.Quantity:
        return slits["width"]

    def ends(self, slits: QTable) -> np.ndarray:
        return np.column_stack([slits["first_band"], slits["last_band"]])

    def extent(self, ends: np.ndarray) -> list[float]:
        return [band for first, last in ends for band in range(first, last + 1)]

    def extent_text(self, ends: np.ndarray) -> str:
        return ", ".join(f"{first}" if first == last else f"{first}-{last}" for first, last in ends)

    def sky_slits(self) -> dict[float, np.ndarray]:
        bands = self.bands()
        sky = bands[bands["state"] == "sky"]
        return _sizes_by(sky["band"], sky)

    def summary(self) -> dict[str, str]:
        states = list(self.bands()["state"])
        counts = (f"{states.count(state)} {state}" for state in dict.fromkeys(sorted(states)))
        return {"Bands": ", ".join(counts) + " (a band is one pair of bars)"}


class _Plate(MaskKind):
    derived_tables = ()
    extent_name = "y"

    def bands(self) -> QTable:
        raise InputError(
            f"A mask for {self.mask.instrument.name} has no bands: it is cut, and its slits may "
            "start anywhere. See its slits and boxes."
        )

    def tilts(self, slits: QTable) -> np.ndarray:
        return slit_tilts(self.mask, slits)

    def widths_across(self, slits: QTable) -> u.Quantity:
        return slits["width"] * abs(np.cos(self.tilts(slits)))

    def ends(self, slits: QTable) -> np.ndarray:
        rise = arcsec(slits["length"]) / 2 * abs(np.cos(self.tilts(slits)))
        return np.column_stack([arcsec(slits["y"]) - rise, arcsec(slits["y"]) + rise]).round(2)

    def extent(self, ends: np.ndarray) -> list[float]:
        return ends.ravel().tolist()

    def extent_text(self, ends: np.ndarray) -> str:
        return " to ".join(f"{y:z.1f}" for y in ends.flat)

    def sky_slits(self) -> dict[float, np.ndarray]:
        sky = self.mask.slits[self.mask.slits["row"] == BLANK_SKY]
        return _sizes_by(arcsec(sky["y"]).round(2), sky)

    def summary(self) -> dict[str, str]:
        slits = self.mask.slits
        if not len(slits):
            return {}
        shortest, median, longest = np.percentile(arcsec(slits["length"]), [0, 50, 100])
        facts = [f"{shortest:.1f} to {longest:.1f} arcsec long (median {median:.1f})"]
        if tilt := round(np.degrees(np.arcsin(abs(np.sin(self.tilts(slits))).max())), 1):
            facts.append(f"tilted by up to {tilt:g} deg")
        if n_sky := np.count_nonzero(slits["row"] == BLANK_SKY):
            facts.append(f"{n_sky} on blank sky")
        return {"Slits": ", ".join(facts)}

    def blind_parts(self) -> Sequence[Outline]:
        return layout_of(cast(PlateInstrument, self.mask.instrument)).blocked


def _sizes_by(places: np.ndarray, openings: QTable) -> dict[float, np.ndarray]:
    sizes = np.column_stack([arcsec(openings["x"]), arcsec(openings["width"])])
    return dict(zip(places.tolist(), sizes, strict=True))


def kind_of(mask: Mask) -> MaskKind:
    """Return a mask as one of its kind."""
    return (_Plate if isinstance(mask.instrument, PlateInstrument) else _SlitUnit)(mask)
