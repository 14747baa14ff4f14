"""Settings of the manual. It asks nothing of the network unless it is built with ``-t online``."""

import tempfile

from sphinx.util import logging, requests

from astromask import __version__

project = "astromask"
author = "The astromask developers"
copyright = "2026, the astromask developers"
release = __version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.intersphinx",
    "sphinx.ext.napoleon",
    "matplotlib.sphinxext.plot_directive",
]
exclude_patterns = ["_build"]
default_role = "py:obj"
nitpicky = True

html_theme_options = {"description": "Proven-optimal slit masks", "page_width": "1250px"}

autodoc_member_order = "bysource"
autodoc_typehints = "none"
maximum_signature_line_length = 100

# What the short names of types in docstrings stand for.
napoleon_preprocess_types = True
napoleon_use_rtype = False
napoleon_type_aliases = {
    name.rpartition(".")[2]: f"~{name}"
    for name in [
        "astromask.Catalog",
        "astromask.Mask",
        "astromask.MaskSet",
        "astropy.coordinates.SkyCoord",
        "astropy.io.fits.HDUList",
        "astropy.nddata.NDData",
        "astropy.table.QTable",
        "astropy.table.Table",
        "astropy.time.Time",
        "astropy.units.Quantity",
        "astropy.units.Unit",
        "astropy.visualization.wcsaxes.WCSAxes",
        "concurrent.futures.Executor",
        "datetime.date",
        "matplotlib.axes.Axes",
        "matplotlib.figure.Figure",
        "pathlib.Path",
    ]
} | {
    "HDU": ":class:`HDU <astropy.io.fits.ImageHDU>`",
    "array_like": ":term:`array_like <numpy:array_like>`",
    "callable": ":term:`callable <python:callable>`",
    "file-like": ":term:`file-like <python:file-like object>`",
    "iterable": ":term:`iterable <python:iterable>`",
    "mapping": ":term:`mapping <python:mapping>`",
    "pair": ":class:`pair <tuple>`",
    "path": ":term:`path <python:path-like object>`",
    "sequence": ":term:`sequence <python:sequence>`",
}

plot_formats = [("png", 110)]
plot_include_source = True
plot_html_show_formats = False
plot_html_show_source_link = False
# The pages show what their examples print, and pytest checks it.
plot_pre_code = "def print(*values, **options): pass"

_MANUALS = {
    "astropy": "https://docs.astropy.org/en/stable/",
    "matplotlib": "https://matplotlib.org/stable/",
    "numpy": "https://numpy.org/doc/stable/",
    "pandas": "https://pandas.pydata.org/docs/",
    "python": "https://docs.python.org/3/",
    "regions": "https://astropy-regions.readthedocs.io/en/stable/",
}


def _answers(manual: str) -> bool:
    try:
        requests.head(manual + "objects.inv", timeout=3, allow_redirects=True).raise_for_status()
    except OSError:
        logging.getLogger(__name__).info("%s does not answer, so no project is linked.", manual)
        return False
    return True


if "online" in tags and all(map(_answers, _MANUALS.values())):  # noqa: F821, Sphinx defines tags
    intersphinx_mapping = {name: (manual, None) for name, manual in _MANUALS.items()}
    intersphinx_timeout = 30
else:
    # Only references into those projects go unchecked. A broken one of our own is still an error.
    nitpick_ignore_regex = [
        ("py:.*", rf"({'|'.join(_MANUALS)}|concurrent|datetime|pathlib)\..+"),
        ("std:term", "(numpy|python):.+"),
    ]

_scratch = tempfile.TemporaryDirectory()


def _give_the_page_an_empty_folder(app, page, source) -> None:  # noqa: ANN001
    """Keep the files that examples write out of the sources, and out of each other's way."""
    app.config.plot_working_directory = tempfile.mkdtemp(dir=_scratch.name)


def setup(app) -> None:  # noqa: ANN001
    app.connect("source-read", _give_the_page_an_empty_folder)
