"""The benchmark's table and picture, from the rows that scores.py measures."""

import math

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

AGENT, PPO = "pretrained", "ppo"
START, END = "<!-- benchmarks/scores.py writes from here -->", "<!-- to here -->"

_HEADS = [
    "ID, and a score of 1",
    "published baseline",
    "strongest rival",
    "SB3's PPO",
    "our agent",
    "ours against that rival",
]
_STYLES = {
    "published baseline": ("#777777", "s"),
    "rival": ("#0072b2", "D"),
    "SB3's PPO": ("#e69f00", "^"),
    "our agent": ("#d55e00", "o"),
    "ceiling": ("#000000", "*"),
}


def table(rows):
    """Return the Markdown table."""
    lines = [_HEADS, ["---"] * len(_HEADS), *map(_cells, rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def with_table(page, text):
    """Return the page with its table replaced."""
    return f"{page[: page.index(START)]}{START}\n\n{text}\n\n{page[page.index(END) :]}"


def _cells(row):
    results, (lead, (low, high)) = row["results"], row["lead"]
    ours, rival = results[AGENT], results[row["rivals"][0]]
    name = _short(row) + (f", {row['size']}" if row["size"] else "")
    return [
        f"**{name}**<br>{ours['ceiling']}",
        _cell(f"`{row['published']}`", results[row["published"]]),
        "<br>".join(_cell(f"`{name}`", results[name]) for name in _shown_rivals(row)),
        _learner(row, PPO) if PPO in results else "",
        _learner(row, AGENT),
        f"{ours['score'] / rival['score']:.4f} times<br>{lead:+.4f} [{low:+.4f}, {high:+.4f}]",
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
    time = result["decision_ms"]
    decimals = max(0, 1 - math.floor(math.log10(time)))
    score = f"{result['score']:.3f} [{low:.3f}, {high:.3f}]"
    return f"{title}<br>{score}<br>{time:.{decimals}f} ms{qos}"


def _short(row):
    return row["id"].removeprefix("D2D/").removesuffix("-v0")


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
