"""The scan of angles, against separate searches; its plot; and its command."""

import json
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from matplotlib.figure import Figure

from astromask import (
    MOSFIRE,
    AstromaskWarning,
    DesignInterrupted,
    InputError,
    Mask,
    NoMaskError,
    check_mask,
    design_mask,
    scan_angles,
)
from astromask.cli import main
from astromask.design import scan as scanning
from astromask.plot import plot_angles
from tests.random_designs import totals_of
from tests.set_examples import CENTER, SMALL, field, scattered

EVEN = SMALL.replace(symmetric_nod=True)
ROWS = np.arange(30)
CASES = {
    "lopsided": (scattered(), SMALL, {}),
    "symmetric": (scattered(), EVEN, {}),
    "a dead band": (scattered(), EVEN.replace(dead_bands=[SMALL.first_band]), {}),
    "tiers": (scattered(tier=ROWS % 3 + 1), EVEN, {}),
    "required": (scattered(required=ROWS == 4), EVEN, {}),
    "one centre": (scattered(), EVEN, {"center": CENTER}),
    "stars": (
        scattered(alignment=ROWS < 12),
        EVEN,
        {"alignment_stars": 2, "alignment_spread": 15 * u.arcsec},
    ),
    "guide star": (scattered(side=900, guide=ROWS < 2), MOSFIRE, {"guide_star": True}),
}


def in_line():
    """Return two required targets that fit only if the mask's long side is near north."""
    return field([0, 0], [-14, 14], nod=False, required=True)


def ranges_of(masks):
    return [mask.options["position_angle"][0] for mask in masks]


@pytest.mark.filterwarnings("ignore:.*too bunched")
@pytest.mark.parametrize("step", [90, 100])
@pytest.mark.parametrize("case", CASES)
def test_each_range_has_what_a_search_of_its_own_finds(case, step):
    catalog, instrument, options = CASES[case]
    masks = scan_angles(catalog, instrument, step * u.deg, **options)
    assert ranges_of(masks) == [[low, min(low + step, 360)] for low in range(0, 360, step)]
    for mask, ends in zip(masks, ranges_of(masks), strict=True):
        alone = design_mask(catalog, instrument, position_angle=[ends] * u.deg, **options)
        assert mask.optimal
        assert check_mask(mask, catalog)
        assert mask.options == alone.options
        assert totals_of(catalog, mask.targets["row"]) == totals_of(catalog, alone.targets["row"])


@pytest.mark.parametrize(("case", "count"), [("symmetric", 2), ("lopsided", 4), ("a dead band", 4)])
def test_opposite_ranges_share_a_search_only_if_the_rules_are_symmetric(monkeypatch, case, count):
    calls, solve = [], scanning.solve
    monkeypatch.setattr(scanning, "solve", lambda *a, **k: calls.append(a) or solve(*a, **k))
    assert len(scan_angles(*CASES[case][:2], 90 * u.deg)) == 4
    assert len(calls) == count


def test_any_number_of_threads_gives_the_same_masks():
    one, three = (scan_angles(scattered(), SMALL, 60 * u.deg, threads=n) for n in (1, 3))
    assert one == three


def test_no_time_still_gives_each_range_a_mask_and_a_true_bound():
    catalog = scattered(count=300, side=200)
    hurried, patient = (
        scan_angles(catalog, EVEN, 90 * u.deg, time_limit=limit) for limit in (0, 600)
    )
    assert all(mask.optimal for mask in patient)
    assert not all(mask.optimal for mask in hurried)
    for quick, best in zip(hurried, patient, strict=True):
        assert quick.score <= best.score <= quick.bound


def test_progress_speaks_of_the_whole_scan():
    reports = []
    masks = scan_angles(scattered(), SMALL, 30 * u.deg, progress=lambda *r: reports.append(r))
    best = max(mask.score for mask in masks)
    done, scores, bounds = np.transpose(reports)
    assert (np.diff(done) >= 0).all()
    assert (scores <= best).all()
    assert (bounds >= best).all()
    assert reports[-1] == (1, best, best)


def test_an_interruption_keeps_the_masks_so_far():
    def stop(done, score, bound):
        if score:
            raise KeyboardInterrupt

    with pytest.raises(DesignInterrupted) as caught:
        scan_angles(scattered(), SMALL, 1 * u.deg, progress=stop, threads=1)
    masks = caught.value.result
    assert 0 < len(masks) < 360
    angles = ranges_of(masks)[-1:] * u.deg
    assert masks[-1].bound >= design_mask(scattered(), SMALL, position_angle=angles).score


def test_ranges_without_a_mask_are_named_and_drawn():
    narrow = SMALL.replace(width=10 * u.arcsec)
    with pytest.warns(AstromaskWarning, match="angles of 30 to 150, 210 to 330 deg") as heard:
        masks = scan_angles(in_line(), narrow, 30 * u.deg)
    assert len(heard) == 1
    assert ranges_of(masks) == [[0, 30], [150, 180], [180, 210], [330, 360]]
    ax = plot_angles(masks, ax=Figure().add_subplot())
    assert [patch.get_label() for patch in ax.patches] == ["no mask"] * 2


def test_no_mask_at_any_angle_says_why():
    with pytest.raises(NoMaskError, match="'T0', 'T1' cannot share a mask"):
        scan_angles(field([0, 500], 0, required=True), SMALL, 90 * u.deg)


def test_a_caution_is_one_warning_however_many_masks_have_it():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        masks = scan_angles(scattered(alignment=ROWS < 9), SMALL, 90 * u.deg, alignment_stars=1)
    (warning,) = heard
    assert "At 0 to 90 deg: The alignment stars are too few" in str(warning.message)
    assert "3 more" in str(warning.message)
    assert all(any("too few" in note for note in mask.notes) for mask in masks)


def test_the_plot_shows_scores_and_only_the_bounds_that_are_not_reached():
    masks = scan_angles(scattered(count=300, side=200), SMALL, 120 * u.deg, time_limit=0)
    ax = plot_angles(masks, ax=Figure().add_subplot())
    assert list(ax.lines[0].get_ydata()) == [mask.score for mask in masks]
    tops = [gap.get_paths()[0].vertices[:, 1].max() for gap in ax.collections[1:]]
    assert tops == [mask.bound for mask in masks if not mask.optimal] != []
    with pytest.raises(InputError, match="no mask to draw"):
        plot_angles([])


class TestCommand:
    @pytest.fixture(autouse=True)
    def _in_a_folder_with_a_catalogue(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        field([0, 0, 20], [-180, 180, 0], nod=False, required=[1, 1, 0]).write("field.ecsv")

    def scan(self, *flags):
        return main(["design", "field.ecsv", "-o", "run", "--scan-angles", *flags])

    def test_the_table_the_plot_and_the_masks(self, capsys):
        assert self.scan("60") == 0
        printed = capsys.readouterr()
        assert printed.out.count("no mask") == 2
        assert "mask_pa120-180" in printed.out
        assert "60 to 120, 240 to 300 deg" in printed.err
        assert Path("run/mask_angles.pdf").read_bytes().startswith(b"%PDF")
        assert len(list(Path("run").glob("*.fits"))) == 4
        assert Mask.read("run/mask_pa000-060.fits").options["position_angle"] == [[0, 60]]
        assert self.scan("60") == 2
        assert "--overwrite" in capsys.readouterr().err

    def test_json_and_the_files_of_an_earlier_scan(self, capsys):
        Path("run").mkdir()
        Path("run/mask_pa060-120.fits").touch()
        assert self.scan("60", "--json", "--overwrite", "--no-chart") == 0
        data = json.loads(capsys.readouterr().out)
        assert [mask["angles"][0] for mask in data["masks"]] == [0, 120, 180, 300]
        assert data["angles_without_mask"] == [[60, 120], [240, 300]]
        assert not Path("run/mask_pa060-120.fits").exists()

    @pytest.mark.parametrize("flags", [["--pa", "0"], ["--masks", "2"], ["--twin"], ["0.5"]])
    def test_what_does_not_go_with_a_scan(self, capsys, flags):
        assert self.scan(*flags) == 2
        assert "--scan-angles" in capsys.readouterr().err
        assert not Path("run").exists()
