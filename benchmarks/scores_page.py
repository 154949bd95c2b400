"""The benchmark's tables and picture, from the rows that scores.py measures."""

import math
import re

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

AGENT, PPO = "pretrained", "ppo"
START, END = "<!-- benchmarks/scores.py writes from here -->", "<!-- to here -->"

_HEADS = [
    "ID",
    "published baseline",
    "strongest rival",
    "SB3's PPO",
    "our agent",
    "ours against that rival",
]
_CEILING_HEADS = ["ID", "a score of 1 is", "utility", "served", "ms", "other scores"]
_STYLES = {
    "published baseline": ("#777777", "s"),
    "rival": ("#0072b2", "D"),
    "SB3's PPO": ("#e69f00", "^"),
    "our agent": ("#d55e00", "o"),
    "ceiling": ("#000000", "*"),
}


def tables(rows):
    """Return the Markdown tables: the scores, and the ceilings."""
    return _table(_HEADS, map(_cells, rows)), _table(_CEILING_HEADS, map(_ceiling_cells, rows))


def with_tables(page, texts):
    """Return the page with its tables replaced."""
    around = re.split(f"{START}.*?{END}", page, flags=re.DOTALL)
    texts = [f"{START}\n\n{text}\n\n{END}" for text in texts]
    return "".join(before + text for before, text in zip(around, [*texts, ""], strict=True))


def _table(heads, rows):
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [heads, ["---"] * len(heads), *rows])


def _cells(row):
    results, (lead, (low, high)) = row["results"], row["lead"]
    ours, rival = results[AGENT], results[row["rivals"][0]]
    return [
        f"**{_short(row)}**",
        _cell(f"`{row['published']}`", results[row["published"]]),
        "<br>".join(_cell(f"`{name}`", results[name]) for name in _shown_rivals(row)),
        _learner(row, PPO) if PPO in results else "",
        _learner(row, AGENT),
        f"{ours['score'] / rival['score']:.4f} times<br>{lead:+.4f} [{low:+.4f}, {high:+.4f}]",
    ]


def _ceiling_cells(row):
    ours, shown = row["results"][AGENT], {AGENT, PPO, row["published"], *_shown_rivals(row)}
    others = [result for name, result in row["results"].items() if name not in shown]
    others.sort(key=lambda result: -result["score"])
    return [
        _short(row),
        ours["ceiling"],
        f"{ours['mean_utility'] / ours['score']:.2f}",
        f"{ours['servable']:.1%}",
        _milliseconds(ours["ceiling_decision_ms"]),
        ", ".join(f"`{result['policy']}` {result['score']:.3f}" for result in others),
    ]


def _shown_rivals(row):
    """`max-weight` is the field's usual rival with packets, so it stays in sight."""
    best, *others = row["rivals"]
    return [best, *(name for name in others if name == "max-weight" != row["published"])]


def _learner(row, name):
    algo, steps = row["training"][name]
    return _cell(f"`{algo}`, {float(f'{steps / 1e6:.2g}'):g}M", row["results"][name])


def _cell(title, result):
    low, high = result["score_interval"]
    qos = "" if result["qos_rate"] == 1 else f", QoS {result['qos_rate']:.3f}"
    score = f"{result['score']:.3f} [{low:.3f}, {high:.3f}]"
    return f"{title}<br>{score}<br>{_milliseconds(result['decision_ms'])} ms{qos}"


def _milliseconds(time):
    return f"{time:.{max(0, 1 - math.floor(math.log10(time)))}f}"


def _short(row):
    name = row["id"].removeprefix("D2D/").removesuffix("-v0")
    return f"{name}, {row['size']}" if row["size"] else name


def draw(rows, path):
    """Save a panel for each ID: score against decision time."""
    figure = Figure(figsize=(11, 2.3 * (len(rows) // 4 + 1)), layout="constrained")
    panels = figure.subplots(len(rows) // 4 + 1, 4, squeeze=False).ravel()
    times = [r["decision_ms"] for row in rows for r in row["results"].values()]
    times += [row["results"][AGENT]["ceiling_decision_ms"] for row in rows]
    for panel, row in zip(panels, rows, strict=False):
        _draw_panel(panel, row)
        panel.set(xscale="log", xlim=(min(times) / 3, max(times) * 3))
    for panel in panels[len(rows) :]:
        panel.axis("off")
    marks = [Line2D([], [], color=c, marker=m, linestyle="") for c, m in _STYLES.values()]
    panels[len(rows)].legend(marks, list(_STYLES), loc="center left", frameon=False)
    figure.supxlabel("time to decide one block (ms)")
    figure.supylabel("score, with its 95% interval")
    figure.savefig(path, dpi=110)


def _draw_panel(panel, row):
    results = row["results"]
    roles = dict.fromkeys(_shown_rivals(row), "rival") | {row["published"]: "published baseline"}
    roles |= {PPO: "SB3's PPO", AGENT: "our agent"}
    for name, role in roles.items():
        (colour, marker), result = _STYLES[role], results[name]
        panel.vlines(result["decision_ms"], *result["score_interval"], color=colour)
        panel.plot(result["decision_ms"], result["score"], marker, color=colour, markersize=6)
    panel.axhline(1, color="#cccccc", linewidth=0.8, zorder=0)
    if results[AGENT]["ceiling"] != "upper bound":  # No policy can play a bound.
        colour, marker = _STYLES["ceiling"]
        panel.plot(results[AGENT]["ceiling_decision_ms"], 1, marker, color=colour, markersize=7)
    panel.set_title(_short(row), fontsize=10)
    panel.margins(y=0.12)
    panel.tick_params(labelsize=8)
    panel.spines[["top", "right"]].set_visible(False)
