"""MkDocs hooks, which let the pages stay plain Markdown that also reads well in the repository.

They do three things:

- A file outside docs/ that a page links to, such as an example, gets a page that shows it.
  A notebook's page has the outputs that are stored in it.
- Each package gets a reference page, which lists what it exports.
- Formulas become MathML, which browsers display without a script.
"""

from __future__ import annotations

import html
import importlib
import json
import os
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
PACKAGES = ("d2d_gym", "d2d_gym.solvers", "d2d_agents")

# A link to a local file. A fenced block of code matches too, with no path, so that what looks like
# a link inside it is skipped.
LINK = re.compile(r"(?ms)^```.*?^```|\]\((?![a-z]+:)(?P<path>[^)#\s]+)")
# A formula as the arithmatex extension writes it: \(...\) in a span, or \[...\] in a div.
FORMULA = re.compile(
    r'(?s)(?P<opening><(?P<tag>span|div) class="arithmatex">)'
    r"\\[(\[](?P<latex>.*?)\\[)\]](?=</(?P=tag)>)"
)


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Rewrite the pages' links, and add the pages of linked files and of the reference."""
    pages = [Path(file.abs_src_path) for file in files.documentation_pages()]
    _add_to_navigation(pages, config)

    # A linked file may link to further files, which then need pages too.
    waiting = list(pages)
    known = set(pages)
    while waiting:
        source = waiting.pop()
        text, linked = _rewrite_links(_as_markdown(source), source)
        if source.suffix == ".ipynb":
            text += f"\n\n[Download the notebook]({source.name})\n"
            download = source.relative_to(ROOT).as_posix()
            _add_or_replace(files, File.generated(config, download, abs_src_path=str(source)))
        _add_or_replace(files, File.generated(config, _site_path(source), content=text))
        waiting += linked - known
        known |= linked

    for package in PACKAGES:
        page = File.generated(config, f"reference/{package}.md", content=_reference(package))
        _add_or_replace(files, page)


def on_page_content(page_html: str, **_: object) -> str:
    """Turn a page's formulas from LaTeX into MathML."""

    def mathml(found: re.Match[str]) -> str:
        display = "block" if found["tag"] == "div" else "inline"
        return found["opening"] + convert(html.unescape(found["latex"]), display=display)

    return FORMULA.sub(mathml, page_html)


def _add_to_navigation(pages: list[Path], config: MkDocsConfig) -> None:
    """Put the pages that mkdocs.yml does not list under "More"."""
    navigation = json.dumps(config.nav)
    paths = [_site_path(page) for page in pages]
    unlisted = [path for path in paths if f'"{path}"' not in navigation]
    if unlisted:
        config.nav.append({"More": unlisted})


def _add_or_replace(files: Files, file: File) -> None:
    old = files.get_file_from_path(file.src_uri)
    if old is not None:
        files.remove(old)
    files.append(file)


def _site_path(path: Path) -> str:
    """Return where a file of the repository, or the page that shows it, lies in the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return path.relative_to(ROOT).with_suffix(".page.md").as_posix()


def _rewrite_links(text: str, source: Path) -> tuple[str, set[Path]]:
    """Point a page's links at the site's pages.

    Returns:
        The new text, and the files outside docs/ that it links to.
    """
    linked = set()

    def rewrite(found: re.Match[str]) -> str:
        if found["path"] is None:  # A block of code.
            return found[0]
        target = (source.parent / found["path"]).resolve()
        if not target.is_file() or not target.is_relative_to(ROOT):
            return found[0]  # MkDocs will report the broken link.
        if not target.is_relative_to(DOCS):
            linked.add(target)
        path = os.path.relpath(_site_path(target), Path(_site_path(source)).parent)
        return f"]({Path(path).as_posix()}"

    return LINK.sub(rewrite, text), linked


def _as_markdown(path: Path) -> str:
    """Return a file as a page: Markdown as it is, a notebook's cells, or any other file as code."""
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return text
    if path.suffix == ".ipynb":
        parts = []
        for cell in json.loads(text)["cells"]:
            source = "".join(cell["source"])
            parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
            parts += [_output_html(output) for output in cell.get("outputs", [])]
        return "\n\n".join(parts)
    language = path.suffix.removeprefix(".")
    return f"# `{path.relative_to(ROOT).as_posix()}`\n\n```{language}\n{text}```\n"


def _output_html(output: dict[str, Any]) -> str:
    """Return one output of a notebook's cell in its richest form: a picture, a table or text."""
    data = output.get("data", {})
    if "image/png" in data:
        encoded = "".join(data["image/png"]).strip()
        width = output["metadata"].get("image/png", {}).get("width", "100%")
        content = f'<img src="data:image/png;base64,{encoded}" width="{width}" alt="The output">'
    elif "text/html" in data:
        content = "".join(data["text/html"])
    else:
        text = "".join(output.get("text") or data["text/plain"])
        content = f"<pre>{html.escape(text)}</pre>"
    return f'<div class="output">{content}</div>'


def _reference(package: str) -> str:
    """Return a page that has mkdocstrings describe each name that a package exports.

    An exported submodule is described in place, unless it has a page of its own.
    """
    module = importlib.import_module(package)
    parts = [f"# {package}"]
    for name in module.__all__:
        has_own_page = f"{package}.{name}" in PACKAGES
        if has_own_page or name == "radio":  # d2d_gym itself exports all that `radio` does.
            continue
        value = getattr(module, name)
        if callable(value):  # A function or a class is looked up where it is defined.
            parts.append(f"::: {value.__module__}.{value.__name__}")
        else:
            parts.append(f"::: {package}.{name}")
    return "\n\n".join(parts)
