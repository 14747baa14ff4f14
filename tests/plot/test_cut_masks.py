"""The pictures of a cut mask."""

from itertools import combinations

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from matplotlib.figure import Figure

from astromask import DEIMOS
from astromask.plot import plot_bands, plot_coverage, plot_sky
from astromask.plot.booklet import chart_pages
from astromask.plot.chart import close_up_pages
from astromask.plot.cutouts import cutouts_of
from astromask.plot.images import read_image
from astromask.plot.openings import openings_of
from astromask.plot.overview import overview_pages
from tests.cut_examples import laid_out, select
from tests.plot.test_plot import corners, drawn, on_sky, texts

GRATING = DEIMOS.replace(grism="1200G", alignment_stars=0)


def axes(size=(4, 7)):
    return Figure(figsize=size).add_subplot()


@pytest.fixture(scope="module")
def mask():
    """A slit along the mask, and one that is tilted by 30 deg and points to its -y end."""
    places = {"straight": (-150, -400), "tilted": (50, 100)}
    lines = {"rest_lines": [7000] * u.AA, "redshift": [0.1, 0.2]}
    catalog = laid_out(places, slit_angle=[np.nan, 250] * u.deg, **lines)
    return select(catalog, GRATING.replace(lengthen_slits=False))


@pytest.fixture(scope="module")
def crowded():
    y = np.arange(-245, 245, 5.5)
    x = np.random.default_rng(0).uniform(-100, 60, len(y))
    places = {f"N2419-S{1000 + k}": place for k, place in enumerate(zip(x, y, strict=True))}
    return select(laid_out(places), GRATING.replace(min_slit_length=4 * u.arcsec))


def test_the_sky_view_has_the_gaps_and_each_slits_own_angle(mask):
    ax = plot_sky(mask, ax=axes())
    low, high = on_sky(ax, drawn(ax, "slit").get_segments()[1][::-1])
    assert low.position_angle(high).deg == pytest.approx(70, abs=0.01)
    assert low.separation(high).arcsec == pytest.approx(10, abs=0.01)
    target = SkyCoord(mask.targets["ra"][1], mask.targets["dec"][1])
    assert target.separation(low).arcsec == pytest.approx(5, abs=0.01)
    paths = drawn(ax, "gap, obstruction").get_paths()
    for place, is_blind in ((0, 255), True), ((-180, 50), True), ((0, 100), False):
        point = np.array(ax.wcs.world_to_pixel(mask.wcs.pixel_to_world(*place)))
        assert any(path.contains_point(point) for path in paths) == is_blind


def test_each_spectrum_passes_through_the_ends_of_its_slit(mask):
    ax = plot_bands(mask, ax=axes())
    across, up = np.ptp(corners(ax, "slit")[1], axis=0)
    assert (across, up) == pytest.approx((1 + 5, 10 * np.cos(np.radians(30))), abs=0.02)
    for opening, path in zip(openings_of(mask), drawn(ax, "spectrum").get_paths(), strict=True):
        edges = path.vertices[:9], path.vertices[17:8:-1]
        for (x, y), edge in zip(opening.ends, edges, strict=True):
            assert np.interp(x, *edge.T) == pytest.approx(y, abs=0.01)
    assert np.ptp(drawn(ax, "spectrum").get_paths()[0].vertices[:9, 1]) > 2  # it is curved
    assert not list(close_up_pages(mask))


def test_the_coverage_and_the_lines_are_those_of_the_table(mask):
    ax = plot_coverage(mask, ax=axes())
    strips = corners(ax, "grism 1200G")
    assert strips[:, 0, 0] == pytest.approx(mask.slits["wavelength_min"].to_value(u.um))
    assert ax.viewLim.count_contains(strips.reshape(-1, 2)) == 8
    lines = np.array(drawn(ax, "lines").get_segments())
    assert lines[:, 0, 0] == pytest.approx([0.77, 0.84])
    assert lines[..., 1] == pytest.approx(strips[:, 1:3, 1])


def test_a_cut_out_holds_the_whole_of_a_tilted_slit(mask):
    opening = openings_of(mask)[1]
    image = read_image((np.ones((200, 200)), mask.wcs))
    (cutout,) = cutouts_of(mask, image, opening.source, [opening], shape=0.2)
    (outline,) = cutout.outlines
    assert (np.abs(outline) < [0.1, 0.5]).all()
    right, up = outline[3] - outline[0]
    assert np.degrees(np.arctan(-right / up)) == pytest.approx(30, abs=0.1)


def test_every_name_of_a_crowded_mask_is_whole_and_clear(crowded):
    ax = plot_bands(crowded, ax=axes((4.3, 8.6)))  # as on the chart
    ax.figure.draw_without_rendering()
    assert [t.get_text() for t in ax.texts if t.get_visible()] == list(crowded.slits["name"])
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) > 80 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    slits = ax.transData.transform(corners(ax, "slit").mean(axis=1))
    assert not any(box.count_contains(slits) for box in boxes)
    n_apart = sum(
        max(box.x0 - x, x - box.x1) > 12 for box, (x, _) in zip(boxes, slits, strict=True)
    )
    assert 0 < n_apart <= len(drawn(ax, "ties").get_segments())


def test_names_without_room_are_counted(crowded):
    ax = plot_bands(crowded, ax=axes((1.2, 3)))
    ax.figure.draw_without_rendering()
    n_hidden = sum(not text.get_visible() for text in ax.texts)
    assert f"No room for {n_hidden} names" in texts(ax)


def test_a_crowded_masks_pdf_has_a_close_up_with_every_name(crowded):
    _, page = chart_pages(crowded, None)
    assert set(crowded.slits["name"]) < set(texts(page))


def test_the_overview_has_no_column_for_magma(mask):
    (page,) = overview_pages([mask, mask], None)
    assert "1200G" in texts(page) and "In MAGMA" not in texts(page)
