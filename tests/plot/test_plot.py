import dataclasses
import io
import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.nddata import NDData
from astropy.wcs import WCS
from matplotlib.text import Text

from astromask import EMIR, MOSFIRE, AstromaskWarning, InputError
from astromask.instrument import layout_of
from astromask.plot import plot_bands, plot_chart, plot_coverage, plot_sky
from tests.check.test_validity import POINTING, build
from tests.mask.test_overlay import GUIDER_CORNERS, guided, with_sky_slit

POINTS = [(20, 0), (-60, 43), (80, -101), (0, 150)]
K = EMIR.replace(grism="K", dead_bands=[10])
PICTURES = [plot_sky, plot_bands, plot_coverage, plot_chart]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def make(instrument=K, **options):
    """Return a mask with a nodded target, a bright one and a star; a fourth row is left out."""
    nod = [True, False, True, True]
    return build(POINTS, {0: [26, 27], 1: [32]}, instrument, stars={2: [12]}, nod=nod, **options)[0]


def drawn(ax, label):
    (artist,) = (artist for artist in ax.get_children() if artist.get_label() == label)
    return artist


def corners(ax, label):
    return np.array([path.vertices[:4] for path in drawn(ax, label).get_paths()])


def texts(artist):
    return [text.get_text() for text in artist.findobj(Text)]


def on_sky(ax, points):
    return ax.wcs.pixel_to_world(*np.transpose(points))


def assert_marks(ax, label, table):
    places = on_sky(ax, drawn(ax, label).get_xydata())
    assert places.separation(SkyCoord(table["ra"], table["dec"])).arcsec == pytest.approx(
        0, abs=1e-4
    )


def galactic_image(mask):
    """Return a mirrored image in Galactic coordinates, with one source, on the first target."""
    center, wcs = mask.center.galactic, WCS(naxis=2)
    wcs.wcs.ctype = "GLON-TAN", "GLAT-TAN"
    wcs.wcs.crval, wcs.wcs.crpix = (center.l.deg, center.b.deg), (300, 350)
    wcs.wcs.cdelt = 4 / 3600, 4 / 3600
    x, y = wcs.world_to_pixel(SkyCoord(mask.targets["ra"][0], mask.targets["dec"][0]))
    rows, columns = np.indices((700, 600))
    return np.exp(-np.hypot(columns - x, rows - y) / 3).round(1), wcs


@pytest.mark.parametrize("pointing", [POINTING, (0, 0, 345), (77, 90, 165)])
def test_the_sky_view_puts_everything_in_its_place(pointing):
    mask = make(pointing=pointing)
    ax = mask.plot()
    ax.figure.canvas.draw()
    assert_marks(ax, "chosen", mask.targets)
    assert_marks(ax, "alignment star", mask.stars)
    assert_marks(ax, "other target", mask.left_out)
    outline = drawn(ax, "field").get_xydata()
    assert on_sky(ax, outline).separation(mask.center).arcsec == pytest.approx(
        np.hypot(120, 53 * 7.235 / 2), abs=1e-3
    )
    assert ax.viewLim.count_contains(outline) == len(outline)
    top, bottom = on_sky(ax, drawn(ax, "slit").get_segments()[0])
    assert bottom.separation(top).arcsec == pytest.approx(2 * 7.235, abs=1e-3)
    if abs(pointing[1]) < 90:
        assert bottom.position_angle(top).deg == pytest.approx(pointing[2], abs=0.02)


@pytest.mark.parametrize("with_image", [False, True])
def test_the_compass_and_the_scale_bar_are_true(with_image):
    mask = make()
    ax = plot_sky(mask, image=galactic_image(mask) if with_image else None)
    labels = {text.get_text(): text for text in ax.texts}
    for letter, angle in (("N", 0), ("E", 90)):
        start, end = on_sky(ax, [labels[letter].xy, labels[letter].xyann]).icrs
        assert start.position_angle(end).wrap_at("180d").deg == pytest.approx(angle, abs=0.01)
    start, end = on_sky(ax, drawn(ax, "scale").get_xydata())
    assert "1 arcmin" in labels
    assert start.separation(end).arcsec == pytest.approx(60, abs=0.01)
    _, y = mask.wcs.world_to_pixel(on_sky(ax, [labels["band 54"].get_position()]))
    assert y > 190


def test_each_mask_of_a_sequence_has_its_own_colour():
    first = dataclasses.replace(make(), name="_first")
    second = dataclasses.replace(build(POINTS, {3: [47]}, K, priority=[1, 1, 0, 1])[0], name="2nd")
    ax = plot_sky([first, second])
    assert drawn(ax, "_first").get_color() != drawn(ax, "2nd").get_color()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_first", "2nd"]
    assert len(drawn(ax, "other target").get_xdata()) == 0


@pytest.mark.parametrize("form", ["pair", "file", "hdu", "nddata", "cube", "other axes"])
def test_the_image_lies_under_the_targets(form, tmp_path):
    mask = make()
    pixels, wcs = galactic_image(mask)
    hdu = fits.ImageHDU(pixels, wcs.to_header())
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(tmp_path / "a b.c.fits")
    forms = {
        "file": tmp_path / "a b.c.fits",
        "hdu": hdu,
        "nddata": NDData(pixels, wcs=wcs),
        "cube": fits.PrimaryHDU(pixels[np.newaxis], wcs.to_header()),
    }
    ax = plt.subplot(projection=mask.wcs) if form == "other axes" else None
    ax = plot_sky(mask, ax=ax, image=forms.get(form, (pixels, wcs)))
    target = drawn(ax, "chosen").get_xydata()[0]
    for artist in [*ax.lines, *ax.collections, *ax.texts]:
        artist.remove()
    if form == "pair":  # the image follows a later zoom
        ax.set(xlim=target[0] + np.array([-40, 20]), ylim=target[1] + np.array([-10, 50]))
    ax.figure.canvas.draw()
    darkness = 255 - np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, 0]
    x, y = ax.transData.transform(target).astype(int)
    assert darkness[y, x] > 180
    assert darkness[y + (300 if form == "pair" else 60), x] < 50


def test_an_image_of_another_place_says_so():
    with pytest.warns(
        AstromaskWarning, match="misses the field. It is at 22:00:00 .*, 180.0 deg away"
    ):
        ax = plot_sky(make(), image=galactic_image(make(pointing=(330, -60, 0))))
    assert any(text.startswith("The image misses the field") for text in texts(ax))
    assert_marks(ax, "chosen", make().targets)


def test_bad_arguments_are_refused(tmp_path):
    (tmp_path / "text.fits").write_text("no image")
    fits.writeto(tmp_path / "plain.fits", np.ones((4, 4)))
    for image, message in [
        (tmp_path / "absent.fits", "absent.fits"),
        (tmp_path / "text.fits", "text.fits"),
        (tmp_path / "plain.fits", "plain.fits holds no 2-d image with a celestial WCS"),
        (np.ones((4, 4)), "celestial WCS"),
    ]:
        with pytest.raises(InputError, match=message):
            plot_sky(make(), image=image)
    with pytest.raises(InputError, match="other side of the sky"):
        plot_sky(make(), ax=plt.subplot(projection=make(pointing=(330, -60, 0)).wcs))
    with pytest.raises(InputError, match="no mask"):
        plot_sky([])
    with pytest.raises(InputError, match="no grism"):
        plot_coverage(make(EMIR))
    for picture in PICTURES:
        with pytest.raises(InputError, match="needs a Mask"):
            picture("mask.fits")


def test_the_pictures_go_into_the_axes_given():
    figure, (left, middle, right) = plt.subplots(1, 3)
    slot = left.get_subplotspec()
    assert plot_sky(make(), ax=left).get_subplotspec() == slot
    assert plot_bands(make(), ax=middle) is middle
    assert plot_coverage(make(), ax=right) is right
    assert len(figure.axes) == 3
    assert plt.get_fignums() == [figure.number]
    with pytest.raises(InputError, match="must be empty"):
        plot_sky(make(), ax=right)


def test_the_mask_view_shows_bars_zones_slits_and_nod_points():
    ax = plot_bands(make())
    assert ax.xaxis_inverted()
    assert drawn(ax, "nod A").get_xydata() == pytest.approx(np.array([[20, 0]]), abs=1e-6)
    assert drawn(ax, "nod B").get_xydata() == pytest.approx(np.array([[20, 4]]), abs=1e-6)
    assert drawn(ax, "not nodded").get_xydata() == pytest.approx(np.array([[-60, 43]]))
    slit = corners(ax, "slit")[0]
    assert [*slit.min(0), *slit.max(0)] == pytest.approx([19.5, -7.235 / 2, 20.5, 1.5 * 7.235])
    assert np.ptp(corners(ax, "box")[0], axis=0) == pytest.approx([4, 7.235])
    assert np.unique(corners(ax, "bar")[..., 0].round(4)) == pytest.approx(
        [-120, -60.5, -59.5, 19.5, 20.5, 78, 82, 120]
    )
    assert corners(ax, "dead band")[..., 1].mean() == pytest.approx((10 - 28) * 7.235)
    assert len(corners(ax, "free band")) == 2 * (53 - 5)
    assert np.ptp(corners(ax, "edge zone")[..., 1], axis=1) == pytest.approx([1] * 106)
    assert [text.get_text() for text in ax.texts] == ["t0", "t1", "t2"]


def test_the_mask_view_follows_the_instrument():
    mask, _ = build([(0, 4), (9, 4)], {0: [23]}, MOSFIRE, stars={1: [23]})
    ax = plot_bands(mask)
    ticks = {tick.get_text(): tick.get_position()[1] for tick in ax.get_yticklabels()}
    assert ticks["5"] == pytest.approx((23.5 - 5) * 7.978018)
    across, up = corners(ax, "slit")[0][3] - corners(ax, "slit")[0][0]
    assert np.degrees(np.arctan2(across, up)) == pytest.approx(4)
    half_nod = 1.25 * np.array([np.sin(np.radians(4)), np.cos(np.radians(4))])
    assert drawn(ax, "nod A").get_xydata()[0] == pytest.approx([0, 4] - half_nod)
    assert drawn(ax, "nod B").get_xydata()[0] == pytest.approx(np.add([0, 4], half_nod))
    assert np.abs(drawn(ax, "x range").get_xdata()).max() == pytest.approx(90)
    ax.figure.canvas.draw()
    target, star = (text.get_window_extent() for text in ax.texts)
    assert not target.overlaps(star)


def test_the_coverage_is_that_of_each_slit():
    ax = plot_coverage(make())
    blue, red = (
        end.to_value(u.um) for end in layout_of(K).grisms[0].coverage([20, -60] * u.arcsec)
    )
    assert corners(ax, "grism K")[:, 0, 0] == pytest.approx(blue)
    assert corners(ax, "grism K")[:, 1, 0] == pytest.approx(red)
    assert f"all slits: {blue[1]:.3f}-{red[0]:.3f}" in texts(ax.get_legend())


def test_the_key_to_the_shared_range_has_the_colour_that_is_drawn():
    mask = make()
    ax = plot_coverage(mask)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    blue, red = (end.to_value(u.um) for end in layout_of(K).grisms[0].coverage(mask.slits["x"]))
    drawn = ax.transData.transform(((blue.max() + red.min()) / 2, mask.slits["y"][0].value))
    key = ax.get_legend().legend_handles[-1].get_window_extent().get_points().mean(axis=0)
    in_picture, in_key = (pixels[int(y), int(x)].tolist() for x, y in (drawn, key))
    assert in_picture == in_key != [255] * 4


@pytest.mark.parametrize(("instrument", "panels"), [(K, 3), (MOSFIRE, 2)])
def test_the_chart_is_one_page_made_without_pyplot(instrument, panels):
    mask = dataclasses.replace(make(instrument), notes=("A long note. " * 80,))
    figure = plot_chart(mask)
    assert plt.get_fignums() == []
    assert len(figure.axes) == panels
    assert "2, no bound proved" in texts(figure)
    for kind, start in (("pdf", b"%PDF"), ("png", b"\x89PNG")):
        figure.savefig(file := io.BytesIO(), format=kind)
        assert file.getvalue().startswith(start)
    box = figure.get_tightbbox()
    assert box.x0 > 0 and box.y0 > 0 and box.x1 < 11 and box.y1 < 8.25


def crowded(instrument, digits=19):
    """Return a mask with a slit in every other band, and any boxes that can share those bands."""
    bands = np.arange(8, 38, 2)
    y, x = layout_of(instrument).band_centers[bands], np.linspace(-85, 85, len(bands))
    points = [*zip(x, y, strict=True), *zip(np.linspace(110, -110, len(y)), y, strict=True)]
    held = {row: [band] for row, band in enumerate(bands)}
    stars = {} if instrument.alignment_takes_bands else {15 + row: held[row] for row in held}
    names = [f"{row:5>{digits}}" for row in range(len(points))]
    return build(points, held, instrument, stars=stars, name=names, nod=False)[0]


@pytest.mark.parametrize("digits", [19, 30])
@pytest.mark.parametrize(
    ("picture", "instrument"),
    [
        (plot_chart, K),
        (plot_chart, MOSFIRE),
        (plot_chart, MOSFIRE.replace(grism="K")),
        (plot_bands, MOSFIRE),
        (plot_coverage, K),
    ],
)
def test_long_names_keep_clear_of_everything(picture, instrument, digits):
    mask = crowded(instrument, digits)
    ax = picture(mask).axes[1] if picture is plot_chart else picture(mask)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == len(mask.slits) + len(mask.boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(ax.bbox.x0 < box.x0 and box.x1 < ax.bbox.x1 for box in boxes)
    if picture is not plot_coverage:
        places = [row for table in (mask.slits, mask.boxes) for row in table["x", "y"].as_array()]
        openings = ax.transData.transform([tuple(place) for place in places])
        assert not any(box.count_contains(openings) for box in boxes)
    if digits == 19:
        assert [text.get_text() for text in ax.texts][:15] == list(mask.slits["name"])


def test_galactic_axes_are_named_in_words():
    mask = make()
    labels = [c.get_axislabel() for c in plot_sky(mask, image=galactic_image(mask)).coords]
    assert labels == ["Galactic longitude", "Galactic latitude"]


@pytest.mark.parametrize("on_chart", [False, True])
def test_the_guider_and_its_stars_are_in_view(on_chart):
    mask = guided()
    ax = plot_chart(mask).axes[0].child_axes[0] if on_chart else plot_sky(mask)
    outline = drawn(ax, "guider").get_xydata()
    assert on_sky(ax, outline[:4]).separation(GUIDER_CORNERS).arcsec.max() < 0.1
    assert ax.viewLim.count_contains(outline) == 5
    assert_marks(ax, "guide star", mask.guide_stars)
    assert ("t1" in texts(ax)) == on_chart


def test_an_image_that_misses_only_the_guider_gives_no_warning():
    mask = guided()
    chart = plot_chart(mask, image=(np.arange(100.0).reshape(10, 10), mask.wcs))
    chart.savefig(io.BytesIO(), format="pdf")
    sky = chart.axes[0]
    assert sky.images[0].get_array().count() and not sky.child_axes[0].images[0].get_array().count()


def test_sky_slits_are_drawn_as_sky():
    mask = with_sky_slit(make())
    sky, bands, coverage = plot_chart(mask).axes
    assert len(drawn(sky, "slit").get_segments()) == len(drawn(sky, "sky slit").get_segments()) == 1
    assert corners(bands, "sky slit")[..., 0].mean() == pytest.approx(-60)
    assert len(corners(bands, "slit")) == len(corners(coverage, "sky slit")) == 1
    colors = {text.get_text(): text.get_color() for text in bands.texts}
    assert colors["sky_1"] != colors["t0"]
    assert all("sky slit" in texts(ax.get_legend()) for ax in (sky, bands, coverage))


@pytest.mark.parametrize(("count", "all_fit"), [(5, True), (20, False)])
def test_each_note_is_shown_whole_or_counted(count, all_fit):
    notes = tuple(f"Note-{n} " + "WIDE 573941431864200576 " * 8 + "end." for n in range(count))
    figure = plot_chart(dataclasses.replace(guided(), notes=notes))
    page = " ".join(text.get_text() for text in figure.texts)
    shown = sum(note in page for note in notes)
    assert shown == page.count("Note-") >= 5
    assert (shown == count) == all_fit == ("Not shown" not in page)
    assert all_fit or f"Not shown {count - shown} notes." in page
    figure.draw_without_rendering()
    summary = [text for text in figure.texts if not text.get_text().startswith("Exported")]
    boxes = [text.get_window_extent() for text in summary]
    assert min(box.y0 for box in boxes) > 0
    assert max(box.x1 for box in boxes) < figure.axes[1].get_tightbbox().x0


def test_a_mask_with_no_target_can_be_drawn():
    figure = plot_chart(build(POINTS, {}, K)[0])
    figure.savefig(io.BytesIO(), format="png")
    assert "0 chosen, 4 left out" in texts(figure)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        (r"_$\bad{$ 5%", r"_$\bad{$ 5%"),
        ("α Cen\nB\x07", "α Cen B<U+0007>"),
        ("の\U0010fffd", "の<U+10FFFD>"),
        ("星团", None),
        ("a" * 40 + "z" * 40, "a" * 14 + "..." + "z" * 13),
    ],
)
def test_names_are_drawn_as_text(name, shown):
    mask = make(K.replace(name=name), name=[name] * 4)
    mask = dataclasses.replace(mask, name=name, notes=(name,))
    chart, sky = plot_chart(mask), plot_sky([mask, mask])
    chart.savefig(io.BytesIO(), format="pdf")
    sky.figure.savefig(io.BytesIO(), format="png")
    # Whether Chinese has glyphs depends on the fonts installed.
    allowed = [shown] if shown else [name, "<U+661F><U+56E2>"]
    assert chart.axes[1].texts[0].get_text() in allowed
    assert sky.get_legend().get_texts()[-1].get_text() in allowed


def test_without_matplotlib_the_error_names_the_extra():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "import astromask.plot; astromask.plot.plot_sky([])"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install matplotlib" in result.stderr.splitlines()[-1]


def test_html_holds_names_as_text():
    name = "<script>alert('&')</script>"
    mask = make(K.replace(name=name), name=[name] * 4)
    page = ElementTree.fromstring(dataclasses.replace(mask, name=name, notes=(name,))._repr_html_())
    assert page.find(".//script") is None
    assert page.find("b").text == f"Mask {name}"
    rows = [[cell.text for cell in row] for row in page.iter("tr")]
    assert ["Note", name] in rows
    assert rows[-2][:3] == [name, "28-29", "1"]
    assert rows[-1][-2:] == ["-60.00", "43.00"]


def test_an_image_may_be_under_the_home_folder(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    pixels, wcs = galactic_image(make())
    fits.writeto(tmp_path / "sky.fits", pixels, wcs.to_header())
    assert plot_sky(make(), image="~/sky.fits").images
