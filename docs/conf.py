"""Sphinx's settings for `make docs`.

The pages stay plain Markdown. The navigation is read from the lists in index.md, and the reference
from the rows of api.md, which a test holds equal to the public names.
"""

import inspect
import pkgutil
import re
from pathlib import Path

from sphinx.application import Sphinx

import skfc

DOCS = Path(__file__).parent
API_ROW = re.compile(r"^\| (`([\w.]+)(?:\(.*?\))?`) \|", re.M)
LISTED_PAGE = re.compile(r"^- \[(.+?)\]\((.+?)\.(?:md|ipynb)\)", re.M)

project = "skfc"
release = skfc.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc"]

# The source folder is the repository, so that a relative link means the same there and on the site.
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]

myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False
nb_execution_mode = "off"

smartquotes = False  # most quotes are Python's, and must survive being copied
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = "skfc"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def write_reference(app: Sphinx) -> None:
    """Give each public name a page."""
    folder = DOCS / "reference"
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.rst"):
        stale.unlink()
    for _, name in API_ROW.findall((DOCS / "api.md").read_text("utf-8")):
        page = f"{name}\n{'=' * len(name)}\n\n{directive(f'skfc.{name}')}\n"
        (folder / f"skfc.{name}.rst").write_text(page, "utf-8")


def directive(name: str) -> str:
    item = pkgutil.resolve_name(name)
    if inspect.isclass(item):
        members = ", ".join(documented_members(item))
        return f".. autoclass:: {name}" + (f"\n   :members: {members}" if members else "")
    if callable(item):
        return f".. autofunction:: {name}"
    return f".. py:data:: {name}\n\n.. code-block:: text\n\n   " + repr(item).replace("\n", "\n   ")


def documented_members(kind: type) -> list[str]:
    """The methods and properties that skfc wrote, without those that scikit-learn adds."""
    members = {
        name: getattr(kind, name, None)
        for base in kind.__mro__
        if base.__module__.startswith("skfc.")
        for name in vars(base)
        if not re.fullmatch(r"_.*|set_\w+_request", name)
    }
    return [
        name for name, member in members.items() if callable(member) or isinstance(member, property)
    ]


def toctree(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def navigation(index: str, pages: set[str]) -> str:
    """A tree for each section of the index, and a last one for the pages that it does not list."""
    trees, unlisted = [], {page for page in pages if not page.startswith("docs/reference/")}
    for section in index.split("\n## ")[1:]:
        links = LISTED_PAGE.findall(section)
        unlisted -= {path[3:] if path.startswith("../") else f"docs/{path}" for _, path in links}
        entries = [f"{title} <{path}>" for title, path in links]
        trees.append(toctree(entries, section.splitlines()[0]))
    if unlisted := unlisted - {root_doc}:
        trees.append(toctree([f"/{page}" for page in sorted(unlisted)], "More"))
    return "".join(trees)


def adapt_page(app: Sphinx, page: str, source: list[str]) -> None:
    text = source[0]
    if page == root_doc:
        text += navigation(text, app.env.found_docs)
    elif page == "docs/api":
        pages = [f"reference/skfc.{name}" for _, name in API_ROW.findall(text)]
        text = API_ROW.sub(r"| [\1](reference/skfc.\2.rst) |", text) + toctree(pages)
    # The site has no page for a folder.
    source[0] = re.sub(r"\]\((\.\./)?notebooks/?\)", r"](\1docs/index.md#notebooks)", text)


def write_entrance(app: Sphinx, error: Exception | None) -> None:
    page = f'<!DOCTYPE html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
    (app.outdir / "index.html").write_text(page, "utf-8")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_reference)
    app.connect("source-read", adapt_page)
    app.connect("build-finished", write_entrance)
