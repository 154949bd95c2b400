"""The code in the README and the docs runs, and the README's prints what it says.

A page's `python` blocks run as one program, in an empty folder. A block that needs something which
the page does not make is marked `py`, and is left out.
"""

import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


def code_of(page):
    return "\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text("utf-8")))


def guides():
    """The pages under "Guides" in the site's menu."""
    menu = re.search(r"(?m)^  - Guides:\n((?:   .*\n)+)", (ROOT / "mkdocs.yml").read_text("utf-8"))
    return [ROOT / "docs" / name for name in re.findall(r"\S+\.md", menu[1])]


def with_short_trainings(code):
    return re.sub(r"(steps=|learn\()[\d_]+", r"\g<1>2_000", code)


def output_of(code, folder):
    (folder / "page.py").write_text(code, "utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


PAGES = [page for page in sorted((ROOT / "docs").glob("*.md")) if code_of(page)]


@pytest.mark.parametrize("page", guides(), ids=lambda page: page.name)
def test_a_guide_opens_with_its_purpose_and_an_example(page):
    opening = page.read_text("utf-8").partition("\n## ")[0]
    assert re.match(r"(?s)# [^\n]+\n\n\w.+?\n\n```python\n", opening)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs(page, tmp_path):
    code = re.sub(r"episodes=\d+", "episodes=2", with_short_trainings(code_of(page)))
    output = output_of(code, tmp_path)
    assert bool(output) == ("print(" in code)
    assert not re.search(r"\bnan\b", output)


def test_the_readmes_code_prints_what_its_comment_says(tmp_path):
    code = with_short_trainings(code_of(ROOT / "README.md"))
    code += 'print(compare([lambda gains: np.ones(4)], "Lab/Thrifty-v0", episodes=2))'
    output = output_of(code, tmp_path)

    said = re.search(r"# mine scores (\S+), and paper (\S+)", code)
    for name, score in zip(("mine", "paper"), said.groups(), strict=True):
        printed = re.search(rf"(?m)^{name} +(0\.\d+)", output)[1]
        assert float(printed) == pytest.approx(float(score), abs=0.005)
    assert (tmp_path / "report" / "report.html").exists()
    assert "<lambda>" in output
