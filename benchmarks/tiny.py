"""Tiny catalogues whose separations are near the critical ones, on random instruments.

Run as ``python benchmarks/tiny.py [COUNT]``. A time is the CPU time of a whole call of
``design_mask`` on one thread.
"""

import argparse
import time
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from astromask import EMIR, MOSFIRE, AstromaskWarning, Catalog, Instrument, NoMaskError, design_mask


class Design(NamedTuple):
    catalog: Catalog
    instrument: Instrument
    options: dict[str, Any]


class Timing(NamedTuple):
    seconds: float
    proven: bool  # that the mask is the best, or that there is none
    score: float


def _catalog(places: Any, dec: float = 2.0, **columns: Any) -> Catalog:
    """Place sources at offsets in arcsec, given as complex numbers."""
    origin, places = SkyCoord(150, dec, unit="deg"), np.asarray(places)
    coords = origin.directional_offset_by(np.angle(places) * u.rad, abs(places) * u.arcsec)
    return Catalog(coords, **columns)


def named_designs() -> dict[str, Design]:
    """Return the catalogues on which the plain branch and bound is slowest."""
    plain = Instrument(n_bands=30, band_height=8 * u.arcsec, width=3 * u.arcmin)
    eight = np.random.default_rng(0).uniform(-60, 60, (8, 2)) @ [1, 1j]
    return {
        'Two MOSFIRE targets 6.9" apart': Design(_catalog([0, 6.9]), MOSFIRE, {}),
        'Three targets in a line, 4" apart': Design(_catalog([0, 4, 8]), plain, {}),
        "Eight targets, each listed twice": Design(_catalog(np.repeat(eight, 2)), plain, {}),
    }


def _instrument(random: np.random.Generator) -> Instrument:
    if random.random() < 0.4:
        known = MOSFIRE if random.random() < 0.6 else EMIR
        return known.replace(throw=random.choice([1, 1, 1, 0, 2, 4]) * known.throw)
    n_bands, pitch = int(random.integers(5, 60)), random.choice([4, 7.235, 8, 12])
    width, zone = random.uniform(40, 300), random.choice([0, 0, 0.5, 1])
    lengths = {
        "band_height": pitch,
        "width": width,
        "lower_zone": zone,
        "upper_zone": zone if random.random() < 0.7 else random.choice([0, 1]),
        "throw": pitch * random.choice([0, 0, 0.5, 1, 2, 3, random.uniform(0, 3)]),
        "isolation": 2 if random.random() < 0.1 else 0,
    }
    if random.random() < 0.15:
        lengths["field_radius"] = random.uniform(0.4, 0.5) * np.hypot(width, n_bands * pitch)
    return Instrument(
        n_bands=n_bands,
        symmetric_nod=bool(random.random() < 0.5),
        continuous_slits=bool(random.random() < 0.3),
        slit_tilt=(4 if random.random() < 0.2 else 0) * u.deg,
        dead_bands=(int(random.integers(1, n_bands)),) if random.random() < 0.15 else (),
        alignment_takes_bands=bool(random.random() < 0.5),
        **{name: length * u.arcsec for name, length in lengths.items()},
    )


def _critical_length(instrument: Instrument, random: np.random.Generator) -> float:
    """Draw a separation at which some targets only just fit, or only just fail to."""
    pitch, width = (each.to_value(u.arcsec) for each in (instrument.band_height, instrument.width))
    zones = (instrument.lower_zone + instrument.upper_zone).to_value(u.arcsec)
    throw = instrument.throw.to_value(u.arcsec) * np.cos(instrument.slit_tilt).value
    needed = zones + throw * random.choice([0, 1, 1])
    height = instrument.n_bands * pitch - needed
    far = [width, height, np.hypot(width, height)]
    if instrument.field_radius is not None:
        far.append(2 * instrument.field_radius.to_value(u.arcsec) - throw * random.integers(2))
    near = needed + pitch * random.choice([0, 0, 0, 1, 1, 2, 3])
    miss = random.choice([-1, -1, 0, 1]) * 10 ** random.uniform(-3.5, -0.5)
    return abs((random.choice(far) if random.random() < 0.12 else near) + miss)


def _places(count: int, instrument: Instrument, random: np.random.Generator) -> np.ndarray:
    """Draw lone targets, duplicates, chains, rings and clusters."""
    places: list[complex] = []
    size = instrument.width.to_value(u.arcsec) * random.choice([0.05, 0.3, 0.6])
    while len(places) < count:
        first = random.uniform(-size, size, 2) @ [1, 1j]
        if places and random.random() < 0.3:
            first = random.choice(places)
        step = _critical_length(instrument, random) * np.exp(2j * np.pi * random.random())
        members = np.arange(n_members := random.integers(2, 6))
        shapes = [
            np.zeros(1),
            np.zeros(2),
            np.arange(2),
            members,
            members / (n_members - 1),
            np.exp(2j * np.pi * members / n_members) / 2 / np.sin(np.pi / n_members),
            random.uniform(0, 1, (n_members, 2)) @ [1, 1j],
        ]
        places += list(first + step * shapes[random.integers(len(shapes))])
    return np.array(places[:count])


def tiny_design(seed: int) -> Design:
    """Return a random catalogue of up to 10 targets, its instrument, and further options."""
    random = np.random.default_rng(seed)
    instrument, count = _instrument(random), int(random.integers(2, 11))
    n_stars = int(random.integers(2, 6)) if random.random() < 0.15 else 0
    stars = random.uniform(-0.4, 0.4, (n_stars, 2)) @ [1, 1j] * instrument.width.to_value(u.arcsec)
    rows = np.arange(count + n_stars)
    priorities = [1, random.integers(1, 10, len(rows)), random.uniform(1, 2, len(rows))]
    catalog = _catalog(
        np.append(_places(count, instrument, random), stars),
        dec=random.choice([2, -40, 80]),
        priority=priorities[random.integers(3)] * (rows < count),
        nod=random.random(len(rows)) < random.choice([1, 1, 0.5, 0]),
        tier=random.integers(1, 4, len(rows)) if random.random() < 0.2 else None,
        required=rows < (random.integers(1, 3) if random.random() < 0.1 else 0),
        alignment=rows >= count,
    )
    options: dict[str, Any] = {"alignment_stars": min(n_stars, 2)}
    if random.random() < 0.15:
        angle = random.uniform(0, 360)
        options["position_angle"] = [angle, [(angle, angle + 40)]][random.integers(2)] * u.deg
    return Design(catalog, instrument, options)


def timings(designs: Iterable[Design], time_limit: float = 10) -> Iterator[Timing]:
    """Design each mask on one thread. The kernels should be loaded already."""
    for catalog, instrument, options in designs:
        start = time.process_time()
        try:
            with warnings.catch_warnings(action="ignore", category=AstromaskWarning):
                mask = design_mask(catalog, instrument, threads=1, time_limit=time_limit, **options)
            proven, score = mask.optimal, mask.score
        except NoMaskError:
            proven, score = time.process_time() - start < time_limit / 2, 0.0
        yield Timing(time.process_time() - start, proven, score)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=1000)
    count = parser.parse_args().count
    design_mask(_catalog([0, 50]), MOSFIRE)  # loads the kernels
    named = named_designs()
    for name, timing in zip(named, timings(named.values()), strict=True):
        print(f"{name}: {timing.seconds:.2f} s, {'proven' if timing.proven else 'open'}")
    seconds, proven, _ = np.transpose(list(timings(map(tiny_design, range(count)))))
    print(
        f"{count} random catalogues: {proven.sum():.0f} proven, {(seconds > 1).sum()} over 1 s; "
        f"median {np.median(seconds):.2f} s, slowest {seconds.max():.2f} s "
        f"(seed {seconds.argmax()})"
    )


if __name__ == "__main__":
    main()
