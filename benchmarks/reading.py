"""CPU time and memory to read a large catalogue, and to prepare it for one pointing.

Run as ``python benchmarks/reading.py [--rows N ...] [--formats NAME ...]``. Each file is read in
a new process, so that the peak memory is its own. It includes Python and the imports.
"""

import argparse
import tempfile
import time
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from common import in_new_process, peak_gb

import astromask

CENTER = SkyCoord(150, 30, unit="deg")
SOURCES_PER_SQUARE_DEGREE = 30_000
FORMATS = {
    "csv": "ascii.csv",
    "sexagesimal": "ascii.csv",
    "fits": "fits",
    "ecsv": "ascii.ecsv",
    "votable": "votable",
    "ipac": "ascii.ipac",
    "spaces": "ascii.basic",
}


def sexagesimal(values: np.ndarray) -> list[str]:
    ticks = (values * 3_600_000).astype(int).tolist()
    return [f"{t // 3_600_000}:{t // 60_000 % 60:02}:{t % 60_000 / 1000:06.3f}" for t in ticks]


def write_field(path: Path, n_rows: int, format: str) -> None:
    """Write eight columns. The density is fixed, so the field grows with the rows."""
    rng = np.random.default_rng(0)
    east, north = rng.uniform(-0.5, 0.5, (2, n_rows)) * np.sqrt(n_rows / SOURCES_PER_SQUARE_DEGREE)
    ra, dec = CENTER.ra.deg + east / np.cos(CENTER.dec.radian), CENTER.dec.deg + north
    columns = {
        "name": "source" + np.arange(n_rows).astype("U8"),
        "ra": sexagesimal(ra / 15) if format == "sexagesimal" else ra.round(7),
        "dec": sexagesimal(dec) if format == "sexagesimal" else dec.round(7),
        "mag": rng.uniform(15, 24, n_rows).round(2),
        "priority": rng.integers(0, 100, n_rows),
        "nod": rng.integers(0, 2, n_rows),
        "x_min": rng.choice([-120, -60], n_rows),
        "redshift": rng.uniform(0, 3, n_rows).round(4),
    }
    Table(columns).write(path, format=FORMATS[format], overwrite=True)


def measure(path: Path) -> tuple[float, ...]:
    """Return the CPU seconds and the peak memory so far: after reading, and after selecting."""
    # The solver's kernels are loaded first, since that cost does not grow with the rows.
    astromask.select_targets(astromask.Catalog(CENTER), astromask.EMIR, CENTER, 0 * u.deg)
    start = time.process_time()
    catalog = astromask.Catalog.read(path)
    read, read_peak = time.process_time(), peak_gb()
    astromask.select_targets(catalog, astromask.EMIR, CENTER, 0 * u.deg)
    done = time.process_time()
    return read - start, read_peak, done - read, peak_gb()


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[250_000, 1_000_000])
    parser.add_argument("--formats", choices=FORMATS, nargs="+", default=list(FORMATS)[:4])
    args = parser.parse_args(argv)
    headings = ("read (s)", "peak (GB)", "prepare (s)", "peak (GB)")
    print(f"{'format':<12}{'rows':>10}", *(f"{heading:>12}" for heading in headings))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "field")
        for format in args.formats:
            for n_rows in args.rows:
                in_new_process(write_field, path, n_rows, format)
                figures = in_new_process(measure, path)
                print(f"{format:<12}{n_rows:>10,}", *(f"{figure:>12.2f}" for figure in figures))


if __name__ == "__main__":
    main()
