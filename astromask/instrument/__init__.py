"""A spectrograph as data: its two kinds, their parts, and the presets."""

from .grism import Grism
from .guider import Guider
from .instrument import Instrument
from .layout import BaseLayout, Layout
from .plate import PlateInstrument
from .plate_layout import PlateLayout
from .presets import DEIMOS, EMIR, MOSFIRE
from .spectrograph import Spectrograph, layout_of
from .telescope import Telescope

__all__ = [
    "DEIMOS",
    "EMIR",
    "MOSFIRE",
    "BaseLayout",
    "Grism",
    "Guider",
    "Instrument",
    "Layout",
    "PlateInstrument",
    "PlateLayout",
    "Spectrograph",
    "Telescope",
    "layout_of",
]
