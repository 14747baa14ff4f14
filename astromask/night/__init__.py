"""A mask through a night: where it is, when it can be observed, and when its bars may move."""

from .plan import plan_night

__all__ = ["plan_night"]
