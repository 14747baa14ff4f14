"""The sources on the sky: `Catalog`, its columns, its frames and the example."""

from .catalog import SAME_SOURCE, Catalog, catalog_digest, facts_of, redshifts
from .example import example_catalog

__all__ = ["SAME_SOURCE", "Catalog", "catalog_digest", "example_catalog", "facts_of", "redshifts"]
