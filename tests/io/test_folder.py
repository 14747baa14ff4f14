"""A set of masks as the user holds it: its table, its summaries, its folder, and resuming."""

import dataclasses
import json
import shutil
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from matplotlib import pyplot
from regions import Regions

from astromask import DesignInterrupted, InputError, MaskSet, check_mask, design_masks
from astromask.solvers.sets.planner import Planner
from tests.set_examples import FIXED, SMALL, UPRIGHT, assert_sound, field, names_on, scattered


@pytest.fixture(scope="module")
def masks():
    return design_masks(scattered(), SMALL, 3, **UPRIGHT)


@pytest.fixture
def interrupt(monkeypatch):
    """Return a function that arranges one Ctrl-C, after some searches."""
    search = Planner.search

    def after(count):
        def counted(*arguments, **options):
            nonlocal count
            count -= 1
            if count == -1:
                raise KeyboardInterrupt
            return search(*arguments, **options)

        monkeypatch.setattr(Planner, "search", counted)

    return after


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_table_has_every_target_with_its_masks_or_its_reason():
    east, north, priority = [0, 5, 0, 5, 0, 99, 9], [5, 5, -5, -5, 10, 0, 9], [9, 1, 3, 2, 1, 1, 0]
    catalog = field(east, north, priority, nod=False, visits=[2, 1, 1, 1, 1, 1, 1])
    table = design_masks(catalog, SMALL, 2, joint=False, **FIXED).targets
    assert list(table.iterrows("name", "n_masks", "masks", "reason", "lost_to")) == [
        ("T0", 2, "mask_1, mask_2", "", ""),
        ("T1", 0, "", "lost its band", "T0"),
        ("T2", 1, "mask_1", "", ""),
        ("T3", 1, "mask_2", "", ""),
        ("T4", 0, "", "in an edge zone", ""),
        ("T5", 0, "", "outside the field", ""),
    ]


def test_summaries_regions_and_plot(masks):
    assert repr(masks) == f"<MaskSet: 3 masks, score {sum(mask.score for mask in masks):g}>"
    assert all(f"{mask.center.ra.deg:.7f}" in str(masks) for mask in masks)
    odd = MaskSet(masks=(dataclasses.replace(masks[0], name="<i>"),), notes=("<i>",))
    assert odd._repr_html_().count("&lt;i&gt;") == 2
    colors = {(region.meta["tag"][1], region.visual["color"]) for region in masks.regions}
    assert len(colors) == len({color for _, color in colors}) == 3
    legend = masks.plot().get_legend()
    assert {mask.name for mask in masks} <= {text.get_text() for text in legend.get_texts()}
    pyplot.close("all")


def test_a_set_reads_back_equal(masks, tmp_path):
    folder = tmp_path / "new" / "run"
    masks.write(folder)
    assert MaskSet.read(folder) == masks
    each = {f"mask_{k}.{ending}" for k in "123" for ending in ("fits", "reg", "csv", "ecsv")}
    (catalog,) = folder.glob("masks_catalog_*.fit")
    tables = {f"{stem}.{end}" for stem in ("targets", "masks_slits") for end in ("csv", "ecsv")}
    shared = {"masks.json", "masks.reg", "masks_README.txt", catalog.name}
    assert set(contents(folder)) == each | tables | shared
    assert len(Regions.read(folder / "masks.reg", format="ds9")) == len(masks.regions)
    assert list(Table.read(folder / "targets.ecsv")["n_masks"]) == list(masks.targets["n_masks"])


def test_overwriting_needs_leave_and_removes_only_the_old_set(masks, tmp_path):
    masks.write(tmp_path)
    (tmp_path / "log.txt").write_text("clear night")
    before, fewer = contents(tmp_path), MaskSet(masks=masks[:1])
    with pytest.raises(InputError, match="already exists"):
        fewer.write(tmp_path)
    assert contents(tmp_path) == before
    fewer.write(tmp_path, overwrite=True)
    assert MaskSet.read(tmp_path) == fewer
    assert set(contents(tmp_path)) == {n for n in before if not n.startswith(("mask_2", "mask_3"))}


def test_masks_that_would_share_a_file(masks, tmp_path):
    with pytest.raises(InputError, match="Two files"):
        MaskSet(masks=(masks[0], masks[0])).write(tmp_path)
    assert not contents(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "Upgrade"),
        ({"bound": "high"}, "damaged"),
        ({"masks": {}}, "damaged"),
        ({"files": ["../log.txt"]}, "damaged"),
        ({"files": ["originals/../../log.txt"]}, "damaged"),
        ({"twins": {"mask_1.fits": "0"}}, "damaged"),
        ({"catalog_of": {"mask_1.fits": "../list.fit"}}, "damaged"),
        ({"masks": {"mask_1.fits": "0"}}, "mask_1.fits: This is not the file"),
        ({"masks": {"mask_9.fits": "0"}}, "Cannot read .*mask_9.fits"),
    ],
)
def test_a_damaged_folder(masks, tmp_path, change, message):
    with pytest.raises(InputError, match=r"has no masks\.json"):
        MaskSet.read(tmp_path)
    MaskSet(masks=masks[:1]).write(tmp_path)
    index = tmp_path / "masks.json"
    index.write_text(json.dumps(json.loads(index.read_text()) | change))
    with pytest.raises(InputError, match=message):
        MaskSet.read(tmp_path)


def test_a_folder_that_cannot_be_used_is_refused_before_any_search(masks, tmp_path, interrupt):
    interrupt(0)
    (tmp_path / "mask_2.reg").write_text("mine")
    masks.write(tmp_path / "old")
    refusals = {
        r"mask_2\.reg: it already exists": {"folder": tmp_path, "resume": True},
        "not a folder": {"folder": tmp_path / "mask_2.reg" / "run"},
        "holds observed masks": {
            "folder": tmp_path / "old",
            "observed": tmp_path / "old" / "mask_1.fits",
            "overwrite": True,
        },
    }
    for message, options in refusals.items():
        with pytest.raises(InputError, match=message):
            design_masks(scattered(), SMALL, 2, **options)


@pytest.mark.parametrize("joint", [False, True])
def test_an_interrupted_run_keeps_its_masks_and_goes_on(tmp_path, interrupt, joint):
    catalog, options = scattered(), UPRIGHT | {"folder": tmp_path, "resume": True, "joint": joint}
    whole = design_masks(catalog, SMALL, 3, joint=False, **UPRIGHT)
    interrupt(2)
    with pytest.raises(DesignInterrupted) as stop:
        design_masks(catalog, SMALL, 3, **options)
    so_far = stop.value.result
    assert so_far.masks == whole[:2]
    assert not so_far.finished
    assert so_far.bound >= whole.score
    assert MaskSet.read(tmp_path) == so_far
    interrupt(np.inf if joint else 1)  # the masks that are finished are not searched for again
    resumed = design_masks(catalog, SMALL, 3, **options)
    assert_sound(resumed, catalog)
    assert resumed.finished
    assert MaskSet.read(tmp_path) == resumed
    assert resumed.score >= whole.score if joint else names_on(resumed) == names_on(whole)
    assert all(mask.optimal for mask in resumed)


def test_ctrl_c_before_the_first_mask_and_during_the_joint_design(masks, interrupt):
    interrupt(0)
    with pytest.raises(DesignInterrupted) as stop:
        design_masks(scattered(), SMALL, 3, **UPRIGHT)
    assert stop.value.result is None
    interrupt(5)
    with pytest.raises(DesignInterrupted) as stop:
        design_masks(scattered(), SMALL, 3, **UPRIGHT)
    so_far = stop.value.result
    assert_sound(so_far, scattered())
    assert len(so_far) == 3
    assert so_far.bound >= masks.score
    assert design_masks(scattered(), SMALL, 4, resume=so_far, **UPRIGHT).score > so_far.score


def test_a_run_that_dies_has_saved_each_finished_mask(tmp_path, monkeypatch):
    mask_at = Planner.mask_at

    def dying(planner, *arguments):
        if len(planner.masks) == 2:
            raise MemoryError
        return mask_at(planner, *arguments)

    monkeypatch.setattr(Planner, "mask_at", dying)
    with pytest.raises(MemoryError):
        design_masks(scattered(), SMALL, 3, folder=tmp_path, **UPRIGHT)
    saved = MaskSet.read(tmp_path)
    assert (len(saved), saved.finished) == (2, False)


def test_an_unfinished_set_names_the_required_targets_that_it_lacks(interrupt):
    catalog = field([0, 500], 0, required=True)
    interrupt(3)
    with pytest.raises(DesignInterrupted) as stop:
        design_masks(catalog, SMALL, 2)
    assert "Required, but on no mask yet: 'T" in str(stop.value.result)
    assert_sound(design_masks(catalog, SMALL, 2, resume=stop.value.result), catalog)


def test_resuming_needs_the_same_input(masks):
    catalog = scattered()
    changes = [
        {"catalog": catalog.replace(priority=catalog.priority + 1)},
        {"catalog": catalog.replace(slit_width=2 * u.arcsec)},
        {"catalog": catalog.replace(name=catalog.name[::-1])},
        {"catalog": catalog.replace(neighbors=catalog.coords[:2])},
        {"instrument": SMALL.replace(throw=5 * u.arcsec)},
        {"margin": 1 * u.arcsec},
        {"observed": masks[0]},
    ]
    same = UPRIGHT | {"catalog": catalog, "instrument": SMALL, "n_masks": 3, "resume": masks}
    for change in changes:
        with pytest.raises(InputError, match="was designed from another"):
            design_masks(**same | change)
    with pytest.raises(InputError, match="has 3 masks already"):
        design_masks(**same | {"n_masks": 2})


def test_a_finished_set_comes_back_as_it_is(masks, tmp_path, interrupt):
    interrupt(0)
    assert design_masks(scattered(), SMALL, 3, resume=masks, folder=tmp_path, **UPRIGHT) is masks
    assert design_masks(scattered(), SMALL, 3, resume=True, folder=tmp_path, **UPRIGHT) == masks


@pytest.mark.filterwarnings("ignore:.*too bunched")
def test_a_longer_sequence_keeps_the_masks_that_it_resumes_with_their_stars():
    catalog = scattered(count=60, alignment=np.arange(60) < 30)
    options = {"joint": False, "alignment_stars": 2}
    short = design_masks(catalog, SMALL, 2, **options)
    longer = design_masks(catalog, SMALL, 3, resume=short, **options)
    for old, new in zip(short, longer[:2], strict=True):
        assert list(old.bands["name"]) == list(new.bands["name"])
        assert list(old.stars["name"]) == list(new.stars["name"])
        assert old.center.separation(new.center) < 1e-8 * u.arcsec


def test_a_folder_of_format_version_1_opens():
    masks = MaskSet.read(Path(__file__).parents[1] / "data" / "set_v1")
    assert [sorted(mask.targets["name"]) for mask in masks] == [["a", "b"], ["c"]]
    assert (masks.score, masks.bound, masks.finished) == (6, 6, True)


def test_a_set_saved_by_the_first_release_resumes_with_its_own_catalogue_only(tmp_path):
    folder = shutil.copytree(
        Path(__file__).parents[1] / "data" / "set_v1_scattered", tmp_path / "a"
    )
    catalog, (first,) = scattered(), MaskSet.read(folder)
    options = UPRIGHT | {"joint": False, "folder": folder, "resume": True}
    for change in {"slit_width": 2 * u.arcsec}, {"name": catalog.name[::-1]}:
        with pytest.raises(InputError, match="was designed from another"):
            design_masks(catalog.replace(**change), SMALL, 1, **options)
    masks = design_masks(catalog, SMALL, 2, **options)
    assert_sound(masks, catalog)
    assert len(masks) == 2 and names_on(masks)[:1] == names_on([first])


@pytest.mark.parametrize("required", [False, np.arange(30) < 2])
def test_ctrl_c_in_the_first_search_saves_its_mask_and_resuming_betters_it(
    tmp_path, request, monkeypatch, required
):
    catalog, options = scattered(required=required), {"joint": False, "method": "search"}
    whole = design_masks(catalog, SMALL, 3, **options)
    request.getfixturevalue("ctrl_c_after_the_first_mask")
    with pytest.raises(DesignInterrupted) as stop:
        design_masks(catalog, SMALL, 3, folder=tmp_path, **options)
    monkeypatch.undo()
    (found,) = so_far = MaskSet.read(tmp_path)
    assert so_far == stop.value.result and not so_far.finished
    assert check_mask(found, catalog) and found.score > 0 and so_far.bound >= whole.score
    resumed = design_masks(catalog, SMALL, 3, folder=tmp_path, resume=True, **options)
    assert_sound(resumed, catalog)
    assert len(resumed) == 3 and all(mask.optimal for mask in resumed)
