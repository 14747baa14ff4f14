"""What ``--help`` shows of a command that has many flags. ``--help-all`` shows them all."""

#: The flags that most users need, each with a shorter help than its full one, or else with "".
COMMON_FLAGS = {
    "--columns": "name columns, as in ra=ALPHA rank=CLASS",
    "--required": "",
    "--stars": "alignment stars from a second file",
    "--instrument": "",
    "--slit-width": "of the slits",
    "--grism": "as in K, or H,K",
    "--pa": "angles or ranges, as in 0 350:10; default: any",
    "--alignment-stars": "how many a mask needs",
    "--obstime": "the date, for proper motion and the night",
    "--time-limit": "in seconds; default: until it is proved",
    "--name": "of the mask and its files",
    "--masks": "",
    "--twin": "",
    "--image": "",
}

DESIGN_EXAMPLES = """examples:
  astromask design --example
  astromask design field.csv --instrument mosfire --filter K --twin -o run1
  astromask design --into run1 --masks 2 --filter H
"""
