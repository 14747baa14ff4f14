"""Pictures of masks. They need matplotlib, which the ``plot`` extra installs."""

from .angles import plot_angles
from .chart import plot_chart
from .coverage import plot_coverage
from .mask_view import plot_bands
from .night import plot_night
from .sky import plot_sky

__all__ = ["plot_angles", "plot_bands", "plot_chart", "plot_coverage", "plot_night", "plot_sky"]
