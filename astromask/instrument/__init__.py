"""A spectrograph as data: `Instrument`, its grisms, and the presets."""

from .grism import Grism
from .guider import Guider
from .instrument import Instrument
from .presets import EMIR, MOSFIRE
from .telescope import Telescope

__all__ = ["EMIR", "MOSFIRE", "Grism", "Guider", "Instrument", "Telescope"]
