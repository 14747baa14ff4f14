"""Pictures of masks. They need matplotlib, which the ``plot`` extra installs."""

from .angles import plot_angles
from .bands import plot_bands, plot_coverage
from .chart import plot_chart
from .night import plot_night
from .sky import plot_sky

__all__ = ["plot_angles", "plot_bands", "plot_chart", "plot_coverage", "plot_night", "plot_sky"]
