"""The user's image in the editor: under the sources, at one contrast, and cut out."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from astromask.plot.images import read_image

plotting = pytest.importorskip("bokeh.plotting")


def test_the_backdrop_follows_the_view_the_slider_and_the_selection(opened, mosfire):
    from astromask.editor.views.backdrop import Backdrop, Plane
    from astromask.editor.views.sources import Sources

    session, target = opened(mosfire), mosfire.targets[0]
    wcs, pixels = mosfire.wcs, np.zeros((41, 41))
    wcs.wcs.crpix, pixels[19:22, 19:22] = (21 - target["x"].value, 21 - target["y"].value), 1
    plot = plotting.figure(x_range=(-300, 300), y_range=(-250, 250))
    sources = Sources(session.draft)
    backdrop = Backdrop(plot, Plane(mosfire.center), read_image((pixels, wcs)), sources)
    backdrop.refresh(mosfire, None)
    for side, size in ("inner_width", 600), ("inner_height", 500):
        plot.set_from_json(side, size)  # as the browser does
    backdrop.refresh(mosfire, target["row"])

    drawn = plot.select_one({"name": "backdrop"})
    (shades,), (left,), (bottom,) = (drawn.data[field] for field in ("image", "x", "y"))
    up, right = np.argwhere(shades % 255 > 100).mean(axis=0) + 0.5
    east, north = mosfire.center.spherical_offsets_to(SkyCoord(target["ra"], target["dec"]))
    assert (left + right, bottom + up) == pytest.approx((-east.arcsec, north.arcsec), abs=0.6)
    assert plot.select_one({"name": "cut-out labels"}).data["text"] == ["nod A", "nod B"]

    cutouts = plot.select_one({"name": "cut-outs"})
    before = [(source.data["image"][0] % 255).max() for source in (drawn, cutouts)]
    backdrop.controls[1].value = -2
    backdrop.refresh(mosfire, target["row"])
    after = [(source.data["image"][0] % 255).max() for source in (drawn, cutouts)]
    assert before[0] == before[1] > after[0] == after[1]
