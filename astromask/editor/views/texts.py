"""The page's words, as HTML. Every text that is not ours passes through `escape`."""

from collections.abc import Callable
from html import escape

from ...errors import Message, Option, counted, message_of
from ...mask import Mask, has_tiers
from ...mask.changes import tier_scores
from ...mask.summary import tier_text, verdict
from ...plot.drawing import GUIDER_COLOR, SLIT_COLOR, STAR_COLOR
from ..session import Report
from .sources import OTHER_COLOR, Sources

Spell = Callable[[object], str]

# The options that the page has a control for.
_CONTROLS = {
    "alignment_stars": "the number of stars",
    "slit_length": "length",
    "slit_width": "width",
    "refill": "a lower number of stars",
}
_MOST_NAMES = 4

KEY = "North is up, east is left. &nbsp;" + " &nbsp;".join(
    f'<span style="color: {color}">{mark}</span>&nbsp;{meaning}'
    for mark, color, meaning in (
        ("&#9675;", SLIT_COLOR, "on the mask"),
        ("&#9633;", "black", "locked"),
        ("&#10005;", "black", "dropped"),
        ("&#9679;", OTHER_COLOR, "target"),
        ("&#9679;", STAR_COLOR, "star"),
        ("&#9679;", GUIDER_COLOR, "guide"),
    )
)


def _worded(text: object, spell: Spell) -> str:
    def word(option: Option) -> str:
        if option.name == "alignment_stars" and option.value is not None:
            return f"the mask {counted(option.value, 'star')}"
        return _CONTROLS.get(option.name) or spell(Message(option))

    worded = message_of(text).worded(word)
    if worded.startswith(tuple(f"{control} " for control in _CONTROLS.values())):
        worded = worded[0].upper() + worded[1:]
    return escape(worded)


def _shortfall(mask: Mask, best: Mask) -> str:
    """Compare two masks as a design does: in the first tier where they differ."""
    ours, theirs = tier_scores(mask), tier_scores(best)
    for tier in sorted(ours.keys() | theirs.keys()):
        if change := ours.get(tier, 0) - theirs.get(tier, 0):
            if has_tiers(mask):
                return f" ({change:+.10g} in tier {tier})"
            return f" ({change:+.10g}, {change / best.score:+.1%})"
    return ""


def score_html(mask: Mask, best: Mask | None) -> str:
    """Say what a mask holds, and how it stands against the best of all with as many stars."""
    if best is None:
        standing = f"({verdict(mask.score, mask.bound)}; the best of all is not yet known)"
    elif not best.optimal:
        standing = f"against the best found, {best.score:.10g} ({verdict(best.score, best.bound)})"
    else:
        standing = f"against the proven best, {best.score:.10g}{_shortfall(mask, best)}"
    instrument = mask.instrument
    facts = [
        f"{mask.name} ({instrument.name})",
        counted(len(mask.targets), "target"),
        counted(len(mask.stars), "star"),
        tier_text(mask.targets, mask.left_out),
    ]
    return (
        f'<b style="font-size: 17px">Score {mask.score:.10g}</b> {standing}<br>'
        + escape(" \N{MIDDLE DOT} ".join(filter(None, facts)))
    )  # fmt: skip


def cautions_html(mask: Mask, sources: Sources, spell: Spell) -> str:
    """Say what is on the guider, and list the mask's notes."""
    guides = mask.guide_stars
    if mask.instrument.guider is None:
        guider = f"not known for {mask.instrument.name}"
    elif len(guides):
        brightest = sources.described(guides["row"][:1])
        guider = f"{counted(len(guides), 'star')}; {brightest['name'][0]} has magnitude "
        guider += brightest["mag"][0]
    else:
        guider = "no star" if sources.catalog.guide.any() else "the catalogue marks no guide stars"
    notes = "".join(f"<div>&#9888; {_worded(note, spell)}</div>" for note in mask.notes)
    title = counted(len(mask.notes), "caution") if notes else "No cautions"
    return f"<b>Guider:</b> {escape(guider)}. <b>{title}</b>{notes}"


def report_html(report: Report, mask: Mask, spell: Spell) -> str:
    """Say what the last request did, or why it did nothing."""
    text = _worded(report.text, spell)
    if report.is_refusal:
        return f"<b>Not done.</b> {text}"
    if report.before is None or report.before is mask:
        return text
    changes = mask.changes_from(report.before)
    lists = {
        "Gained": changes.gained["name"].tolist(),
        "Lost": changes.lost["name"].tolist(),
        "New stars": changes.stars_gained,
        "Slits changed": changes.resized + changes.shifted,
    }
    parts = [f"Score {-changes.cost:+.10g}." if changes.cost else "The score is the same."]
    if changes.shift.value >= 0.05:
        parts.append(f"Moved {changes.shift:.1f}.")
    if abs(changes.turn.value) >= 0.005:
        parts.append(f"Turned {changes.turn:+.2f}.")
    for title, names in lists.items():
        if names:
            listed = f"{len(names)} in all" if len(names) > _MOST_NAMES else ", ".join(names)
            parts.append(f"{title}: {listed}.")
    return f"<b>{text}</b> {escape(' '.join(parts))}"


def source_html(sources: Sources, row: int | None) -> str:
    """Describe the selected source."""
    if row is None:
        return (
            "Click a source to select it. Drag the field to move the mask, and its round handle to "
            "turn it. Scroll to zoom; drag outside the field, or with Shift, to pan."
        )
    told = {key: escape(texts[0]) for key, texts in sources.described([row]).items()}
    return (
        f"<b>{told['name']}</b>: {told['status']}<br>Priority {told['priority']}, "
        f"magnitude {told['mag']}<br>Wavelengths: {told['wavelengths']}"
    )
