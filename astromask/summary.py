"""What a mask says of itself, as text."""

import math

import astropy.units as u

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
    center, states = mask.center, list(mask.bands["state"])
    sexagesimal = center.to_string("hmsdms", sep=":", precision=4)
    bands = (f"{states.count(state)} {state}" for state in dict.fromkeys(sorted(states)))
    grism = f", grism {mask.instrument.grism}" if mask.instrument.grism else ""
    return {
        "Instrument": f"{mask.instrument.name}{grism}, throw {mask.instrument.throw:g}",
        "Centre": f"{sexagesimal} = {center.ra.deg:.7f} {center.dec.deg:+.7f} (ICRS)",
        "PA": f"{mask.position_angle.to_value(u.deg):.5f} deg (+y, north through east)",
        "Score": f"{mask.score:.10g}, {verdict(mask.score, mask.bound)}",
        "Targets": f"{len(mask.targets)} chosen, {len(mask.left_out)} left out",
        "Stars": f"{len(mask.stars)} for alignment",
        "Bands": ", ".join(bands),
        "Clearance": f"{mask.clearance:.4f}",
    }


def mask_text(mask: Mask) -> str:
    """Return the summary that ``print(mask)`` shows."""
    lines = [*mask_facts(mask).items(), *(("Note", note) for note in mask.notes)]
    return "\n".join([f"Mask {mask.name!r}", *(f"  {label:<11}{text}" for label, text in lines)])
