"""The report's files say what the results say, and keep users' names as text."""

import csv
import dataclasses
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import d2d_gym
from d2d_gym.drawing.reports.charts import Curve, policy_styles
from d2d_gym.drawing.reports.curves import curve_lines
from d2d_gym.drawing.reports.files import write_report
from d2d_gym.drawing.reports.modes import confusion, mode_counts
from d2d_gym.drawing.reports.names import for_latex
from d2d_gym.drawing.reports.table import cells, footnote
from d2d_gym.evaluation.results import BlockSample

pytestmark = pytest.mark.filterwarnings("error")

TRACE = str(Path(__file__).parents[1] / "cases" / "paper-cell.csv")
MARKUP = '</title><b id="planted">a & "b"</b>'
CURVE = Curve([0, 500, 1000], [0.2, 0.6, 0.9], {"paper": 0.8})
SAMPLE = BlockSample(
    utility=np.array([10.0, 9.0, 0.0, 5.0, 0.0]),
    best_utility=np.array([10.0, 10.0, 8.0, 10.0, 0.0]),
    mode=np.array([[2], [1], [0], [0], [1]]),
    best_mode=np.array([[2], [1], [1], [1], [0]]),
    pair_distance_m=np.array([[10.0], [10.0], [90.0], [90.0], [90.0]]),
    drx_distance_m=np.array([[900.0], [900.0], [100.0], [100.0], [900.0]]),
)


@pytest.fixture(scope="module")
def results():
    return d2d_gym.compare(["paper", "random"], episodes=4, sample_blocks=200)


def sections(folder):
    """Parse the page's body strictly, so that a stray tag fails, and return sections by ID."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    body = ElementTree.fromstring(re.search("<body>.*</body>", page, re.DOTALL)[0])
    return {section.get("id"): section for section in body.iter("section")}


def rows(element):
    return [[cell.text for cell in row] for row in element.iter("tr")]


def text(element):
    return "".join(element.itertext())


def csv_rows(folder):
    with open(folder / "results.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_all_three_tables_hold_the_results(tmp_path, results):
    write_report(tmp_path, "Title", results, {}, {})
    assert rows(sections(tmp_path)["scores"])[1:] == [cells(result) for result in results]
    latex = (tmp_path / "results.tex").read_text()
    for row, result in zip(csv_rows(tmp_path), results, strict=True):
        assert float(row["score"]) == result.score
        assert (float(row["score_low"]), float(row["score_high"])) == result.score_interval
        assert float(row["share_reuse"]) == result.mode_shares["reuse"]
        assert f"\n{result.policy} & {result.score:.3f} & " in latex
    assert not re.search(r"[^\\]%", latex.partition("\n")[2])  # Only the first line is a comment.
    assert "curves" not in sections(tmp_path)
    assert not (tmp_path / "curve.png").exists()


def test_rates_and_outage_are_the_results(tmp_path, results):
    write_report(tmp_path, "", results, {}, {})
    page, random = sections(tmp_path), results[1]
    assert rows(page["rates"])[2][-3:] == [f"{rate:.2f}" for rate in random.mean_rates]
    assert float(csv_rows(tmp_path)[1]["mean_rate_FUE"]) == random.mean_rates[1]
    bars = list(page["outage"].iter("rect"))[3:]
    heights = np.array([float(bar.get("height")) for bar in bars])
    np.testing.assert_allclose(
        heights / heights.sum(), random.outage / random.outage.sum(), atol=2e-3
    )
    curves = list(page["rates"].iter("polyline"))
    assert len(curves) == 2 * 4
    x, y = np.array([p.split(",") for p in curves[1].get("points").split()], dtype=float).T
    assert np.corrcoef(x, random.rate_percentiles["sum"])[0, 1] > 0.9999 and (np.diff(y) < 0).all()


def test_compare_writes_the_report_and_overwrites_nothing(tmp_path):
    out, changed = tmp_path / "new", {"scenario": {"dtx_power_dbm": 20}}
    (result,) = d2d_gym.compare(["paper"], episodes=2, out=out, **changed)
    assert float(csv_rows(out)[0]["score"]) == result.score and "regret" in sections(out)
    assert "20.0, in place of 23.0" in (out / "report.html").read_text()
    with pytest.raises(d2d_gym.InputError, match="never overwritten"):
        d2d_gym.compare([lambda observation: pytest.fail("It was scored.")], out=out)


def test_regret_and_modes_of_a_worked_sample(tmp_path, results):
    write_report(tmp_path, "", [dataclasses.replace(results[0], sample=SAMPLE)], {}, {})
    page = sections(tmp_path)
    # The four blocks that can be served lose 0, 10%, 100% and 50%.
    assert rows(page["regret"])[1] == ["paper", "40.0%", "30.0%", "85.0%", "98.5%", "25.0%"]
    assert rows(page["modes"])[2] == ["reuse", "50.0%", "25.0%", "0.0%"]
    assert confusion(SAMPLE).trace() == 0.5
    counts, _, _ = mode_counts(SAMPLE, SAMPLE.mode)
    assert counts[-1, 0].tolist() == [0, 1, 1]
    assert counts[0, -1].tolist() == [2, 0, 0]
    # Cellular was chosen for distant pairs near the MBS: at the bottom right.
    boxes = list(list(page["map"].iter("figure"))[1].iter("rect"))
    (cellular,) = (box for box in boxes if box.get("class") == "cellular")
    for axis in "xy":
        assert float(cellular.get(axis)) == max(float(box.get(axis)) for box in boxes)


@pytest.mark.parametrize(
    ("env_id", "keywords", "words"),
    [
        ("D2D/TwoTier-v0", {"trace": TRACE}, "Only the link's length is known"),
        ("D2D/TwoTier-v0", {"scenario": {"pair_distance_m": 30}}, "the optimum's"),
        ("D2D/Mobile-v0", {}, "upper bound"),
        ("D2D/MultiPair-v0", {"pairs": 2}, "Chosen mode against best known mode"),
    ],
)
def test_one_episode_of_other_environments(tmp_path, env_id, keywords, words):
    found = d2d_gym.compare(["paper"], env_id, episodes=1, sample_blocks=50, **keywords)
    write_report(tmp_path, env_id, found, {}, {})
    page = sections(tmp_path)
    assert words in "".join(map(text, page.values()))
    assert footnote(found[0]) in text(page["scores"])
    assert csv_rows(tmp_path)[0]["score_low"] == ""
    sizes = [
        [box.get("width"), box.get("height")] for box in page["map"].findall(".//*[@x][@width]")
    ]
    assert len(sizes) >= 2
    assert (np.array(sizes, dtype=float) > 0).all()


@pytest.mark.parametrize(
    ("env_id", "keywords", "published", "anchors"),
    [
        ("D2D/Underlay-v0", {}, "matching", "outage regret modes map"),
        ("D2D/Dense-v0", {}, "fplinq", "outage regret modes map"),
        ("D2D/ManyCells-v0", {}, "fp", "outage regret modes map"),
        ("D2D/V2X-v0", {"max_episode_steps": 100}, "random", ""),
    ],
)
def test_networks(tmp_path, env_id, keywords, published, anchors):
    keywords = {"max_episode_steps": 2} | keywords
    d2d_gym.compare(["greedy"], env_id, episodes=2, out=tmp_path, **keywords)
    page = sections(tmp_path)
    assert list(page) == ["scores", "rates", *anchors.split()]
    assert f"vs {published}" in rows(page["scores"])[0]
    whole = "".join(ElementTree.tostring(section, "unicode") for section in page.values())
    assert not re.search(r"\b(paper|nan|cellular)\b", whole)
    assert ("MBS" in whole) == (env_id == "D2D/Underlay-v0" and "map" in anchors)
    assert (csv_rows(tmp_path)[0]["delivery_rate"] != "") == (env_id == "D2D/V2X-v0")


def test_a_rare_pass_of_the_best_known_is_not_shown_as_none(tmp_path, results):
    write_report(tmp_path, "", [dataclasses.replace(results[0], above_ceiling=2e-5)], {}, {})
    assert "in under 0.01% of the blocks" in text(sections(tmp_path)["scores"])


def test_without_samples_there_are_no_blocks_to_show(tmp_path, results):
    write_report(tmp_path, "", [dataclasses.replace(results[0], sample=None)], {}, {})
    assert list(sections(tmp_path)) == ["scores", "rates", "outage"]


def test_a_sample_that_nobody_can_serve(tmp_path, results):
    sample = dataclasses.replace(SAMPLE, utility=np.zeros(5), best_utility=np.zeros(5))
    write_report(tmp_path, "", [dataclasses.replace(results[0], sample=sample)], {}, {})
    assert rows(sections(tmp_path)["regret"])[1:] == []


def test_curves_of_any_length(tmp_path, results):
    curves = {"long": CURVE, "dot": Curve([250], [0.5], {"paper": 0.8}), "empty": Curve()}
    write_report(tmp_path, "", results, curves, {})
    section = sections(tmp_path)["curves"]
    keys = [text(key) for key in section.iter("li")]
    assert keys == ["long", "dot", "empty (no scores yet)", "paper (0.800)"]
    run, paper = (
        [float(point.split(",")[1]) for point in line.get("points").split()]
        for line in section.iter("polyline")
    )
    assert run[0] > float(section.find(".//circle").get("cy")) > run[1] > paper[0] > run[2]
    with Image.open(tmp_path / "curve.png") as picture:
        pixels = np.array(picture.convert("RGB"))
    assert (pixels == (0, 0x9E, 0x73)).all(axis=2).sum() > 500  # "long", the third policy.


def test_only_an_empty_curve(tmp_path, results):
    write_report(tmp_path, "", results, {"empty": Curve()}, {})
    assert "no scores yet" in text(sections(tmp_path)["curves"])


def test_baselines_that_differ_between_runs_are_told_apart():
    curves = {"a": CURVE, "b": Curve([1], [0.1], {"paper": 0.5})}
    lines = curve_lines(curves, policy_styles([], curves))
    assert [line.name for line in lines[2:]] == ["paper (0.800), for a", "paper (0.500), for b"]


def test_names_stay_text(tmp_path, results, monkeypatch):
    names = [MARKUP, "=1+1", " @SUM(A1)", "_$x^$", "Жук 実験", "a,b\nc\udcff"]
    figures, save = [], Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda self, *a, **k: (figures.append(self), save(self, *a, **k))
    )
    settings = dict(matplotlib.rcParams.copy().find_all("^(font|text)"))
    renamed = [dataclasses.replace(results[0], policy=name) for name in names]
    write_report(tmp_path, "$a^$", renamed, dict.fromkeys(names, CURVE), {MARKUP: MARKUP})

    shown = [*names[:-1], r"a,b\nc\udcff"]
    page = sections(tmp_path)
    assert [row[0] for row in rows(page["scores"])[1:]] == shown
    assert [caption.text for caption in page["map"].iter("figcaption")][1:] == shown
    assert "<b " not in (tmp_path / "report.html").read_text(encoding="utf-8")
    stored = [row["policy"] for row in csv_rows(tmp_path)]
    assert stored == [MARKUP, "'=1+1", "' @SUM(A1)", *shown[3:]]
    assert r"\_\$x\textasciicircum{}\$ & " in (tmp_path / "results.tex").read_text(encoding="utf-8")
    labels = [label.get_text() for label in figures[0].axes[0].get_legend().get_texts()]
    assert labels[:4] == names[:4]
    assert labels[4] in ("Жук 実験", r"Жук \u5b9f\u9a13")  # By the fonts that are installed.
    assert dict(matplotlib.rcParams.find_all("^(font|text)")) == settings


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("[1] 5% & #2", r"{[}1{]} 5\% \& \#2"),
        ("*a---b", "{*}a-{}-{}-b"),
    ],
)
def test_latex_escapes(name, latex):
    assert for_latex(name) == latex


def test_bad_input(tmp_path, results):
    with pytest.raises(d2d_gym.InputError, match="at least one policy"):
        write_report(tmp_path, "", [], {}, {})
    with pytest.raises(d2d_gym.InputError, match="no folder"):
        write_report(tmp_path / "absent", "", results, {}, {})


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_page_in_a_browser(tmp_path, results):
    renamed = [dataclasses.replace(results[0], policy=MARKUP)]
    write_report(tmp_path, MARKUP, renamed, {MARKUP: CURVE}, {"seed": "0"})
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--window-size=1000,4200",
        "--dump-dom",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'page.png'}"]
    command = ["chromium", *flags, (tmp_path / "report.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    assert '<h1>&lt;/title&gt;&lt;b id="planted"&gt;a &amp; "b"&lt;/b&gt;</h1>' in dom
    assert not re.search(r"<script|<link|src=|href=|url\(", dom)
    with Image.open(tmp_path / "page.png") as picture:
        pixels = np.array(picture.convert("RGB"))
    assert (pixels == (0x00, 0x9E, 0x73)).all(axis=2).sum() > 500  # The maps' dedicated mode.
