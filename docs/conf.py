"""Settings of the manual. It builds without the network."""

from astromask import __version__

project = "astromask"
author = "The astromask developers"
copyright = "2026, the astromask developers"
release = __version__

extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon", "matplotlib.sphinxext.plot_directive"]
exclude_patterns = ["_build"]
default_role = "py:obj"

autodoc_member_order = "bysource"
autodoc_typehints = "none"

plot_formats = [("png", 110)]
plot_include_source = True
plot_html_show_formats = False
plot_html_show_source_link = False

html_theme_options = {"description": "Proven-optimal slit masks", "page_width": "1100px"}
