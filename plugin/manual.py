"""The manual as HTML pages that a browser opens offline. Building them needs no QGIS."""

from __future__ import annotations

import html
import shutil
from functools import cache
from pathlib import Path

from .markdown import to_html

_PLUGIN_FOLDER = Path(__file__).resolve().parent.parent
_SOURCES = ("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md", "resources/CREDITS.md")
# The pages show these files or link to them.
_ATTACHMENTS = ("CITATION.cff", "docs/images/**/*.*")

_CONTENTS_PAGE = "README.html"
_REFERENCE_PAGE = "docs/algorithms.html"

# An algorithm that is not listed here gets the reference, which describes them all.
_PAGE_OF_ALGORITHM = {
    "apocsbm": "docs/apocs-bm.html",
    "blurmetric": "docs/apocs-bm.html",
    "classicdenoise": "docs/baselines.html#classicdenoise",
    "classicsr": "docs/baselines.html#classicsr",
    "compare": "docs/comparing.html",
    "degrade": "docs/quality.html#degrade",
    "denoise": "docs/denoise.html",
    "estimatenoise": "docs/denoise.html#estimatenoise",
    "importproduct": "docs/products.html",
    "llsrpca": "docs/lls-rpca.html",
    "quality": "docs/quality.html#quality",
    "restorefolder": "docs/folders.html",
    "sharpen": "docs/sharpen.html",
    "sparsesr": "docs/sparse-sr.html",
    "superresolve": "docs/superresolve.html",
    "traindictionary": "docs/sparse-sr.html#dictionaries",
    "unmix": "docs/unmixing.html",
}

_STYLE_SHEET = """
:root { color-scheme: light dark; }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 0 auto; padding: 1rem 1.5rem 4rem; }
nav { border-bottom: 1px solid #8886; padding-bottom: 0.5rem; }
nav a { margin-right: 1.5rem; }
img { max-width: 100%; }
li p { margin: 0.4rem 0; }
code { font-size: 0.9em; }
pre { background: #8882; padding: 0.75rem; overflow-x: auto; }
table { border-collapse: collapse; display: block; overflow-x: auto; margin: 1rem 0; }
th, td { border: 1px solid #8886; padding: 0.3rem 0.6rem; text-align: left; vertical-align: top; }
th { background: #8882; }
"""


def pages() -> dict[str, str]:
    """Return the HTML of every page, by its path from the plugin's folder. Each lies beside its Markdown."""
    html_by_path = {}
    for pattern in _SOURCES:
        for source in sorted(_PLUGIN_FOLDER.glob(pattern)):
            path = source.relative_to(_PLUGIN_FOLDER).with_suffix(".html").as_posix()
            html_by_path[path] = _page(source.read_text(encoding="utf-8"), to_top="../" * path.count("/"))
    return html_by_path


def _page(markdown: str, to_top: str) -> str:
    """Return a whole page. `to_top` is the relative path from its folder to the plugin's."""
    title = markdown.partition("\n")[0].lstrip("# ")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(title)} · HyperRestore manual</title>
<style>{_STYLE_SHEET}</style>
</head>
<body>
<nav>
<a href="{to_top}{_CONTENTS_PAGE}#manual">HyperRestore manual</a>
<a href="{to_top}{_REFERENCE_PAGE}">Algorithm reference</a>
</nav>
{to_html(markdown)}
</body>
</html>
"""


@cache
def _folder(profile_folder: str) -> Path:
    """Return the folder of the pages. The ZIP brings them, and a checkout's are built in the user's profile."""
    if (_PLUGIN_FOLDER / _CONTENTS_PAGE).exists():
        return _PLUGIN_FOLDER
    folder = Path(profile_folder).absolute() / "hyperrestore" / "manual"
    for pattern in _ATTACHMENTS:
        for attachment in _PLUGIN_FOLDER.glob(pattern):
            copy = folder / attachment.relative_to(_PLUGIN_FOLDER)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(attachment, copy)
    for path, page in pages().items():
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(page, encoding="utf-8")
    return folder


def url(profile_folder: str, algorithm: str | None = None) -> str:
    """Return the address of an algorithm's page, or of the contents. It is "" if the pages cannot be built."""
    page = _PAGE_OF_ALGORITHM.get(algorithm, _REFERENCE_PAGE) if algorithm else _CONTENTS_PAGE
    path, hash_sign, anchor = page.partition("#")
    try:
        return (_folder(profile_folder) / path).as_uri() + hash_sign + anchor
    except OSError:
        return ""
