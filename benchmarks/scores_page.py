"""Make the tables and the picture of docs/benchmark.md.

A row is the dict that `scores.score` returns for one ID at one size. Its "results" hold each
policy's evaluation, and its "rivals" name the rival baselines, the strongest first.
"""

import math
import re

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

AGENT = "pretrained"
PPO = "ppo"

# The page has a pair of these marks around each table.
START = "<!-- benchmarks/scores.py writes from here -->"
END = "<!-- to here -->"

_HEADS = [
    "ID",
    "published baseline",
    "strongest rival",
    "SB3's PPO",
    "our agent",
    "ours against that rival",
]
_CEILING_HEADS = ["ID", "a score of 1 is", "utility", "served", "ms", "other scores"]
_PANELS_PER_ROW = 4
# The colour and the marker of each role in the picture.
_STYLES = {
    "published baseline": ("#777777", "s"),
    "rival": ("#0072b2", "D"),
    "SB3's PPO": ("#e69f00", "^"),
    "our agent": ("#d55e00", "o"),
    "ceiling": ("#000000", "*"),
}


def tables(rows):
    """Return two Markdown tables: the main scores, and the ceilings with the remaining scores."""
    scores = _table(_HEADS, [_score_cells(row) for row in rows])
    ceilings = _table(_CEILING_HEADS, [_ceiling_cells(row) for row in rows])
    return scores, ceilings


def with_tables(page, new_tables):
    """Return the page's text, with the tables between its marks replaced in order."""
    first, *after_tables = re.split(f"{START}.*?{END}", page, flags=re.DOTALL)
    parts = [first]
    for table, after in zip(new_tables, after_tables, strict=True):
        parts.append(f"{START}\n\n{table}\n\n{END}{after}")
    return "".join(parts)


def _table(heads, rows):
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _score_cells(row):
    results = row["results"]
    lead, (low, high) = row["lead"]
    ratio = results[AGENT]["score"] / results[row["rivals"][0]]["score"]
    return [
        f"**{_title(row)}**",
        _result_cell(f"`{row['published']}`", results[row["published"]]),
        "<br>".join(_result_cell(f"`{name}`", results[name]) for name in _shown_rivals(row)),
        _learner_cell(row, PPO) if PPO in results else "",
        _learner_cell(row, AGENT),
        f"{ratio:.4f} times<br>{lead:+.4f} [{low:+.4f}, {high:+.4f}]",
    ]


def _ceiling_cells(row):
    ours = row["results"][AGENT]
    in_first_table = {AGENT, PPO, row["published"], *_shown_rivals(row)}
    others = [result for name, result in row["results"].items() if name not in in_first_table]
    others.sort(key=lambda result: -result["score"])
    ceiling_utility = ours["mean_utility"] / ours["score"]
    return [
        _title(row),
        ours["ceiling"],
        f"{ceiling_utility:.2f}",
        f"{ours['servable']:.1%}",
        _milliseconds(ours["ceiling_decision_ms"]),
        ", ".join(f"`{result['policy']}` {result['score']:.3f}" for result in others),
    ]


def _shown_rivals(row):
    """Return the strongest rival, and also `max-weight`, the field's usual rival with packets."""
    strongest, *others = row["rivals"]
    if "max-weight" in others and row["published"] != "max-weight":
        return [strongest, "max-weight"]
    return [strongest]


def _learner_cell(row, name):
    """Show a trained policy's result under its algorithm and its millions of training steps."""
    algo, steps = row["training"][name]
    millions = float(f"{steps / 1e6:.2g}")
    return _result_cell(f"`{algo}`, {millions:g}M", row["results"][name])


def _result_cell(title, result):
    """Show a score with its interval, the time of a decision, and the QoS rate if it is not 1."""
    low, high = result["score_interval"]
    qos = "" if result["qos_rate"] == 1 else f", QoS {result['qos_rate']:.3f}"
    score = f"{result['score']:.3f} [{low:.3f}, {high:.3f}]"
    return f"{title}<br>{score}<br>{_milliseconds(result['decision_ms'])} ms{qos}"


def _milliseconds(time_ms):
    """Format a time with at least two significant digits, and no exponent."""
    decimals = max(0, 1 - math.floor(math.log10(time_ms)))
    return f"{time_ms:.{decimals}f}"


def _title(row):
    name = row["id"].removeprefix("D2D/").removesuffix("-v0")
    return f"{name}, {row['size']}" if row["size"] else name


def draw(rows, path):
    """Save a picture with a panel for each row: the policies' scores against their times."""
    panel_rows = math.ceil((len(rows) + 1) / _PANELS_PER_ROW)  # The legend takes a panel too.
    figure = Figure(figsize=(11, 2.3 * panel_rows), layout="constrained")
    panels = figure.subplots(panel_rows, _PANELS_PER_ROW, squeeze=False).ravel()

    # All panels have the same time axis.
    times = [result["decision_ms"] for row in rows for result in row["results"].values()]
    times += [row["results"][AGENT]["ceiling_decision_ms"] for row in rows]
    for panel, row in zip(panels, rows, strict=False):
        _draw_panel(panel, row)
        panel.set(xscale="log", xlim=(min(times) / 3, max(times) * 3))

    spare_panels = panels[len(rows) :]
    for panel in spare_panels:
        panel.axis("off")
    marks = [
        Line2D([], [], color=colour, marker=marker, linestyle="")
        for colour, marker in _STYLES.values()
    ]
    spare_panels[0].legend(marks, list(_STYLES), loc="center left", frameon=False)
    figure.supxlabel("time to decide one block (ms)")
    figure.supylabel("score, with its 95% interval")
    figure.savefig(path, dpi=110)


def _draw_panel(panel, row):
    results = row["results"]
    roles = dict.fromkeys(_shown_rivals(row), "rival")
    roles[row["published"]] = "published baseline"
    roles[PPO] = "SB3's PPO"
    roles[AGENT] = "our agent"
    for name, role in roles.items():
        colour, marker = _STYLES[role]
        result = results[name]
        low, high = result["score_interval"]
        panel.vlines(result["decision_ms"], low, high, color=colour)
        panel.plot(result["decision_ms"], result["score"], marker, color=colour, markersize=6)
    panel.axhline(1, color="#cccccc", linewidth=0.8, zorder=0)
    if results[AGENT]["ceiling"] != "upper bound":  # A bound is no policy, and has no time.
        colour, marker = _STYLES["ceiling"]
        panel.plot(results[AGENT]["ceiling_decision_ms"], 1, marker, color=colour, markersize=7)
    panel.set_title(_title(row), fontsize=10)
    panel.margins(y=0.12)
    panel.tick_params(labelsize=8)
    panel.spines[["top", "right"]].set_visible(False)
