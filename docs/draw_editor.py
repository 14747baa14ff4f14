"""Draw editor.png, the picture of the editor. This needs Playwright and Chromium."""

import sys
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.wcs import WCS
from playwright.sync_api import sync_playwright
from scipy.ndimage import gaussian_filter

from astromask import MOSFIRE, Catalog, design_masks, example_catalog
from astromask.editor.folder import OutputFolder
from astromask.editor.server import serving
from astromask.editor.session import Session
from astromask.editor.views.page import Page
from astromask.plot.images import read_image

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "editor"))
from browsing import QUIET, Tab, chromium_path


def image_of(catalog: Catalog, side: int = 3000, scale: float = 0.4) -> tuple[np.ndarray, WCS]:
    """Return a noisy image of a catalogue's sources, with its WCS."""
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [187.5, 32.0]
    wcs.wcs.crpix, wcs.wcs.cdelt = [side / 2, side / 2], [-scale / 3600, scale / 3600]
    x, y = np.rint(wcs.world_to_pixel(catalog.coords)).astype(int)
    light = np.zeros((2, side, side), "f4")  # of galaxies, and of stars
    np.add.at(light, (catalog.alignment.astype(int), y, x), 10 ** (0.4 * (28.5 - catalog.mag)))
    noise = np.random.default_rng(0).normal(size=(side, side)).astype("f4")
    return gaussian_filter(light[0], 1.8) + gaussian_filter(light[1], 0.9) + noise, wcs


if __name__ == "__main__":
    catalog = example_catalog().replace(nod=True)
    instrument = MOSFIRE.replace(grism="K", isolation=3 * u.arcsec)
    run = design_masks(catalog, instrument, 2, joint=False, alignment_spread=120 * u.arcsec)
    with tempfile.TemporaryDirectory() as path:
        session = Session(run, None, OutputFolder(path, ""), image=read_image(image_of(catalog)))
        rivals = run[0].left_out[run[0].left_out["reason"] == "lost its band"]
        free = rivals[~np.isin(rivals["row"], run[1].targets["row"])]
        wanted = free[free["priority"].argmax()]
        session.add(int(wanted["row"]))
        assert not session.state.notes, session.state.notes
        added = session.report
        session.scan_angles()
        session.search.wait()
        session.report = added
        build = partial(Page, session=session, spell=str)
        with closing(session), serving(build) as address, sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium_path(), args=QUIET)
            tab = Tab(browser, address, (1440, 810))
            tab.click(wanted["name"])
            tab.says("score", "proven best")
            tab.page.mouse.move(0, 0)
            tab.page.wait_for_timeout(2000)  # for the image
            tab.page.screenshot(path=Path(__file__).with_name("editor.png"))
