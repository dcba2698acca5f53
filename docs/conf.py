"""Sphinx settings. The notebooks are copied from the package, and run with the real sampler."""

from pathlib import Path

from fishtally import __version__
from fishtally.cli.notebooks import course

lessons = Path(__file__).with_name("notebooks")
lessons.mkdir(exist_ok=True)
for name, text in course().items():
    (lessons / name).write_text(text, "utf-8")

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
