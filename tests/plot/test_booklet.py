"""The PDF of a run: its overview, its night, its cut-outs, and when it is drawn again."""

import dataclasses
import re

import astropy.units as u
import numpy as np
import pytest
from astropy.wcs import WCS

from astromask import EMIR, InputError, MaskSet
from astromask.io.files import write_files
from astromask.io.magma import setup_name
from astromask.io.pictures import stale_pictures
from astromask.plot import plot_night
from astromask.plot.booklet import picture_files
from astromask.plot.cutouts import cutout_pages
from astromask.plot.images import read_image
from astromask.plot.overview import overview_pages
from tests.io_examples import NAMES, example

pytest.importorskip("matplotlib")


def named(name, twin_of=None, **arguments):
    mask = example(**arguments)[0]
    return dataclasses.replace(mask, name=name, options=mask.options | {"twin_of": twin_of})


def texts(figure):
    return [text.get_text() for owner in (figure, *figure.axes) for text in owner.texts]


def image_of(coords):
    """Return a mirrored image in galactic coordinates, with a dot at each position."""
    wcs, middle = WCS(naxis=2), coords[1].galactic
    wcs.wcs.ctype, wcs.wcs.crval = ("GLON-TAN", "GLAT-TAN"), (middle.l.deg, middle.b.deg)
    wcs.wcs.cdelt, wcs.wcs.crpix = (0.4 / 3600, 0.4 / 3600), (600, 600)
    pixels = np.zeros((1200, 1200), "f4")
    pixels[wcs.world_to_array_index(coords)] = 1
    return pixels, wcs


@pytest.fixture(scope="module")
def run():
    return MaskSet(masks=(named("$a$"),), twins={"$a$": named("b", twin_of="$a$", pa=210)})


def test_cut_outs_have_the_source_between_the_ticks_at_each_nod_and_east_to_the_left():
    mask, catalog = example(pa=0)
    to_the_east = catalog.coords[0].directional_offset_by(90 * u.deg, 4 * u.arcsec)
    pixels, wcs = image_of(catalog.coords[:5])
    pixels[wcs.world_to_array_index(to_the_east)] = -1
    (page,) = cutout_pages(mask, read_image((pixels, wcs)))
    assert set(NAMES[:5]) < set(texts(page))
    (ax,) = page.axes
    assert len(ax.images) == 3 * 2 + 2  # the telescope is still for the alignment stars

    def place(image, extreme):
        (left, right, bottom, top), shades = image.get_extent(), image.get_array()
        share = (np.argwhere(shades == extreme(shades)).mean(axis=0) + 0.5) / image.get_size()
        return np.array([left + share[1] * (right - left), bottom + share[0] * (top - bottom)])

    for image, ticks in zip(ax.images, ax.lines, strict=True):
        assert place(image, np.max) == pytest.approx(np.nanmean(ticks.get_xydata(), 0), abs=0.03)
    first = 2 * mask.slits["name"].tolist().index("first")
    a, b = ax.images[first : first + 2]
    per_inch = 20 / 1.8
    assert (place(a, np.min) - place(a, np.max)) * per_inch == pytest.approx([-4, 0], abs=0.5)
    nod = (place(b, np.max) - place(a, np.max))[1] * per_inch
    assert nod == pytest.approx(2.5, abs=0.2)


def test_slits_off_the_image_say_so():
    far = image_of(example(center=(330, -60))[1].coords)
    (page,) = cutout_pages(example()[0], read_image(far))
    assert texts(page).count("not on the image") == 3 * 2 + 2


def test_the_overview_lists_every_mask(run):
    first, more = overview_pages([*run.masks_and_twins, *[run[0]] * 10, named("last")], None)
    assert {"Overview: 12 masks and 1 twin", "$a$", setup_name(run["b"])} < set(texts(first))
    assert "last" in texts(more)


def test_a_night_has_a_row_for_each_mask_and_twin(run):
    run = dataclasses.replace(run, masks=(*run.masks, named("south", center=(150, -80))))
    rows = [text.get_text() for text in plot_night(run, "2027-03-01").axes[0].texts]
    assert rows[::2] == ["$a$", "b", "south"]
    assert re.fullmatch(r"\d\d:\d\d-\d\d:\d\d(; bars stay .*)?", rows[1])
    assert rows[5] == "never observable"
    with pytest.raises(InputError, match="GTC and Keck I"):
        plot_night(MaskSet(masks=(run[0], named("emir", instrument=EMIR))), "2027-03-01")


def test_pictures_are_drawn_once_and_go_stale_with_their_masks(run, tmp_path):
    files = picture_files(run.masks_and_twins, tmp_path)
    pages = {path.name: len(re.findall(rb"/Type /Page\b", pdf)) for path, pdf in files.items()}
    assert pages == {"a.pdf": 1, "b.pdf": 1, "masks.pdf": 3}
    write_files(files | {tmp_path / "night_2027-03-01.pdf": files[tmp_path / "masks.pdf"]})
    (tmp_path / "night_2027-03-02.pdf").write_text("the user's own")
    assert picture_files(run.masks_and_twins, tmp_path) == {}
    assert stale_pictures(run, tmp_path) == []
    changed = dataclasses.replace(run, twins={"$a$": named("b", pa=210, targets=2)})
    stale = {path.name for path in stale_pictures(changed, tmp_path)}
    assert stale == {"b.pdf", "masks.pdf", "night_2027-03-01.pdf"}
