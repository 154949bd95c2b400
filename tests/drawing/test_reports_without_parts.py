"""Tables and charts for a problem that has no ceiling, modes, minimums or bandwidth."""

import csv
import dataclasses
import io
import json
import pickle
import re

import numpy as np
import pytest

import d2d_gym
from d2d_gym.drawing import Curve, format_table, write_report
from d2d_gym.drawing.reports.cells import utility_text
from d2d_gym.drawing.reports.charts import policy_styles
from d2d_gym.drawing.reports.curves import curves_chart
from d2d_gym.drawing.reports.exports import csv_table
from d2d_gym.drawing.studies.files import write_figures, write_tables
from d2d_gym.drawing.studies.plots import plots
from d2d_gym.drawing.studies.table import study_table
from report_pages import csv_rows, legend, rows, sections, text

pytestmark = pytest.mark.filterwarnings("error")

NO_CEILING = dict.fromkeys(["score", "score_interval", "ceiling", "servable", "above_ceiling"])
NO_CEILING |= dict.fromkeys(["ceiling_decision_ms", "qos_rate"])
OWN_PROBLEM = dict.fromkeys(["qos_rate", "servable", "mean_outage", "throughput_mbps", "vs_paper"])
OWN_PROBLEM |= {"mode_shares": {}, "outage": np.empty(0), "mean_powers_w": np.empty(0)}
OWN_PROBLEM |= {"vs_paper_interval": None, "transmitters": {}, "sum_rates": {"link": 1.0}}


@pytest.fixture(scope="module")
def results():
    return d2d_gym.compare(["paper", "random"], episodes=4, sample_blocks=200)


def bare(result, utility, lead=0.0):
    """Return a result as a user's problem without any optional part gives it."""
    return dataclasses.replace(
        result,
        **NO_CEILING | OWN_PROBLEM,
        mean_utility=utility,
        utility_interval=(utility - 0.5, utility + 0.25),
        minus_best_baseline=lead,
        minus_best_baseline_interval=(lead - 1, lead + 1),
    )


def test_the_files_lead_with_the_utility(tmp_path, results):
    own = [bare(results[0], -2.5), bare(results[1], -12.5, lead=-10)]
    write_report(tmp_path, "", own, {"run": Curve([0, 9], [-20, -3], {"paper": -2.5})}, {})
    page = sections(tmp_path)
    assert list(page) == ["scores", "curves", "rates"]
    expected = [
        ["policy", "utility", "95% interval", "minus paper"],
        ["paper", "-2.500", "[-3.000, -2.250]", "-"],
        ["random", "-12.50", "[-13.00, -12.25]", "-10.00 [-11.00, -9.000]"],
    ]
    assert [row[:-1] for row in rows(page["scores"])] == expected
    assert "Mbit/s" not in rows(page["rates"])[0]
    assert legend(page["curves"]) == ["run", "paper (-2.500)"]
    assert "utility on tuning episodes" in text(page["curves"])

    terminal = format_table(own)
    assert [re.split("  +", line)[:-1] for line in terminal.splitlines()[:3]] == expected
    latex = (tmp_path / "results.tex").read_text()
    assert "\nrandom & -12.50 & " in latex and "{lrrrr}" in latex
    everything = terminal + latex + "".join(map(text, page.values()))
    assert not re.search("None|nan|Score|QoS|minimum|serv", everything)

    stored = csv_rows(tmp_path)[1]
    assert (stored["score"], stored["mean_outage"], stored["mean_utility"]) == ("", "", "-12.5")
    assert (stored["mean_utility_low"], stored["mean_utility_high"]) == ("-13.0", "-12.25")
    assert "mean_rate_CUE" in stored and "outage_CUE" not in stored
    plain = json.loads(json.dumps(own[1].to_dict(), allow_nan=False))
    assert plain["score"] is None and plain["utility_interval"] == [-13, -12.25]


def test_a_users_ceiling_gives_scores_and_regret(tmp_path, results):
    own = [dataclasses.replace(each, **OWN_PROBLEM, ceiling="upper bound") for each in results]
    write_report(tmp_path, "", own, {}, {})
    page = sections(tmp_path)
    assert list(page) == ["scores", "rates", "regret"]
    assert rows(page["scores"])[0] == ["policy", "score", "95% interval", "minus paper", "ms"]
    assert "that of the problem's upper bound; 4 episodes." in text(page["scores"])
    assert "switching cost" not in text(page["regret"])


def test_without_a_ceiling_the_cell_keeps_its_modes_and_outage(tmp_path, results):
    write_report(tmp_path, "", [dataclasses.replace(results[1], **NO_CEILING)], {}, {})
    page = sections(tmp_path)
    assert list(page) == ["scores", "rates", "powers", "outage"]
    assert rows(page["scores"])[0][-6:-3] == ["cellular", "reuse", "dedicated"]


def test_a_study_of_negative_utilities(tmp_path, results):
    grid = {"$cost^$_w": [1, 10, 100]}
    found = [{"$cost^$_w": w} | bare(results[0], -1000.0 * w).to_dict() for w in (1, 10, 100)]
    headings = ["$cost^$_w", "policy", "utility", "95% interval", "sum rate", "fairness"]
    assert study_table(found).rows()[0] == headings

    (chart,) = plots(found, grid)[0].panels
    assert chart.x.logarithmic and chart.lines[0].intervals[0] == [-1000.5, -999.75]
    assert chart.y.low < -100_000.5 and chart.y.high > -999.75

    write_tables(tmp_path, found, grid, {"environment": "Own"})
    assert list(sections(tmp_path)) == ["scores"]
    write_figures(tmp_path, found, grid, {"environment": "Own"})
    drawn = {path.stem for path in tmp_path.glob("*.pdf")}
    assert drawn == {"mean_utility", "mean_sum_rate", "fairness"}
    page = sections(tmp_path)
    assert "$cost^$ (W)" in [label.text for label in page["curves"].iter("text")]
    assert not re.search("None|nan|Score|outage", "".join(map(text, page.values())))
    assert float(csv_rows(tmp_path)[2]["mean_utility_low"]) == -100_000.5


def test_curves_of_small_utilities_fill_their_chart():
    curves = {"run": Curve([0, 1], [-3e-8, -1e-8], {"mine": -2e-8})}
    chart = curves_chart("", curves, policy_styles([], curves), scored=False)
    assert -4e-8 < chart.y.low < -3e-8 and -1e-8 < chart.y.high < 0
    assert chart.lines[1].name == "mine (-2.000e-08)"


@pytest.mark.parametrize(
    ("value", "cell"),
    [(-0.0, "0.000"), (0.00123456, "0.001235"), (-31.4159, "-31.42"), (123456.7, "123457")],
)
def test_a_utility_keeps_four_digits(value, cell):
    assert utility_text(value) == cell


def test_users_link_names_do_not_split_the_csv():
    row = {'mean_rate_a,"b"': 1.5, "other": None}
    (stored,) = csv.DictReader(io.StringIO(csv_table([row])))
    assert stored == {'mean_rate_a,"b"': "1.5", "other": ""}


def test_a_result_pickled_without_the_newer_fields_has_a_table(results):
    old = pickle.loads(pickle.dumps(results[0]))
    del vars(old)["utility_interval"]
    assert format_table([old]) == format_table(results[:1])
