"""What the page says, without a browser."""

import numpy as np
import pytest

from astromask import InputError, select_targets
from astromask.design.revision.edit import Edit
from astromask.editor import edit, running
from astromask.editor.edits import State
from astromask.editor.views.sources import Sources
from astromask.editor.views.texts import report_html, score_html, source_html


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
    assert " in tier 1," in source_html(Sources(tiered, State(best)), rival)


def test_a_refusal_names_the_control(opened, emir):
    (session := opened(emir)).make(Edit("Stars", alignment_stars=-1))
    assert "The number of stars must be" in report_html(session.report, emir, str)


def test_the_missing_parts_of_the_extra_are_named(catalog, emir, monkeypatch):
    monkeypatch.setattr(running, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match="pip install bokeh matplotlib"):
        edit(emir, catalog)
    with pytest.raises(InputError, match="a Mask and then a Catalog"):
        edit(catalog, emir)
