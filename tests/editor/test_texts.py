"""What the page says, without a browser."""

import re

import numpy as np
import pytest

from astromask import InputError, Mask, MaskSet, revise_mask, select_targets
from astromask.cli.console import with_flags
from astromask.design.revision.edit import Edit
from astromask.editor import edit, running
from astromask.editor.edits import Draft
from astromask.editor.views.sources import Sources
from astromask.editor.views.texts import cautions_html, report_html, score_html, source_html

from .test_session import moved, rows


def reported(session):
    return report_html(session.report, session.mask, Sources(session.draft), str)


def linked(html):
    return set(map(int, re.findall(r"select&quot;, (\d+)", html)))


def test_with_tiers_a_higher_total_does_not_beat_the_best(catalog, emir):
    rival = int(emir.left_out["row"][emir.left_out["reason"] == "lost its band"][0])
    tiered = catalog.replace(tier=np.where(np.arange(len(catalog)) == rival, 1, 2))
    place = emir.instrument, emir.center, emir.position_angle
    best = select_targets(tiered, *place)
    without = select_targets(
        tiered.replace(priority=np.where(tiered.tier == 1, 0, tiered.priority)), *place
    )
    assert without.score >= best.score
    assert f"(-{catalog.priority[rival]:g} in tier 1)" in score_html(without, best)
    assert " in tier 1," in source_html(Sources(Draft.opened(MaskSet(masks=(best,)), None)), rival)


def test_a_refusal_names_the_control(opened, emir):
    (session := opened(emir)).make(Edit("Stars", alignment_stars=-1))
    assert "The number of stars must be" in reported(session)


def test_every_target_that_is_gained_or_lost_is_a_link(opened, emir):
    (session := opened(emir)).make(moved(emir, 60, 40))
    changed = set(rows(emir)) ^ set(rows(session.mask))
    assert len(changed) > 10
    assert changed <= linked(reported(session))


def test_cautions_link_all_their_sources_and_advise_no_flag(opened, catalog, mosfire, tmp_path):
    dazzling = np.where(catalog.priority > 0, catalog.mag, 10)
    mask = revise_mask(mosfire, catalog := catalog.replace(mag=dazzling))
    assert "isolation=" in str(mask.notes) and "more. If the telescope nods" in str(mask.notes)
    mask.write(tmp_path / "mask.fits")  # which keeps only the text of its notes
    session = opened(Mask.read(tmp_path / "mask.fits"), catalog)
    html = cautions_html(session.state, Sources(session.draft), with_flags)
    assert "--" not in html and "more. If" not in html
    assert html.count("<li>") == len(mask.notes)
    quoted = set(re.findall(r"'([CF]\d+)'", "".join(mask.notes))) & set(mask.targets["name"])
    assert quoted < set(catalog.name[list(linked(html))])


def test_a_spare_star_says_why_it_cannot_serve(opened, mosfire):
    sources = Sources(opened(mosfire).draft)
    assert "star, too near the edge of its band" in sources.status[sources.is_spare_star]
    assert not any("not used" in status for status in sources.status)


def test_a_target_within_the_outline_is_not_said_to_be_outside_the_field(opened, mosfire):
    sources = Sources(opened(mosfire).draft)
    is_aside = sources.is_target & sources.in_field & (abs(sources.x) > 90)
    assert set(sources.status[is_aside]) == {"outside the slits' range of x"}
    assert "outside the field" not in sources.status[sources.in_field]
    assert set(sources.status[sources.is_target & ~sources.in_field]) == {"outside the field"}


def test_the_best_in_a_run_is_said_to_depend_on_the_other_masks(emir):
    assert "best given the other masks," in score_html(emir, emir, has_others=True)
    assert "other masks" not in score_html(emir, emir)


def test_the_missing_parts_of_the_extra_are_named(catalog, emir, monkeypatch):
    monkeypatch.setattr(running, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match="pip install bokeh matplotlib"):
        edit(emir, catalog)
    with pytest.raises(InputError, match="a Mask and then a Catalog"):
        edit(catalog, emir)
