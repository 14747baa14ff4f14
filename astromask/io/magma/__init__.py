"""The files of Keck's MAGMA: the mask XML with its target list, the slit list and the starlist."""

from .numbers import has_bars
from .reader import mask_from_xml
from .starlist import starlist_bytes
from .target_list import target_list_path
from .writer import slit_list_bytes, xml_files

__all__ = [
    "has_bars",
    "mask_from_xml",
    "slit_list_bytes",
    "starlist_bytes",
    "target_list_path",
    "xml_files",
]
