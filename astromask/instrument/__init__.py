"""A spectrograph as data: `Instrument`, its grisms, and the presets."""

from .grism import Grism
from .guider import Guider
from .instrument import Instrument, layout_of
from .layout import Layout
from .presets import EMIR, MOSFIRE
from .telescope import Telescope

__all__ = ["EMIR", "MOSFIRE", "Grism", "Guider", "Instrument", "Layout", "Telescope", "layout_of"]
