"""Sphinx's settings. The site loads nothing from the network."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import reweighted

project, release = "reweighted", reweighted.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
default_role = "code"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# scikit-learn generates these methods, and their docstrings refer to its own site.
GENERATED = "set_fit_request, set_score_request, set_transform_request"
autodoc_default_options = {"members": True, "exclude-members": GENERATED}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}

html_theme, html_title = "furo", "reweighted"
html_show_copyright = False
html_math_renderer = "mathml"


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so no script or font has to be fetched."""
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    writer.body.append(f'<div style="padding: 0.5em 0">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
