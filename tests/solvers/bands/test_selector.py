"""The best targets at one pointing, against a brute force that is written from the rules."""

import itertools

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given, settings
from hypothesis import strategies as st

from astromask import EMIR, MOSFIRE, Catalog, select_targets
from astromask.catalog import facts_of
from tests.placing import CENTER, bands_by_name, placed, reasons
from tests.random_designs import checked, compared, instrument_of, random_design, totals_of


def offsets(center, angle, coords):
    radius = np.tan(center.separation(coords)).value * 206264.80624709636
    direction = (center.position_angle(coords) - angle).radian
    return radius * np.sin(direction), radius * np.cos(direction)


def needed_bands(catalog, instrument, x, y, row, star, margin):
    """Return the bands that a source needs, from 0 at the bottom; None if it is unobservable."""
    names = "band_height width lower_zone upper_zone throw isolation alignment_margin"
    pitch, width, lower, upper, throw, isolation, inset = (
        getattr(instrument, name).value for name in names.split()
    )
    half = instrument.n_bands * pitch / 2
    nods = catalog.nod[row] and not star
    slit = np.exp(1j * (np.pi / 2 - instrument.slit_tilt.to_value(u.rad)))
    here, others = x[row] + 1j * y[row], np.delete(x + 1j * y, row)
    if instrument.neighbor_contrast is not None:
        fainter = np.delete(catalog.mag - catalog.mag[row], row)
        others = others[~(fainter > instrument.neighbor_contrast)]
    points = here + slit * throw * nods * (np.array([0, 1]) - instrument.symmetric_nod / 2)
    watched = here + slit * throw * instrument.nod_fraction * nods * np.array([-1, 0, 1])
    clearances = [width / 2 - star * inset - abs(points.real), [half - star * inset - abs(y[row])]]
    if not star:
        clearances.append(np.nan_to_num((catalog.x_limits[:, row].value - x[row]) * [-1, 1], nan=9))
    if not star and instrument.grism:
        # Two grisms overlap at every x, so they record what one with their outer ends would.
        rest, end = ([6563, 7300], 19000) if len(catalog.rest_lines) else ([6540, 6600], 17000)
        blue, red = np.array(rest) * (1 + catalog.redshift[row])
        clearances.append([(blue - 15000) / 20 - x[row], x[row] - (red - end) / 20])
    if instrument.field_radius is not None:
        rim = star * instrument.alignment_rim.value
        clearances.append(instrument.field_radius.value - rim - abs(points))
    if isolation:
        clearances.append(abs(watched[:, None] - others).ravel() - isolation)
    if (reach := instrument.slit_isolation.value) and not star:
        reach += margin + throw * instrument.nod_fraction * nods
        near = (others - here)[(abs(others - here) > 0.5) & (abs(others - here) < reach)]
        clearances.append(abs((near / slit).imag) - instrument.slit_width.value / 2 - 0.5)
    if star and instrument.alignment_zone is not None:
        lower = upper = instrument.alignment_zone.value

    def run(low, high):
        first, last = (
            (low - lower - margin + half) // pitch,
            (high + upper + margin + half) // pitch,
        )
        return set(range(int(first), int(last) + 1))

    reach = 0 if star else np.nan_to_num(catalog.length[row].value) / 2 * slit.imag
    bands = set.union(*(run(point - reach, point + reach) for point in points.imag))
    if instrument.continuous_slits:
        bands = set(range(min(bands), max(bands) + 1))
    live = set(range(instrument.n_bands)) - {band - 1 for band in instrument.dead_bands}
    central = nods or len(run(y[row], y[row])) == 1
    return (
        bands if central and bands <= live and np.concatenate(clearances).min() >= margin else None
    )


def needed_both_ways(catalog, instrument, x, y, row, star, margin):
    """Return the bands that a source needs on a reversible mask; None if it is unobservable."""
    zone = max(instrument.lower_zone, instrument.upper_zone)
    instrument, top = instrument.replace(lower_zone=zone, upper_zone=zone), instrument.n_bands - 1
    own, twins = (
        needed_bands(catalog, instrument, sign * x, sign * y, row, star, margin) for sign in (1, -1)
    )
    if not (own and twins):
        return None
    bands = own | {top - band for band in twins}
    if not instrument.symmetric_nod:
        bands = set(range(min(bands), max(bands) + 1))
    is_dead = any({band + 1, top - band + 1} & {*instrument.dead_bands} for band in bands)
    return None if is_dead else bands


def is_a_good_star(catalog, instrument, x, y, row, options):
    least, greatest = options.get("alignment_mag_range") or (None, None)
    if least is not None and not least <= catalog.mag[row] <= greatest:
        return False
    zones = [instrument.lower_zone, instrument.upper_zone]
    zone = min(zones) if instrument.alignment_zone is None else instrument.alignment_zone
    far_end = (instrument.band_height - zone).value
    corner = np.hypot(far_end, 2 + far_end * np.tan(instrument.slit_tilt).value)
    distances = np.hypot(x - x[row], y - y[row])[catalog.mag < catalog.mag[row]]
    in_box = (distances > 0.5) & (distances < corner + options["margin"].value)
    return not (options.get("brightest_in_box", True) and in_box.any())


def has_a_guide_star(catalog, instrument, x, y, margin):
    guider, tilt = instrument.guider, instrument.slit_tilt
    on_it = catalog.guide.copy()
    for share in np.array([0, 1]) - instrument.symmetric_nod / 2:
        move = share * instrument.nod_fraction * instrument.throw
        spare_x = guider.width / 2 - abs(x * u.arcsec + move * np.sin(tilt) - guider.x)
        spare_y = guider.height / 2 - abs(y * u.arcsec + move * np.cos(tilt) - guider.y)
        on_it &= np.minimum(spare_x, spare_y) >= guider.margin + margin
    return on_it.any()


def brute_force(catalog, instrument, center, angle, options):
    """Return the rows of the best mask's targets; none if there is no mask."""
    x, y = offsets(center, angle, catalog.coords)
    margin, spread = options["margin"], options.get("alignment_spread", 0 * u.arcsec)
    signs, needed = ((1, -1), needed_both_ways) if "reversible" in options else ((1,), needed_bands)
    guided = (has_a_guide_star(catalog, instrument, sign * x, sign * y, margin) for sign in signs)
    if options.get("guide_star") and not all(guided):
        return []
    targets = np.flatnonzero((catalog.priority > 0) & (catalog.also_target | ~catalog.alignment))
    stars = [
        row
        for row in np.flatnonzero(catalog.alignment)
        if is_a_good_star(catalog, instrument, x, y, row, options)
    ]
    needs = {
        (row, star): needed(catalog, instrument, x, y, row, star, margin.value)
        for star, rows in ((False, targets), (True, stars))
        for row in rows
    }
    targets, stars = ([key for key in needs if needs[key] and key[1] == star] for star in (0, 1))

    def apart(keys):
        return all(needs[a].isdisjoint(needs[b]) for a, b in itertools.combinations(keys, 2))

    star_sets = [
        keys
        for keys in itertools.combinations(stars, instrument.alignment_stars)
        if not spread.value or np.ptp([y[row] for row, _ in keys]) >= (spread + margin).value
    ]
    best = []
    for size in range(1, instrument.n_bands + 1):
        for keys in filter(apart, itertools.combinations(targets, size)):
            rows, beside = [row for row, _ in keys], keys * instrument.alignment_takes_bands
            if (
                set(np.flatnonzero(catalog.required)) <= set(rows)
                and any(apart(beside + its_stars) for its_stars in star_sets)
                and compared(totals_of(catalog, rows), totals_of(catalog, best)) > 0
            ):
                best = rows
    return best


@settings(max_examples=350)
@given(st.integers(0, 10**6), st.sampled_from([0.25, 0.5]))
def test_the_dynamic_programme_equals_brute_force(seed, chance):
    catalog, instrument, angle, options = random_design(seed, n_targets=24, chance=chance)
    center = catalog.coords[0].directional_offset_by(seed * u.rad, 4 * u.arcsec)
    options = {k: v for k, v in options.items() if k not in ("center", "search_radius")}
    mask = checked(select_targets, catalog, instrument, center, angle, **options)
    expected = totals_of(catalog, brute_force(catalog, instrument, center, angle, options))
    found = totals_of(catalog, mask.targets["row"] if mask else [])
    assert found == pytest.approx(expected, rel=1e-12, abs=0)
    if mask:
        assert mask.optimal
        assert len(mask.targets) + len(mask.left_out) == facts_of(catalog).is_target.sum()


# The paper's figure of bands and zones, at a tenth of its drawing units.
FIGURE = instrument_of(
    3,
    band_height=10 * u.arcsec,
    width=45 * u.arcsec,
    lower_zone=2 * u.arcsec,
    upper_zone=2 * u.arcsec,
    throw=0 * u.arcsec,
)
OBJECTS = {"1": -1, "2": -4, "3": -6, "4": -12, "5": -14, "6": 4, "7": 14}


def seven_objects(priority, nod=True):
    return placed(
        np.arange(-15, 20, 5), list(OBJECTS.values()), priority, name=list(OBJECTS), nod=nod
    )


@pytest.mark.parametrize(
    ("name", "bands"), [("1", [2]), ("2", [1, 2]), ("3", [1, 2]), ("4", [1]), ("6", [2, 3])]
)
def test_each_of_the_papers_seven_objects_needs_the_bands_that_it_says(name, bands):
    catalog = seven_objects([100 if each == name else 1 for each in OBJECTS])
    mask = select_targets(catalog, FIGURE, CENTER, 0 * u.deg)
    assert bands_by_name(mask)[name] == bands
    assert reasons(mask)["5"] == reasons(mask)["7"] == "in an edge zone"
    assert len({"1", "2", "3", "6"} & set(mask.targets["name"])) == 1


def test_a_bright_target_must_lie_in_a_central_zone():
    mask = select_targets(seven_objects(1, nod=False), FIGURE, CENTER, 0 * u.deg)
    assert bands_by_name(mask) == {"4": [1], "1": [2]}


@pytest.mark.parametrize("angle", [0, 77, 200] * u.deg)
def test_limits_are_inclusive(angle):
    limits = [[-22.5, -9, -5], [22.5, 3, 22.5]] * u.arcsec
    catalog = placed([22.5, 3, -5], [-13, 3, 7], angle=angle, nod=False, x_limits=limits)
    mask = checked(select_targets, catalog, FIGURE, CENTER, angle)
    assert mask.score == 3
    assert mask.clearance < 1e-6 * u.arcsec


def test_another_target_may_use_the_band_between_two_nod_positions():
    catalog = placed([0, 9], [-10, 0], name=["faint", "bright"], nod=[True, False])
    mask = checked(select_targets, catalog, FIGURE.replace(throw=20 * u.arcsec), CENTER, 0 * u.deg)
    assert bands_by_name(mask) == {"faint": [1, 3], "bright": [2]}


@pytest.mark.parametrize(
    ("file", "instrument", "pointing", "score"),
    [
        ("fields/gc3220.csv", EMIR, (266.1232384, -28.5417237, 92.9414), 1877),
        ("fields/gc8017.csv", EMIR, (266.2052293, -28.4150530, 356.4838), 2039),
        ("fields/gc3220.csv", EMIR, (266.1431484, -28.5538945, 0), 1649),
        ("fields/gc8017.csv", EMIR, (266.2040087, -28.4395265, 0), 1769),
        ("magma/q0207.coords", MOSFIRE, (32.4666055, -0.0997302, 233.9604), 7437),
        ("magma/q1700.coords", MOSFIRE, (255.2608529, 64.1941799, 1.3662), 7300),
    ],
)
def test_reference_pointings_of_real_fields(data, file, instrument, pointing, score):
    ra, dec, angle = pointing * u.deg
    catalog = Catalog.read(data / file)
    mask = checked(select_targets, catalog, instrument, SkyCoord(ra, dec), angle, alignment_stars=0)
    assert mask.score == score
