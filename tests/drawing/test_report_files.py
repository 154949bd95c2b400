"""The report's files say what the results say, and keep users' names as text."""

import dataclasses
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import d2d_gym
from d2d_gym.drawing.reports.charts import MODE_COLOURS, Curve, policy_styles
from d2d_gym.drawing.reports.curves import curves_chart
from d2d_gym.drawing.reports.files import write_report
from d2d_gym.drawing.reports.modes import confusion, mode_counts
from d2d_gym.drawing.reports.names import for_latex
from d2d_gym.drawing.reports.table import scores_table
from d2d_gym.evaluation.results import BlockSample
from report_pages import boxes, csv_rows, legend, lines, rows, sections, text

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


def test_all_three_tables_hold_the_results(tmp_path, results):
    write_report(tmp_path, "Title", results, {}, {})
    assert rows(sections(tmp_path)["scores"]) == scores_table(results).rows()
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
    bars = boxes(page["outage"].findall(".//figure")[1], "#d55e00")
    heights = np.ptp(bars[:, :, 1], axis=1)
    assert f"FUE: {random.outage[1]:.2%}" in text(page["outage"])
    np.testing.assert_allclose(
        heights / heights.sum(), random.outage / random.outage.sum(), atol=2e-3
    )
    curves = lines(page["rates"])
    assert [name for name, _ in curves] == ["paper", "random"] * 4
    x, y = curves[1][1].T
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
    chosen = page["map"].findall(".//figure")[1]
    (cellular,) = boxes(chosen, MODE_COLOURS["cellular"])
    others = np.concatenate([boxes(chosen, MODE_COLOURS[mode]) for mode in ("reuse", "dedicated")])
    assert cellular[:, 0].max() == others[:, :, 0].max() > 2 * others[:, :, 0].min()
    assert cellular[:, 1].min() > others[:, :, 1].max()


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
    assert scores_table(found).notes[0] in text(page["scores"])
    assert csv_rows(tmp_path)[0]["score_low"] == ""
    tiles = np.concatenate([boxes(page["map"], colour) for colour in MODE_COLOURS.values()])
    assert len(tiles) >= 2
    assert (np.ptp(tiles, axis=1) > 0).all()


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
    assert list(page) == ["scores", "rates", "powers", *anchors.split()]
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
    assert list(sections(tmp_path)) == ["scores", "rates", "powers", "outage"]


def test_a_sample_that_nobody_can_serve(tmp_path, results):
    sample = dataclasses.replace(SAMPLE, utility=np.zeros(5), best_utility=np.zeros(5))
    write_report(tmp_path, "", [dataclasses.replace(results[0], sample=sample)], {}, {})
    section = sections(tmp_path)["regret"]
    assert "no regret to show" in text(section) and not rows(section) and not lines(section)


def test_curves_of_any_length(tmp_path, results):
    curves = {"long": CURVE, "dot": Curve([250], [0.5], {"paper": 0.8}), "empty": Curve()}
    write_report(tmp_path, "", results, curves, {})
    section = sections(tmp_path)["curves"]
    assert legend(section) == ["long", "dot", "empty (no scores yet)", "paper (0.800)"]
    drawn = dict(lines(section))
    run = drawn["long"][:, 1]
    assert run[0] > drawn["dot"][0, 1] > run[1] > drawn["paper (0.800)"][0, 1] > run[2]
    assert section.find(".//g[title='dot']//use") is not None  # Its marker.
    with Image.open(tmp_path / "curve.png") as picture:
        pixels = np.array(picture.convert("RGB"))
    assert (pixels == (0, 0x9E, 0x73)).all(axis=2).sum() > 500  # "long", the third policy.


def test_only_an_empty_curve(tmp_path, results):
    write_report(tmp_path, "", results, {"empty": Curve()}, {})
    assert "no scores yet" in text(sections(tmp_path)["curves"])


def test_baselines_that_differ_between_runs_are_told_apart():
    curves = {"a": CURVE, "b": Curve([1], [0.1], {"paper": 0.5})}
    drawn = curves_chart("", curves, policy_styles([], curves), scored=True).lines
    assert [line.name for line in drawn[2:]] == ["paper (0.800), for a", "paper (0.500), for b"]


def test_names_stay_text(tmp_path, results, monkeypatch):
    names = [MARKUP, "=1+1", " @SUM(A1)", "_$x^$", "Жук 実験", "a,b\nc\udcff"]
    figures, save = [], Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda self, *a, **k: (figures.append(self), save(self, *a, **k))
    )
    settings = dict(matplotlib.rcParams.copy().find_all("^(font|text)"))
    links = ("$a^$", "<b c>実", "\x00")
    renamed = [dataclasses.replace(results[1], policy=name, link_names=links) for name in names]
    write_report(tmp_path, "$a^$", renamed, dict.fromkeys(names, CURVE), {MARKUP: MARKUP})

    shown = [*names[:-1], r"a,b\nc\udcff"]
    page = sections(tmp_path)
    assert [row[0] for row in rows(page["scores"])[1:]] == shown
    assert [caption.text for caption in page["map"].iter("figcaption")][1:] == shown
    assert legend(page["rates"]) == shown
    assert {"$a^$", "<b c>実", r"\x00"} < {label.text for label in page["outage"].iter("text")}
    assert "<b " not in (tmp_path / "report.html").read_text(encoding="utf-8")
    stored = [row["policy"] for row in csv_rows(tmp_path)]
    assert stored == [MARKUP, "'=1+1", "' @SUM(A1)", *shown[3:]]
    assert r"\_\$x\textasciicircum{}\$ & " in (tmp_path / "results.tex").read_text(encoding="utf-8")
    labels = [label.get_text() for label in figures[-1].legends[0].get_texts()]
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


def test_the_charts_on_a_page_share_no_ids(tmp_path, results):
    write_report(tmp_path, "", results, {"run": CURVE, "dot": Curve([1], [0.5])}, {})
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    ids = re.findall(r' id="(\w+)"', page)
    assert len(set(ids)) == len(ids)
    assert set(re.findall(r'(?:href="|url\()#(\w+)', page)) < set(ids)


def test_a_table_needs_no_matplotlib():
    code = """
import sys, d2d_gym
quick = dict(episodes=2, max_episode_steps=2, progress=False)
results = d2d_gym.compare(["paper"], **quick)
rows = d2d_gym.study(["paper"], vary={"dtx_power_dbm": [10]}, **quick)
print(results, results._repr_html_(), rows, rows._repr_html_())
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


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
        "--window-size=1000,5600",
        "--dump-dom",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'page.png'}"]
    command = ["chromium", *flags, (tmp_path / "report.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    assert '<h1>&lt;/title&gt;&lt;b id="planted"&gt;a &amp; "b"&lt;/b&gt;</h1>' in dom
    assert not re.search(r"<script|<link|src=|href=\"(?!#)|url\((?!#)", dom)
    with Image.open(tmp_path / "page.png") as picture:
        pixels = np.array(picture.convert("RGB"))
    assert (pixels == (0x00, 0x9E, 0x73)).all(axis=2).sum() > 500  # The maps' dedicated mode.
