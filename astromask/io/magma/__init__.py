"""The files of Keck's MAGMA: the mask XML with its target list, the slit list and the starlist."""

from .names import setup_name
from .numbers import has_bars
from .reader import mask_from_xml
from .starlist import is_at_keck, run_starlist_bytes, starlist_bytes
from .target_list import target_list_path
from .writer import slit_list_bytes, xml_files

__all__ = [
    "has_bars",
    "is_at_keck",
    "mask_from_xml",
    "run_starlist_bytes",
    "setup_name",
    "slit_list_bytes",
    "starlist_bytes",
    "target_list_path",
    "xml_files",
]
