"""The settings of the documentation site, for ``make docs``. Nothing here needs a network.

The source folder is the top of the repository, so a link to an example, to deploy/ or to
CONTRIBUTING.md works both in the site and where the Markdown is read as it is.
"""

from importlib.metadata import version as installed
from pathlib import Path

project = "dask-imr"
copyright = "2026, the dask_imr developers"
release = installed("dask-imr")

root_doc = "docs/index"
include_patterns = ["docs", "docs/**", "deploy", "deploy/README.md", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build", "docs/site/templates"]
templates_path = [str(Path(__file__).with_name("templates"))]

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
myst_heading_anchors = 3
highlight_language = "text"  # a block that names no language is a formula
smartquotes = False  # "auto" in a docstring is code
default_role = "py:obj"  # a name in backticks becomes a link, if it is documented
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
add_module_names = False
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_extra_path = ["root"]
html_copy_source = False
html_sidebars = {"docs/index": [], "docs/getting-started": [], "CONTRIBUTING": []}
html_theme_options = {"header_links_before_dropdown": 6, "show_toc_level": 2}
