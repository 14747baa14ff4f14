"""The geometric search as a whole."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK4, FK5, SkyCoord
from hypothesis import given, settings
from hypothesis import strategies as st

from astromask import EMIR, MOSFIRE, Catalog, design_mask, select_targets
from astromask.mask.mask import axes_of
from astromask.projection import mask_axes
from astromask.solvers.clearance import clearances
from astromask.solvers.search import tiles
from astromask.solvers.search.sphere import as_axes, moved
from tests.placing import CENTER, at, placed
from tests.random_designs import checked, compared, instrument_of, random_design, totals_of
from tests.solvers.bands.test_bounds import SEEDS, problem_of


def searched(catalog, instrument=EMIR, **options):
    return checked(design_mask, catalog, instrument, method="search", **options)


def field(seed, n=60, center=CENTER, angle=0 * u.deg, size=200):
    random = np.random.default_rng(seed)
    x, y = random.uniform(-size, size, (2, n))
    return placed(x, y, random.integers(1, 9, n), center=center, angle=angle, nod=x < y)


@settings(max_examples=80)
@given(SEEDS)
def test_no_sampled_pointing_beats_a_finished_mask(seed):
    catalog, instrument, _, options = random_design(seed)
    mask, random = searched(catalog, instrument, **options), np.random.default_rng(seed)
    assert mask is None or (mask.optimal and mask.clearance > options["margin"])
    problem = problem_of(catalog, instrument, **options)
    selector, best = problem.selector(), totals_of(catalog, mask.targets["row"] if mask else [])
    middle = options.get("center", catalog.coords[0])
    reach = 5.6 if "center" in options else 20
    start = as_axes(mask_axes(middle.ra.rad, middle.dec.rad, 0))
    for turn, x, y in random.uniform(-1, 1, (60, 3)) * [np.pi, reach, reach]:
        chosen = selector.select(np.array(moved(start, turn, x, y)), problem.proof_margin)
        if chosen is not None:
            sources = problem.sources[chosen["source"]]
            assert compared(totals_of(catalog, sources["row"][~sources["star"]]), best) <= 0


def planted(center, angle, random, instrument=EMIR):
    """Return a catalogue whose 53 best targets fit one pointing, at 0.011 arcsec clearance."""
    pitch = instrument.band_height.value
    y = (np.arange(53) - 26) * pitch + random.choice([-1, 1], 53) * (pitch / 2 - 1.011)
    x = random.uniform(-119, 119, 53)
    x[[0, 1, 51, 52]] = np.array([1, -1, -1, 1]) * 119.989
    # The rest, over a field five degrees wide, move the tiles' tangent points far away.
    far = random.uniform(-1, 1, (2, 1500)) * [[9000], [400]] + [[5000], [0]]
    priority = np.append(np.full(53, 100), np.ones(1500))
    return placed(*np.hstack([[x, y], far]), priority, center=center, angle=angle, nod=False)


@pytest.mark.parametrize("fixed", [False, True], ids=["any angle", "fixed angle"])
@pytest.mark.parametrize(
    ("ra", "dec"), [(0, 0), (359.99, -40), (12, 85), (200, 89.9), (77, 89.99), (300, -89.9999)]
)
def test_a_mask_planted_just_beyond_the_tolerance_is_found(ra, dec, fixed):
    random, center = np.random.default_rng(int(ra)), SkyCoord(ra, dec, unit="deg")
    angle = random.uniform(0, 360) * u.deg
    instrument = EMIR.replace(isolation=0 * u.arcsec)
    mask = searched(
        planted(center, angle, random), instrument, position_angle=angle if fixed else None
    )
    assert (mask.score, mask.optimal) == (5300, True)
    assert mask.clearance.value == pytest.approx(0.011, abs=1e-4)
    assert mask.center.separation(center) < 0.01 * u.arcsec


@pytest.mark.parametrize("dec", [90, -90])
@pytest.mark.parametrize("angle", [None, 20 * u.deg, [20, 130] * u.deg])
def test_at_the_very_pole(dec, angle):
    pole = SkyCoord(10, dec, unit="deg")
    catalog = planted(pole, 20 * u.deg, np.random.default_rng(0))
    instrument = EMIR.replace(isolation=0 * u.arcsec)
    for options in {}, {"center": pole, "search_radius": 5 * u.arcsec}, {"center": pole}:
        mask = searched(catalog, instrument, position_angle=angle, **options)
        assert (mask.score, mask.optimal) == (5300, True)


@settings(max_examples=12)
@given(SEEDS, st.floats(0, 360), st.floats(-90, 90), st.floats(0, 360))
def test_turning_the_sky_does_not_change_the_score(seed, ra, dec, angle):
    turned = field(seed, center=SkyCoord(ra, dec, unit="deg"), angle=angle * u.deg)
    assert searched(turned).score == searched(field(seed)).score


def test_two_clumps_on_opposite_sides_of_the_sky():
    clumps = field(1), field(2, center=SkyCoord(330, -40, unit="deg"))
    both = Catalog(
        SkyCoord(
            *np.hstack([[each.coords.ra.deg, each.coords.dec.deg] for each in clumps]), unit="deg"
        ),
        np.concatenate([clump.priority for clump in clumps]),
        nod=np.concatenate([clump.nod for clump in clumps]),
    )
    assert searched(both).score == max(searched(clump).score for clump in clumps)


@pytest.mark.parametrize("distance", [None, 3 * u.kpc])
@pytest.mark.parametrize(
    "frame",
    [
        *(FK5(equinox="J1975"), FK4(), "galactic", "supergalactic"),
        *(
            f"{origin}centric{kind}ecliptic"
            for origin in ("geo", "bary", "helio")
            for kind in ("mean", "true")
        ),
    ],
    ids=lambda frame: getattr(frame, "name", frame),
)
def test_the_same_stars_give_the_same_mask_in_every_frame(frame, distance):
    catalog = field(3, n=30)
    coords = SkyCoord(catalog.coords.ra, catalog.coords.dec, 3 * u.kpc).transform_to(frame)
    if distance is None:
        coords = SkyCoord(coords.frame.realize_frame(coords.represent_as("unitspherical")))
    mask, reference = (
        searched(Catalog(coords, catalog.priority, nod=catalog.nod)),
        searched(catalog),
    )
    assert list(mask.targets["row"]) == list(reference.targets["row"])
    assert mask.center.separation(reference.center) < 0.01 * u.arcsec
    assert abs(mask.position_angle - reference.position_angle) < 0.001 * u.deg


@settings(max_examples=6)
@given(SEEDS, st.sampled_from([EMIR, MOSFIRE]))
def test_any_number_of_threads_gives_the_same_mask(seed, instrument):
    catalog = field(seed, n=250, size=350).replace(priority=1)
    one, *others = (searched(catalog, instrument, threads=threads) for threads in (1, 2, 5))
    assert others == [one, one]


@pytest.mark.parametrize("throw", [0, 4, 7.235, 9.235, 15, 30])
def test_any_throw(throw):
    assert searched(field(4), EMIR.replace(throw=throw * u.arcsec)).optimal


def test_a_list_of_angles_gives_the_best_of_them():
    angles = [0, 45, -100, 400] * u.deg
    scores = [searched(field(5), position_angle=angle).score for angle in angles]
    mask = searched(field(5), position_angle=angles)
    assert mask.score == max(scores) > min(scores)
    assert mask.position_angle.value in (0, 45, 260, 40)


def test_a_range_of_angles_may_run_through_zero():
    mask = searched(field(6), position_angle=[(350, 10)] * u.deg)
    halves = searched(field(6), position_angle=[(-10, 0) * u.deg, (0 * u.deg, 10 * u.deg)])
    rest = searched(field(6), position_angle=[(10, 350)] * u.deg)
    assert not 10 < mask.position_angle.value < 350
    assert mask.score == halves.score < rest.score == searched(field(6)).score


def test_a_wider_search_radius_never_scores_less():
    center = at(150, -100)
    masks = [searched(field(7), center=center, search_radius=r * u.arcsec) for r in (0, 2, 40, 9e3)]
    scores = [mask.score for mask in masks]
    assert scores == sorted(scores)
    assert scores[0] < scores[-1] == searched(field(7)).score
    assert masks[0].center.separation(center) == 0


def test_a_fixed_pointing_is_the_selection():
    options = {"center": CENTER, "position_angle": 33 * u.deg}
    assert design_mask(field(8), EMIR, **options) == select_targets(field(8), EMIR, **options)


def test_the_pointing_has_the_greatest_clearance():
    catalog = field(9)
    mask, problem = searched(catalog), problem_of(catalog, EMIR)
    chosen = problem.selector().select(axes_of(mask), problem.design_margin)
    assert clearances(problem, chosen, axes_of(mask))[0].min() == pytest.approx(
        mask.clearance.value
    )
    for step in np.random.default_rng(0).normal(size=(200, 3)) * [1e-4, 1, 0.01]:
        nearby = np.array(moved(as_axes(axes_of(mask)), *step))
        assert clearances(problem, chosen, nearby)[0].min() <= mask.clearance.value + 1e-5


def test_one_target_sits_in_the_middle_of_its_limits():
    mask = searched(Catalog(CENTER, nod=False))
    assert (mask.score, mask.optimal) == (1, True)
    assert mask.clearance.value == pytest.approx(5.235 / 2, abs=1e-5)
    assert abs(mask.targets["x"][0]) < 1 * u.arcsec


def test_a_run_cut_short_gives_a_valid_mask_and_a_true_bound():
    catalog = field(10, n=3000, size=1000)
    hasty, best = searched(catalog, time_limit=0), searched(catalog)
    assert hasty.score <= best.score <= hasty.bound
    assert not hasty.optimal
    assert hasty.gap == pytest.approx(1 - hasty.score / hasty.bound)
    assert "gap" in str(hasty)


def test_priorities_far_apart_in_size_all_count():
    catalog = field(4, n=24)
    big = np.arange(len(catalog)) == catalog.priority.argmax()
    weighted = searched(catalog.replace(priority=catalog.priority + 1e9 * big))
    assert weighted.score - 1e9 == searched(catalog.replace(required=big)).score


@pytest.mark.parametrize(
    ("file", "instrument", "options", "best"),
    [
        ("fields/gc3220.csv", EMIR, {}, 1877),
        ("fields/gc8017.csv", EMIR, {}, 2068),
        ("fields/gc3220.csv", EMIR, {"position_angle": 0 * u.deg}, 1726),
        ("fields/gc8017.csv", EMIR, {"position_angle": 0 * u.deg}, 1814),
        ("magma/q0207.coords", MOSFIRE, {"alignment_stars": 0}, 7437),
        ("magma/q1700.coords", MOSFIRE, {"alignment_stars": 0}, 7400),
        ("magma/q0207.coords", MOSFIRE, {}, 7360),
        ("magma/q1700.coords", MOSFIRE, {}, 7400),
        ("catalogs/ngc188_2mass.ecsv", EMIR, {"position_angle": 90 * u.deg}, 40),
    ],
)
def test_real_fields_are_proven(data, file, instrument, options, best):
    mask = searched(Catalog.read(data / file), instrument, **options)
    assert mask.optimal
    assert mask.score == best


@pytest.mark.parametrize(("huge", "scale"), [(1e3, 0.01), (1e5, 1), (1e15, 0.3), (1, 1e-16)])
def test_a_huge_priority_that_a_required_target_shuts_out_never_makes_the_bound_false(huge, scale):
    random = np.random.default_rng(1)
    x, y, priority = *random.uniform(-30, 30, (2, 20)), random.uniform(1, 2, 20) * scale
    x[:2], y[:2] = 0, (0, 0.5)
    catalog = placed(x, y, priority, required=np.arange(20) == 0, nod=False)
    best = searched(catalog.replace(priority=priority * (np.arange(20) != 1)), instrument_of(9))
    priority[1] = huge
    mask = searched(catalog.replace(priority=priority), instrument_of(9))
    assert mask.score <= best.score <= mask.bound
    assert mask.optimal


@pytest.mark.parametrize("huge", [1e6, 1e15])
@pytest.mark.parametrize("stars_take_room", [True, False])
@pytest.mark.parametrize(("method", "angle"), [("search", None), ("cbc", 0 * u.deg)])
def test_a_huge_priority_far_from_the_stars_changes_nothing(method, angle, stars_take_room, huge):
    random = np.random.default_rng(0)
    x, y, priority = *random.uniform(-150, 150, (2, 80)), random.uniform(1, 9, 80).round(2)
    x[0], y[0] = 0, -600
    instrument = EMIR.replace(alignment_takes_bands=stars_take_room)
    options = {"alignment_stars": 3, "method": method, "position_angle": angle}
    best, mask = (
        checked(
            design_mask,
            placed(x, y, [first, *priority[1:]], alignment=np.arange(80) > 65),
            instrument,
            **options,
        )
        for first in (0, huge)
    )
    assert mask.optimal
    assert mask.score == pytest.approx(best.score, rel=1e-12)


def test_priorities_too_small_to_weigh_are_mentioned():
    mask = searched(placed([0, 50], [0, 21], [1e15, 1]))
    assert "1 priorities are under a billionth" in str(mask)


@pytest.mark.parametrize(("width", "score"), [(0, 1), (0.01, 3)])
def test_narrow_x_limits(width, score):
    limits = ([0, 0, np.nan] * u.arcsec, [width, width, np.nan] * u.arcsec)
    mask = searched(placed([0, 9, 50], [0, 20, -60], x_limits=limits))
    assert (mask.score, mask.optimal) == (score, True)


def test_a_run_that_is_out_of_time_leaves_most_of_the_sky_uncut(monkeypatch):
    random, cuts, split = np.random.default_rng(0), [], tiles._split
    monkeypatch.setattr(tiles, "_split", lambda *args: cuts.append(1) or split(*args))
    places = random.uniform(0, 360, 20_000), np.degrees(np.arcsin(random.uniform(-1, 1, 20_000)))
    catalog = Catalog(SkyCoord(*places, unit="deg"), random.integers(1, 10, 20_000))
    hurried = design_mask(catalog, EMIR, time_limit=0)
    assert len(cuts) < 1000
    assert hurried.score <= design_mask(catalog, EMIR).score <= hurried.bound
