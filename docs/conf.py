"""The manual as a site: `make docs`. The pages are plain Markdown; this adds Sphinx's parts."""

import inspect
import re

import nncgp

project = "NNCGP"
release = nncgp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"  # The docstrings give the types, with units and shapes.
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"NNCGP {release}"
html_show_copyright = False
html_copy_source = False

# The engine makes these; their constructors are not for users.
RETURNED = {"Calibration", "Checks", "Fit", "Harmonization", "Pooled", "Record", "Run"}


def navigation(index):
    """A hidden table of contents for each section of the index, from that section's table."""
    for title, section in re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", index, flags=re.MULTILINE):
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", section, flags=re.MULTILINE)
        entries = "".join(f"{name} <{page}>\n" for name, page in pages)
        yield f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{entries}```\n"


def docstrings():
    """Every public name's whole docstring."""
    for module in (nncgp, nncgp.plot):
        yield f"\n## `{module.__name__}` in full\n"
        for name in module.__all__:
            is_class = inspect.isclass(getattr(module, name))
            entry = f"{module.__name__}.{name}" + "()" * (name in RETURNED)
            rule = f".. auto{'class' if is_class else 'function'}:: {entry}\n"
            members = "   :members:\n   :inherited-members: BaseException, tuple\n" * is_class
            yield f"\n```{{eval-rst}}\n{rule}{members}```\n"


def complete(app, page, source):
    if page == "index":
        source[0] += "".join(navigation(source[0]))
    elif page == "python":
        linked = re.sub(r"^\| `(nncgp\.[\w.]+)`", r"| {py:obj}`\1`", source[0], flags=re.MULTILINE)
        source[0] = linked + "".join(docstrings())


def setup(app):
    app.connect("source-read", complete)
