"""What makes a mask invalid. It shares no code with the solvers."""

from .validity import CheckReport, check_mask

__all__ = ["CheckReport", "check_mask"]
