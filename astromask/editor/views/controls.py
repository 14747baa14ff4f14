"""The typed controls: the pointing, and what can be done to the selected source."""

import itertools
import math
import re
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import Angle, Latitude
from bokeh import layouts, models
from bokeh.models.dom import HTML

from ...design.revision.edit import Edit, pointing_of
from ...errors import counted, quiet
from ...mask import Mask
from ...mask.provenance import provenance_of
from ...quantities import arcsec
from ..session import Session
from .gestures import SEND_TEXT, SHOW_TEXT
from .sources import Sources
from .texts import source_html

#: Wraps a request, so that the page shows what came of it.
ThenShow = Callable[[Callable[..., Any]], Callable[..., None]]

_TIGHT = """
.bk-input, .bk-input-container .bk-input-prefix { padding: 0 6px; color: var(--ink); }
"""
_LINKS = """
a { color: #0B5CAD; cursor: pointer; text-decoration: underline; white-space: nowrap; }
ul { margin: 2px 0; padding-left: 16px; }
button { font: inherit; padding: 4px 12px; margin-right: 4px; cursor: pointer; white-space: nowrap;
  background: white; border: 1px solid #BBBBBB; border-radius: 4px; }
button.first { background: #0B5CAD; color: white; }
"""


def button(label: str, action: Callable[[], Any], **style: Any) -> models.Button:
    """Return a button that calls a function."""
    made = models.Button(label=label, margin=2, **style)
    made.on_click(lambda: action())
    return made


class TextBox:
    """A place for HTML. Bokeh's own, the Div, lays out the whole page again at each change."""

    def __init__(self, name: str, html: str = "", **style: Any) -> None:
        styles = {"overflow-y": "auto", "overflow-wrap": "anywhere"} | style.pop("styles", {})
        style = {"sizing_mode": "stretch_width", "margin": 2} | style
        self.content = HTML(html)
        self.box = models.Spacer(
            elements=[self.content],
            css_classes=[name],
            stylesheets=[_LINKS],
            styles=styles,
            **style,
        )

    def show(self, html: str) -> None:
        """Replace what the box says."""
        self.content.html = html


class Field:
    """A box for a value. It calls back when the user changes it, and not when we do.

    Only the browser sets its text, since only that knows whether the user is typing.
    """

    def __init__(self, label: str, width: int, on_enter: Callable[[str], None]) -> None:
        self.box = box = models.TextInput(prefix=label, width=width, margin=2, stylesheets=[_TIGHT])
        box.css_classes = [label.lower()]
        typed = models.ColumnDataSource()
        typed.on_change("tags", lambda attr, old, new: on_enter(new[0].strip()))
        box.js_on_change("tags", models.CustomJS(args={"box": box}, code=SHOW_TEXT))
        box.js_on_change(
            "value", models.CustomJS(args={"box": box, "typed": typed}, code=SEND_TEXT)
        )
        self._serial = itertools.count()  # so that the same text replaces one that was refused

    def show(self, text: str, *, is_refused: bool = False) -> None:
        """Put a value in the box. With none, the box is disabled."""
        if self.box.document is None:  # no browser has it yet
            self.box.value = text
        ink = "#C00000" if is_refused else "black"
        self.box.update(tags=[text, next(self._serial)], disabled=not text, styles={"--ink": ink})


def _number(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _reading(
    read: Callable[[str], Edit], kind: str, make: Callable[[Edit], None], session: Session
) -> Any:
    def on_enter(text: str) -> None:
        try:
            with quiet():
                edit = read(text)
        except (ValueError, u.UnitsError):
            return session.refuse(f"{text!r} is not {kind}.")
        make(edit)

    return on_enter


class PointingControls:
    """The centre, the position angle, the number of stars and the slits on blank sky."""

    def __init__(self, session: Session, then_show: ThenShow) -> None:
        self._mask, self._make = session.mask, then_show(session.make)
        self._pointing = list(pointing_of(self._mask))
        kinds = {
            "RA": (135, self._ra, "a right ascension. Give degrees, or h:m:s"),
            "Dec": (142, self._dec, "a declination. Give degrees, or d:m:s"),
            "PA": (98, self._angle, "an angle. Give degrees"),
            "Stars": (76, self._stars, "a whole number"),
        }
        # A centre is typed in two parts, so only an angle is a whole request that can land nearby.
        makers = {"PA": partial(session.move, holds_angle=True)}
        self._fields = [
            Field(
                label,
                width,
                then_show(_reading(read, kind, makers.get(label, session.make), session)),
            )
            for label, (width, read, kind) in kinds.items()
        ]
        self._sky = models.Checkbox(label="Sky slits", align="center", margin=2)
        self._sky.on_change("active", lambda attr, old, new: self._sky_slits(new))
        self.layout = layouts.row(*(field.box for field in self._fields), self._sky)

    def show(self, mask: Mask, refused: Collection[float] | None) -> None:
        """Show a mask's values. A refused pointing stays, in red: it may be only half typed."""
        self._mask, self._pointing = mask, list(refused or pointing_of(mask))
        ra, dec, angle = self._pointing
        texts = (
            Angle(ra, u.deg).to_string(u.hourangle, sep=":", precision=3, pad=True),
            Angle(dec, u.deg).to_string(sep=":", precision=2, pad=True, alwayssign=True),
            f"{angle:.3f}",
            str(len(mask.stars)),
        )
        differs = [*np.not_equal(self._pointing, pointing_of(mask)), False]
        for field, text, is_refused in zip(self._fields, texts, differs, strict=True):
            field.show(str(text), is_refused=is_refused)
        self._sky.active = provenance_of(mask).rules.sky_slits

    def _pointed(self, place: int, value: float, label: str = "Set the pointing") -> Edit:
        pointing = self._pointing.copy()
        pointing[place] = float(value)
        ra, dec, angle = pointing
        return Edit(label, pointing=(ra, dec, angle), reselect=True)

    def _ra(self, text: str) -> Edit:
        unit = u.hourangle if re.search(r"[:h]|\d\s+\d", text) else u.deg
        return self._pointed(0, _number(Angle(text, unit).deg) % 360)

    def _dec(self, text: str) -> Edit:
        return self._pointed(1, _number(Latitude(text, u.deg).deg))

    def _angle(self, text: str) -> Edit:
        return self._pointed(2, _number(text) % 360, "Turned the mask")

    def _stars(self, text: str) -> Edit:
        return Edit(f"Asked for {counted(int(text), 'star')}", alignment_stars=int(text))

    def _sky_slits(self, wanted: bool) -> None:
        if wanted != provenance_of(self._mask).rules.sky_slits:
            self._make(Edit(f"Sky slits {'on' if wanted else 'off'}", sky_slits=wanted))


class SourceControls:
    """The selected source, with the buttons that add, drop and lock it, and its slit's size."""

    def __init__(self, session: Session, sources: Sources, then_show: ThenShow) -> None:
        self._session, self._sources, self._row = session, sources, 0

        def on_the_row(label: str, action: Callable[[int], None], **style: Any) -> models.Button:
            return button(label, then_show(lambda: action(self._row)), width=66, **style)

        self._text = TextBox("source", height=76)
        self._toggle = on_the_row("Add", self.add_or_drop, button_type="primary")
        self._lock = on_the_row("Lock", self.lock_or_unlock)
        self._star = on_the_row("As star", partial(session.add, as_star=True))
        self._sizes = {
            name: Field(
                name.title(),
                100,
                then_show(_reading(self._sizer(name), "a size", session.make, session)),
            )
            for name in ("width", "length")
        }
        boxes = (field.box for field in self._sizes.values())
        actions = layouts.row(self._toggle, self._lock, *boxes, self._star)
        self.layout = layouts.column(self._text.box, actions, sizing_mode="stretch_width")

    def show(self, mask: Mask, row: int | None) -> None:
        """Describe a source, and offer what can be done to it."""
        sources, is_none = self._sources, row is None
        self._text.show(source_html(sources, row))
        self._row = row = row or 0
        is_target, may_be_star = bool(sources.is_target[row]), bool(sources.catalog.alignment[row])
        self._toggle.label = "Drop" if self._is_in_use(row) and not is_none else "Add"
        self._toggle.disabled = is_none or not (is_target or may_be_star)
        self._lock.label = "Unlock" if sources.is_locked[row] and not is_none else "Lock"
        self._lock.disabled = is_none or not self._may_lock(row)
        self._star.visible = not is_none and is_target and may_be_star and not self._is_in_use(row)
        its = (mask.slits["row"] == row) & (not is_none)
        for name, field in self._sizes.items():
            sizes = arcsec(mask.slits[name])[its]
            size = sizes.sum() if name == "length" else sizes.max(initial=0)
            field.show(f"{size:.3g}" if len(sizes) else "")

    def _is_in_use(self, row: int) -> bool:
        return bool(self._sources.is_chosen[row] or self._sources.is_star[row])

    def _edit(self, verb: str, row: int, **changes: Any) -> Edit:
        return Edit(f"{verb} {self._sources.catalog.name[row]}", **changes)

    def add_or_drop(self, row: int) -> None:
        """Put a source on the mask, or take it off."""
        if self._is_in_use(row):
            self._session.make(self._edit("Dropped", row, drop=[row]))
        else:
            self._session.add(row)

    def lock_or_unlock(self, row: int) -> None:
        """Keep a source through every move and search, or let it go."""
        sources, session = self._sources, self._session
        if not self._may_lock(row):
            session.refuse("Only a star, or a target that is not required, can be locked.")
        elif sources.is_locked[row]:
            session.make(self._edit("Unlocked", row, unlock=[row]))
        elif self._is_in_use(row):
            as_star = [row] if sources.is_star[row] else ()
            session.make(self._edit("Locked", row, lock=[row], add_stars=as_star))
        else:
            session.add(row)

    def _may_lock(self, row: int) -> bool:
        sources, catalog = self._sources, self._sources.catalog
        return bool(
            (sources.is_target[row] or catalog.alignment[row]) and not catalog.required[row]
        )

    def _sizer(self, name: str) -> Callable[[str], Edit]:
        return lambda text: self._edit(
            f"Set the {name} of", self._row, **{f"slit_{name}": [(self._row, _number(text))]}
        )
