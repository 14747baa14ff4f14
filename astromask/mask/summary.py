"""What a mask says of itself, as text and as HTML."""

import html
import math
from collections import Counter
from collections.abc import Iterable

import astropy.units as u
from astropy.table import QTable

from ..errors import Message, counted
from ..instrument import Spectrograph, layout_of
from ..instrument.grism import grism_label
from .kinds import kind_of
from .mask import Mask


def verdict(score: float, bound: float) -> str:
    """Say what is proved of a score."""
    if score >= bound:
        return "proven optimal"
    if math.isinf(bound):
        return "no bound proved"
    return f"bound {bound:.10g}, gap {1 - score / bound:.2%}"


def mask_facts(mask: Mask) -> dict[str, str]:
    """Return the lines of a mask's summary, by label."""
    center = mask.center
    sexagesimal = center.to_string("hmsdms", sep=":", precision=4)
    grism = f", grism {grism_label(mask.instrument)}" if mask.instrument.grism else ""
    guides = mask.guide_stars
    facts = {
        "Instrument": f"{mask.instrument.name}{grism}",
        "Nod": nod_text(mask.instrument),
        "Centre": f"{sexagesimal} = {center.ra.deg:.7f} {center.dec.deg:+.7f} (ICRS)",
        "PA": f"{mask.position_angle.to_value(u.deg):.5f} deg (+y, north through east)",
        "Score": f"{mask.score:.10g}, {verdict(mask.score, mask.bound)}",
        "Targets": f"{len(mask.targets)} chosen, {len(mask.left_out)} left out",
        "Tiers": tier_text(mask.targets, mask.left_out),
        "Stars": f"{len(mask.stars)} for alignment{_magnitudes(mask.stars)}",
        "Guiding": f"{counted(len(guides), 'star')}{_magnitudes(guides)}" if len(guides) else "",
        **kind_of(mask).summary(),
        "Clearance": "unknown" if math.isnan(mask.clearance.value) else f"{mask.clearance:.4f}",
    }
    return {label: text for label, text in facts.items() if text}


def nod_text(instrument: Spectrograph) -> str:
    """Say what nod to enter at the telescope."""
    layout = layout_of(instrument)
    if not layout.nod_distance:
        return "none"
    if instrument.nod_amplitude is None:
        return f"throw {layout.nod_distance:g} arcsec along the slit, towards +y"
    space = f"dither space {instrument.dither_space:g}"
    return f"+/-{instrument.nod_amplitude:g} along the slit ({space})"


def tier_text(chosen: QTable, left_out: QTable) -> str:
    """Say how many targets of each tier are chosen; nothing if there are no tiers."""
    if "tier" not in left_out.colnames:
        return ""
    taken, rest = Counter(chosen["tier"].tolist()), Counter(left_out["tier"].tolist())
    return "; ".join(
        f"tier {t}: {taken[t]} of {taken[t] + rest[t]:,}" for t in sorted(taken + rest) if t
    )


def _magnitudes(stars: QTable, most: int = 8) -> str:
    mags = sorted(stars["mag"].tolist(), key=lambda mag: math.inf if math.isnan(mag) else mag)
    if all(map(math.isnan, mags)):
        return ""
    listed = ", ".join("unknown" if math.isnan(mag) else f"{mag:.1f}" for mag in mags[:most])
    return f", of magnitude {listed}" + (", ..." if len(mags) > most else "")


def mask_text(mask: Mask) -> str:
    """Return the summary that ``print(mask)`` shows."""
    lines = [*mask_facts(mask).items(), *(("Note", note) for note in mask.notes)]
    shown = (f"  {label:<11}" + text for label, text in lines)
    return Message("\n").join([f"Mask {mask.name!r}", *shown])


def mask_html(mask: Mask) -> str:
    """Return what a notebook shows: the summary, and a list of the targets that folds out."""
    lines = [*mask_facts(mask).items(), *(("Note", note) for note in mask.notes)]
    facts = "".join(
        f"<tr>{html_cells('th', [label])}{html_cells('td', [text])}</tr>" for label, text in lines
    )
    extent = f"Slit's {kind_of(mask).extent_name}"
    titles = ("Name", extent, "Priority", "RA (deg)", "Dec (deg)", "x (arcsec)", "y (arcsec)")
    targets = "".join(f"<tr>{html_cells('td', row)}</tr>" for row in _target_rows(mask))
    # The classes keep MathJax from reading the dollar signs in names as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<b>Mask {html.escape(mask.name)}</b><table>{facts}</table>"
        f"<details><summary>Targets</summary><table><tr>{html_cells('th', titles)}</tr>{targets}"
        "</table></details></div>"
    )


def html_cells(tag: str, texts: Iterable[str]) -> str:
    """Return a cell of a table for each text, escaped."""
    return "".join(f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>' for text in texts)


def _target_rows(mask: Mask) -> Iterable[list[str]]:
    kind = kind_of(mask)
    ends = kind.ends(mask.slits)
    for target in mask.targets:
        yield [
            str(target["name"]),
            kind.extent_text(ends[mask.slits["row"] == target["row"]]),
            f"{target['priority']:.10g}",
            *(f"{target[name].to_value(u.deg):.7f}" for name in ("ra", "dec")),
            *(f"{target[name].to_value(u.arcsec):.2f}" for name in ("x", "y")),
        ]
