"""Sizes, far above real use, beyond which input is refused at once."""

MAX_ROWS = 5_000_000
MAX_FILE_BYTES = 2 * 1024**3
MAX_BANDS = 500
MAX_SLITS = 5_000
MAX_MASKS = 100
#: Rows times columns. A folder keeps a larger catalogue only as the paths of its files.
MAX_KEPT_VALUES = 2_000_000
MAX_FIELD_ARCSEC = 3600.0
#: Of an integer programme. The paper's instances of 500 objects have up to 35,222.
MAX_SOLVED_VARIABLES = 40_000
MAX_WRITTEN_VARIABLES = 1_000_000
#: Spectral lines that one target may ask for.
MAX_LINES = 12
