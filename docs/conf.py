"""Sphinx settings. The notebooks are jupytext scripts, and run with the real sampler."""

from fishtally import __version__

project = "fishtally"
release = __version__
author = "The fishtally developers"
copyright = "2026, the fishtally developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "conf.py", "jupyter_execute"]
html_theme = "furo"
html_title = "fishtally"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_custom_formats = {".py": ["jupytext.reads", {"fmt": "py:percent"}]}
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 900
nb_kernel_rgx_aliases = {".*": "python3"}
nb_output_stderr = "remove"

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
napoleon_use_rtype = False
