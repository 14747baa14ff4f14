"""The page's words, as HTML. Every text that is not ours passes through `escape`."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape

import numpy as np

from ...errors import Message, Option, counted, message_of
from ...mask import Mask, has_tiers
from ...mask.changes import tier_scores
from ...mask.provenance import provenance_of
from ...mask.summary import tier_text, verdict
from ...plot.drawing import GUIDER_COLOR, SLIT_COLOR, STAR_COLOR
from ..edits import State
from ..session import Report, Session
from .sources import ELSEWHERE_COLOR, OTHER_COLOR, Sources

Spell = Callable[[object], str]

# The options that the page has a control for.
_CONTROLS = {
    "alignment_stars": "the number of stars",
    "slit_length": "length",
    "slit_width": "width",
    "refill": "a lower number of stars",
}
# Those with which the editor can be started again.
_AT_THE_START = ("overwrite", "output")
# The end of a sentence, or else a name in quotes, within which there is none.
_SENTENCE_END = re.compile(r"""(?<!\w)('[^']*'|"[^"]*")|(\. )""")


def key_html(*, has_others: bool) -> str:
    """Say what the marks on the sky mean."""
    marks = [
        ("&#9675;", SLIT_COLOR, "on the mask"),
        ("&#9633;", "black", "locked"),
        ("&#10005;", "black", "dropped"),
        *([("&#9671;", ELSEWHERE_COLOR, "on another mask")] if has_others else []),
        ("&#9679;", OTHER_COLOR, "target"),
        ("&#9679;", STAR_COLOR, "star"),
        ("&#9679;", GUIDER_COLOR, "guide star"),
    ]
    return "North is up, east is left. &nbsp;" + " &nbsp;".join(
        f'<span style="color: {color}">{mark}</span>&nbsp;{meaning}'
        for mark, color, meaning in marks
    )


def _asking(label: str, *request: object, tag: str = "a", is_first: bool = False) -> str:
    """Return a link or a button that sends a request to the page: see `gestures.LISTEN`."""
    style = ' class="first"' if is_first else ""
    return f'<{tag}{style} data-ask="{escape(json.dumps(request))}">{escape(label)}</{tag}>'


def _links(sources: Sources, rows: Iterable[int]) -> str:
    return ", ".join(_asking(sources.catalog.name[row], "select", row) for row in rows)


def _for_the_page(text: object) -> Message:
    """Return a message with its lists whole, and without advice that the page cannot follow.

    Advice comes last, so it is all from the first sentence that names such an option.
    """
    parts = [getattr(part, "whole", part) for part in message_of(text).parts]
    for place, part in enumerate(parts):
        if isinstance(part, Option) and part.name not in (*_CONTROLS, *_AT_THE_START):
            before = Message(*parts[:place])
            if ends := [found.end() for found in _SENTENCE_END.finditer(before) if found[2]]:
                return _start_of(before, ends[-1] - 1)
    return Message(*parts)


def _start_of(text: Message, length: int) -> Message:
    start = Message()
    for part in text.parts:
        if (room := length - len(start)) > 0:
            start = Message(start, part if isinstance(part, Option) else part[:room])
    return start


def _worded(text: object, spell: Spell) -> str:
    def word(option: Option) -> str:
        if option.name == "alignment_stars" and option.value is not None:
            return f"the mask {counted(option.value, 'star')}"
        if option.name == "slit_width" and option.value is not None:
            return f"a width of {option.value:g}"
        return _CONTROLS.get(option.name) or spell(Message(option))

    worded = _for_the_page(text).worded(word)
    if worded.startswith(tuple(f"{control} " for control in _CONTROLS.values())):
        worded = worded[0].upper() + worded[1:]
    return worded


def _with_links(text: str, sources: Sources) -> str:
    """Return a text in which each quoted name of a source in use selects that source."""
    in_use = np.flatnonzero(sources.is_chosen | sources.is_star | sources.is_guide).tolist()
    rows = {repr(str(sources.catalog.name[row])): row for row in in_use}
    pieces = re.split(f"({'|'.join(map(re.escape, rows))})", text)
    html = "".join(_links(sources, [rows[one]]) if one in rows else escape(one) for one in pieces)
    return html.replace("; <a ", ";<br><a ")


def _shortfall(mask: Mask, best: Mask) -> str:
    """Compare two masks as a design does: in the first tier where they differ."""
    ours, theirs = tier_scores(mask), tier_scores(best)
    for tier in sorted(ours.keys() | theirs.keys()):
        if change := ours.get(tier, 0) - theirs.get(tier, 0):
            if has_tiers(mask):
                return f" ({change:+.10g} in tier {tier})"
            return f" ({change:+.10g}, {change / best.score:+.1%})"
    return ""


def score_html(mask: Mask, best: Mask | None, *, has_others: bool = False) -> str:
    """Say what a mask holds, and how it stands against the best of all with as many stars."""
    given = " given the other masks" if has_others else ""
    if best is None:
        standing = f"({verdict(mask.score, mask.bound)}; the best of all is not yet known)"
    elif not best.optimal:
        standing = f"against the best found{given}, {best.score:.10g}"
        standing += f" ({verdict(best.score, best.bound)})"
    else:
        within = " within the outline" if provenance_of(mask).edits.beyond_outline else ""
        standing = f"against the proven best{within}{given}, {best.score:.10g}"
        standing += _shortfall(mask, best)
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


def masks_html(session: Session) -> str:
    """Give a button for each mask of the run."""
    draft, unsaved = session.draft, session.unsaved()
    buttons = []
    for name, state in draft.states.items():
        facts = [f"{name}: {state.mask.score:.10g}"]
        facts += [counted(len(state.notes), "caution")] if state.notes else []
        facts += ["not saved"] if name in unsaved else []
        label, is_shown = ", ".join(facts), name == draft.name
        buttons.append(_asking(label, "switch", name, tag="button", is_first=is_shown))
    total = sum(mask.score for mask in draft.masks)
    return f"Masks of the run: {''.join(buttons)} Total score {total:.10g}"


def cautions_html(state: State, sources: Sources, spell: Spell) -> str:
    """Say what is on the guider, and list the mask's notes."""
    mask, guides = state.mask, state.mask.guide_stars
    if mask.instrument.guider is None:
        guider = f"not known for {mask.instrument.name}"
    elif len(guides):
        brightest = sources.described(guides["row"][:1])
        guider = f"{counted(len(guides), 'star')}; {brightest['name'][0]} has magnitude "
        guider += brightest["mag"][0]
    else:
        guider = "no star" if sources.catalog.guide.any() else "the catalogue marks no guide stars"
    notes = "".join(
        f"<li>{_with_links(_worded(note, spell), sources)}</li>" for note in state.notes
    )
    title = f"&#9888; {counted(len(state.notes), 'caution')}." if notes else "No cautions."
    hint = " Click a name to select it; you can then drop it." if "<a " in notes else ""
    return f"<b>{title}</b>{hint}<ul>{notes}</ul><b>Guider:</b> {escape(guider)}."


def report_html(report: Report, mask: Mask, sources: Sources, spell: Spell) -> str:
    """Say what the last request did, or why it did nothing."""
    text = escape(_worded(report.text, spell))
    if report.is_refusal:
        return f"<b>Not done.</b> {text}"
    if (before := report.before) is None or before is mask:
        return text
    changes = mask.changes_from(before)
    parts = [f"Score {-changes.cost:+.10g}." if changes.cost else "The score is the same."]
    if changes.shift.value >= 0.05:
        parts.append(f"Moved {changes.shift:.1f}.")
    if abs(changes.turn.value) >= 0.005:
        parts.append(f"Turned {changes.turn:+.2f}.")
    lists = {
        "Gained": changes.gained["name"].tolist(),
        "Lost": changes.lost["name"].tolist(),
        "Stars gained": changes.stars_gained,
        "Stars lost": changes.stars_lost,
    }
    for title, names in lists.items():
        if names:
            count = f" {len(names)}" if len(names) > 1 else ""
            parts.append(f"<b>{title}{count}:</b> {_links_by_name(sources, names)}.")
    if slits := changes.resized + changes.shifted:
        listed = escape("; ".join(slits))
        parts.append(
            f"<details><summary>{counted(len(slits), 'slit')} changed</summary>{listed}</details>"
        )
    return f"<b>{text}</b> {escape(report.detail)} {' '.join(parts)}"


def _links_by_name(sources: Sources, names: Sequence[str]) -> str:
    """Return a link for each name that only one listed source has, and any other as text."""
    rows = np.flatnonzero(sources.is_listed & np.isin(sources.catalog.name, names))
    namesakes = (rows[sources.catalog.name[rows] == name].tolist() for name in names)
    return ", ".join(
        _links(sources, its) if len(its) == 1 else escape(name)
        for name, its in zip(names, namesakes, strict=True)
    )


def source_html(sources: Sources, row: int | None) -> str:
    """Describe the selected source. A star comes with the swaps that it can be part of."""
    if row is None:
        return (
            "Click a source to select it, and then add, drop or swap it here. Drag the field to "
            "move the mask. To turn it, drag its round handle or type a PA. Scroll to zoom; drag "
            "outside the field, or with Shift, to pan."
        )
    told = {key: escape(texts[0]) for key, texts in sources.described([row]).items()}
    lines = [f"<b>{told['name']}</b>: {told['status']}", f"Magnitude {told['mag']}"]
    if sources.is_target[row]:
        lines[1] = f"Priority {told['priority']}, magnitude {told['mag']}"
        lines.append(f"Wavelengths: {told['wavelengths']}")
    return "<br>".join([*lines, *_swaps(sources, row)])


def _swaps(sources: Sources, row: int) -> Iterator[str]:
    """Yield lines with a link for each star that can take the place of one, or give way to it."""
    names, stars = sources.catalog.name, np.flatnonzero(sources.is_star).tolist()
    for how, are_spare in ("", sources.can_serve), (", moving the mask,", sources.needs_a_move):
        spares = np.flatnonzero(are_spare).tolist()
        if row in stars and spares:
            links = (_asking(names[new], "swap", row, new) for new in spares)
            yield f"<b>Swap it</b>{how} for {', '.join(links)}"
        elif row in spares and stars:
            links = (_asking(names[old], "swap", old, row) for old in stars)
            yield f"<b>Swap it in</b>{how} for {', '.join(links)}"


def notice_html(session: Session, *, is_leaving: bool) -> str:
    """Say that the editing has finished, or ask what is to become of unsaved edits; or nothing."""
    path, unsaved = escape(str(session.folder.path.resolve())), escape(", ".join(session.unsaved()))
    if session.finished.is_set():
        if unsaved:
            fate = f"The edits of {unsaved} are not saved. The same command resumes them."
        else:
            fate = f"Your work is saved in {path}." if session.has_saved else "Nothing was changed."
        title = '<h3 class="finished">The editing has finished.</h3>'
        return f"{title}<p>{fate}</p>You can close this tab."
    if not (is_leaving and unsaved):
        return ""
    choices = (
        _asking("Save and finish", "save and finish", tag="button", is_first=True),
        _asking("Finish without saving", "finish", tag="button"),
        _asking("Go on editing", "stay", tag="button"),
    )
    title = f"<h3>The edits of {unsaved} are not saved.</h3>"
    return f"{title}<p>Saving writes them to {path}.</p>{''.join(choices)}"
