"""The sources on the sky: `Catalog`, its columns, its frames and the example."""

from .catalog import Catalog, facts_of
from .example import example_catalog

__all__ = ["Catalog", "example_catalog", "facts_of"]
