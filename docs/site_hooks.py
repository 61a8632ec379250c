"""Hooks for MkDocs. The site keeps the repository's paths, so that links work in both."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PAGES = ("README.md", "CONTRIBUTING.md", "docs/**/*.md", "docs/images/*", "training/**/*.md")
_FORMULA = re.compile(r'<(div|span) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
# mkdocstrings leaves numpydoc's citations as they are written: "[1]_", and ".. [1] The paper".
_CITATION = re.compile(r"(?<=\s)(\[\d+\])_(?!\w)")
_FIRST_SOURCE = re.compile(r"<p>\.\. (?=\[\d+\] )")
_FURTHER_SOURCE = re.compile(r"\n\.\. (?=\[\d+\] )")
# The theme would break an option's name in the middle, to keep a table's column narrow.
_WHOLE_NAMES = "<style>.md-typeset td code { word-break: normal }</style>"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    kept = [file for file in files if file.src_dir != config.docs_dir]  # the theme's
    for pattern in PAGES:
        for path in sorted(ROOT.glob(pattern)):
            name = path.relative_to(ROOT).as_posix()
            kept.append(File(name, str(ROOT), config.site_dir, config.use_directory_urls))
    return Files(kept)


def on_page_markdown(markdown: str, **_: object) -> str:
    """Fill the reference with each name in the package's stub."""
    stub = (ROOT / "src" / "napari_jpeg_restore" / "__init__.pyi").read_text(encoding="utf-8")
    imports = re.findall(r"^from (\S+) import ([A-Za-z]\w*)", stub, re.MULTILINE)
    entries = []
    for module, name in sorted(imports, key=lambda found: found[1].lower()):
        entries.append(f"::: napari_jpeg_restore{module}.{name}")
    return markdown.replace("<!-- public names -->", "\n\n".join(entries))


def _as_mathml(formula: re.Match[str]) -> str:
    display = "block" if formula[1] == "div" else "inline"
    return convert(html.unescape(formula[2]), display=display)


def _with_plain_citations(content: str) -> str:
    content = _CITATION.sub(r"\1", content)
    content = _FIRST_SOURCE.sub("<p>", content)
    return _FURTHER_SOURCE.sub("</p>\n<p>", content)


def on_page_content(content: str, **_: object) -> str:
    """Browsers typeset MathML themselves, so the pages need no script from the network."""
    return _FORMULA.sub(_as_mathml, _with_plain_citations(content)) + _WHOLE_NAMES
