"""MkDocs hooks, which let the pages stay plain Markdown.

A link that leaves docs/ gets a page that shows its file. The reference lists what the packages
export. Formulas become MathML, which browsers set without a script.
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
from mkdocs.structure.files import File, Files

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
PACKAGES = ("d2d_gym", "d2d_gym.solvers", "d2d_agents")
# A fence matches too, so that code is left alone.
LINK = re.compile(r"(?ms)^```.*?^```|\]\((?![a-z]+:)([^)#\s]+)")
FORMULA = re.compile(r'(?s)(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](?=</\2>)')


def on_files(files: Files, config: Any) -> None:
    """Add the reference, and every file that a page links to."""
    waiting = [Path(file.abs_src_path) for file in files.documentation_pages()]
    listed = json.dumps(config.nav)
    if more := [path.name for path in waiting if f'"{path.name}"' not in listed]:
        config.nav.append({"More": more})
    done = set(waiting)
    while waiting:
        source, linked = waiting.pop(), set[Path]()
        text = _relinked(_as_markdown(source), source, linked)
        _put(files, File.generated(config, _address(source), content=text))
        waiting += linked - done
        done |= linked
        if source.suffix == ".ipynb":
            address = source.relative_to(ROOT).as_posix()
            _put(files, File.generated(config, address, abs_src_path=str(source)))
    for package in PACKAGES:
        _put(files, File.generated(config, f"reference/{package}.md", content=_reference(package)))


def on_page_content(page_html: str, **_: Any) -> str:
    """Set the formulas."""

    def mathml(found: re.Match[str]) -> str:
        display = "block" if found[2] == "div" else "inline"
        return found[1] + convert(html.unescape(found[3]), display=display)

    return FORMULA.sub(mathml, page_html)


def _put(files: Files, file: File) -> None:
    if old := files.get_file_from_path(file.src_uri):
        files.remove(old)
    files.append(file)


def _address(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return path.relative_to(ROOT).with_suffix(".page.md").as_posix()


def _relinked(text: str, source: Path, linked: set[Path]) -> str:
    """Point a page's links at the site's pages, and collect those that lie outside docs/."""

    def moved(found: re.Match[str]) -> str:
        target = (source.parent / (found[1] or "")).resolve()
        if not target.is_file() or not target.is_relative_to(ROOT):
            return found[0]  # MkDocs reports a broken link.
        if not target.is_relative_to(DOCS):
            linked.add(target)
        path = os.path.relpath(_address(target), Path(_address(source)).parent)
        return f"]({Path(path).as_posix()}"

    download = f"\n\n[Download the notebook]({source.name})\n" * (source.suffix == ".ipynb")
    return LINK.sub(moved, text) + download


def _as_markdown(path: Path) -> str:
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
        return "\n\n".join(f"```python\n{s}\n```" if kind == "code" else s for kind, s in cells)
    if path.suffix == ".md":
        return text
    return f"# `{path.relative_to(ROOT).as_posix()}`\n\n```{path.suffix[1:]}\n{text}```\n"


def _reference(package: str) -> str:
    """List a package's exports. A submodule without a page of its own is opened in place."""
    module, parts = importlib.import_module(package), [f"# {package}"]
    for name in module.__all__:
        if f"{package}.{name}" not in PACKAGES and name != "radio":  # radio's are d2d_gym's too.
            value = getattr(module, name)
            home = (
                f"{value.__module__}.{value.__name__}" if callable(value) else f"{package}.{name}"
            )
            parts.append(f"::: {home}")
    return "\n\n".join(parts)
