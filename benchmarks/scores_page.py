"""Write the tables, the CSV and the picture of docs/benchmark.md, and the README's few rows.

`stored` is what scores.py has measured for one ID. Its docstring has the layout.
"""

import csv
import re

import numpy as np
from matplotlib.figure import Figure

from d2d_gym.core.baseline import CENTRAL, LOCAL
from d2d_gym.evaluation.intervals import ratio_interval, seed_interval

AGENT = "pretrained"
CENTRAL_AGENT = "pretrained-central"
PPO = "ppo"
CEILING = "ceiling"
# The agent `pretrained` has the training seed 0. These are its recipe with other seeds.
FURTHER_SEEDS = {"pretrained-seed-1": 1, "pretrained-seed-2": 2}

# The shipped agents also play on more links than they were trained on. For each ID this has a label
# for the size, the rivals, and keywords for `compare`.
LARGER = {
    "D2D/MultiPair-v0": (
        "16 pairs",
        ["reuse-first"],
        {"pairs": 16, "episodes": 400, "max_episode_steps": 5},
    ),
    "D2D/Underlay-v0": (
        "48 links",
        ["best-response", "local-rule"],
        {"cues": 16, "pairs": 32, "subbands": 20, "episodes": 20},
    ),
    "D2D/Dense-v0": (
        "100 pairs",
        ["best-response", "power-iteration"],
        {"pairs": 100, "episodes": 100},
    ),
    "D2D/ManyCells-v0": (
        "10 cells",
        ["best-response", "local-rule"],
        {"cells": 10, "episodes": 100},
    ),
    "D2D/V2X-v0": (
        "16 links",
        ["local-rule"],
        {"cues": 8, "pairs": 8, "subbands": 8, "episodes": 250},
    ),
    "D2D/Traffic-v0": (
        "48 links",
        ["local-rule"],
        {"cues": 16, "pairs": 32, "subbands": 16, "episodes": 20},
    ),
}
# The README's rows: an ID, what it is, and a track.
README_ROWS = [
    ("D2D/TwoTier-v0", "the paper's cell", CENTRAL),
    ("D2D/Mobile-v0", "late and noisy CSI", CENTRAL),
    ("D2D/Underlay-v0", "24 links on 10 sub-bands", CENTRAL),
    ("D2D/V2X-v0", "packets with deadlines", LOCAL),
]

# A page has a pair of these marks around each table.
START = "<!-- benchmarks/scores.py writes from here -->"
END = "<!-- to here -->"

CSV_COLUMNS = [
    "id",
    "size",
    "policy",
    "sees",
    "score",
    "score_low",
    "score_high",
    "best_baseline",
    "minus_best_baseline",
    "minus_low",
    "minus_high",
    "mean_utility",
    "decision_ms",
    "algorithm",
    "steps",
    "qos_rate",
    "delivery_rate",
    "fairness",
    "sum_log_rate",
    "rate_5th_percentile",
    "above_ceiling",
    "kind",
    "servable",
    "episodes",
    "version",
]

# How the picture marks each role. The rival's mark is hollow, since an agent often lies on it.
_STYLES = {
    "published baseline": {"color": "#777777", "marker": "s"},
    "PPO": {"color": "#e69f00", "marker": "^"},
    "strongest rival": {"color": "#0072b2", "marker": "D", "markersize": 8, "fillstyle": "none"},
    "our agent": {"color": "#d55e00", "marker": "o", "markersize": 5},
}


class Comparison:
    """The policies that played the same episodes of one ID.

    Args:
        env_id: the ID.
        stored: all that was measured on it.
        larger: whether to take the episodes with more links. They have no ceiling and no times.

    Attributes:
        name: the ID without its namespace and version.
        size: a label for the larger size, or "".
        figures: each policy's stored figures, by its name.
        policies: the policies' names, the best first. The ceiling is not among them.
        tracks: what its baselines see: central, and on a network also local.
    """

    def __init__(self, env_id, stored, larger=False):
        self.env_id = env_id
        self.name = env_id.removeprefix("D2D/").removesuffix("-v0")
        self.size = LARGER[env_id][0] if larger else ""
        self.published = stored["published"]
        self.figures = stored["larger" if larger else "scores"]
        self.times = {} if larger else stored["times"]
        self.policies = [name for name in self.figures if name != CEILING]
        self.policies.sort(key=lambda name: -self.figures[name]["mean_utility"])
        self._baselines = [name for name in self.policies if self.figures[name]["is_baseline"]]
        self.tracks = [CENTRAL]
        if self.on_track(self._baselines, LOCAL):
            self.tracks.append(LOCAL)

    def on_track(self, names, track):
        """Return the first of some policies that has played and is on a track, or None."""
        played = [name for name in names if name in self.figures]
        return next((name for name in played if self.figures[name]["sees"] == track), None)

    def agent(self, track):
        """Return the shipped agent of a track, or None."""
        return self.on_track([CENTRAL_AGENT, AGENT], track)

    def rival(self, track):
        """Return the best baseline that sees no more than a track allows.

        This is `Evaluation.best_baseline`, for policies that were not all scored in one call.
        """
        if track == LOCAL and LOCAL in self.tracks:
            return self.on_track(self._baselines, LOCAL)
        return self._baselines[0]

    def ratio(self, name, over=CEILING):
        """Return a policy's total utility over another's. By default that is its score."""
        return self._utilities(name).sum() / self._utilities(over).sum()

    def interval(self, name, over=CEILING):
        """Return the 95% interval of `ratio`."""
        return ratio_interval(self._utilities(name), self._utilities(over))

    def lead(self, name, rival):
        """Return a policy's score less a rival's, and the paired interval, as `minus` does."""
        leads = self._utilities(name) - self._utilities(rival)
        interval = ratio_interval(leads, self._utilities(CEILING))
        return self.ratio(name) - self.ratio(rival), interval

    def verdict(self, track):
        """Say how a track's agent stands against its rival. One training seed proves no lead."""
        agent = self.agent(track)
        if agent is None:
            return ""
        rival = self.rival(track)
        _, high = self.interval(agent, over=rival)
        if high < 1:
            return "behind"
        if agent == AGENT and self._leads_over_seeds(rival):  # Only it has further seeds.
            return "ahead"
        return "level"

    def _leads_over_seeds(self, rival):
        """Tell whether the agent's lead outlasts the luck of the episodes and of the training."""
        runs = [AGENT, *FURTHER_SEEDS]
        if any(run not in self.figures for run in runs):
            return False
        lows = [self.interval(run, over=rival)[0] for run in runs]
        low_over_seeds, _ = seed_interval([self.ratio(run, over=rival) for run in runs])
        return min(*lows, low_over_seeds) > 1

    def score(self, name):
        """Return a policy's score as a table shows it. With None, the cell is empty."""
        return "" if name is None else f"{self.ratio(name):.3f}"

    def named_score(self, name):
        return "" if name is None else f"`{name}` {self.score(name)}"

    def _utilities(self, name):
        return np.array(self.figures[name]["by_episode"])


def write_all(stored_by_id, root):
    """Rewrite all that shows the benchmark's figures, in the repository at `root`."""
    own = {env_id: Comparison(env_id, stored) for env_id, stored in stored_by_id.items()}
    larger = [
        Comparison(env_id, stored, larger=True)
        for env_id, stored in stored_by_id.items()
        if stored["larger"]
    ]
    cells = [each for each in own.values() if LOCAL not in each.tracks]
    networks = [each for each in own.values() if LOCAL in each.tracks]
    tables = [_cell_table(cells), _network_table(networks), _larger_table(larger)]
    _replace_tables(root / "docs" / "benchmark.md", tables)
    _replace_tables(root / "README.md", [_readme_table(own)])
    _write_csv([*own.values(), *larger], root / "docs" / "benchmark.csv")
    _draw(own.values(), root / "docs" / "benchmark.png")


def _replace_tables(page, tables):
    """Replace the tables between a page's marks, in order."""
    first, *after_tables = re.split(f"{START}.*?{END}", page.read_text("utf-8"), flags=re.DOTALL)
    parts = [first]
    for table, after in zip(tables, after_tables, strict=True):
        parts.append(f"{START}\n\n{table}\n\n{END}{after}")
    page.write_text("".join(parts), "utf-8")


def _table(heads, alignments, rows):
    """Return a Markdown table, without its empty columns. `alignments` has "l" or "r" for each."""
    rules = ["--:" if side == "r" else "---" for side in alignments]
    columns = [column for column in zip(heads, rules, *rows, strict=True) if any(column[2:])]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in zip(*columns, strict=True))


def _cell_table(comparisons):
    heads = ["ID", "`paper`", "strongest rival", "PPO", "our agent", "verdict"]
    rows = [
        [
            each.name,
            each.score(each.published),
            each.named_score(each.rival(CENTRAL)),
            each.score(each.on_track([PPO], CENTRAL)),
            each.score(AGENT),
            each.verdict(CENTRAL),
        ]
        for each in comparisons
    ]
    return _table(heads, "lrrrrl", rows)


def _network_table(comparisons):
    heads = ["ID", "track", "published", "strongest rival", "PPO", "our agent", "verdict"]
    rows = [
        [
            each.name if track == CENTRAL else "",
            track,
            each.named_score(each.on_track([each.published], track)),
            each.named_score(each.rival(track)),
            each.score(each.on_track([PPO], track)),
            each.score(each.agent(track)),
            each.verdict(track),
        ]
        for each in comparisons
        for track in each.tracks
    ]
    return _table(heads, "llrrrrl", rows)


def _larger_table(comparisons):
    heads = ["ID", "size", "track", "rival", "our agent's utility over the rival's"]
    rows = []
    for each in comparisons:
        for track in filter(each.agent, each.tracks):
            rival = each.rival(track)
            ratio = each.ratio(each.agent(track), over=rival)
            rows.append([each.name, each.size, track, f"`{rival}`", f"{ratio:.3f}"])
    return _table(heads, "llllr", rows)


def _readme_table(comparisons):
    heads = ["environment", "track", "published baseline", "strongest rival", "our agent"]
    rows = []
    for env_id, summary, track in README_ROWS:
        if env_id in comparisons:
            each = comparisons[env_id]
            rows.append(
                [
                    f"`{env_id}`, {summary}",
                    track,
                    each.named_score(each.on_track([each.published], track)),
                    each.named_score(each.rival(track)),
                    each.score(each.agent(track)),
                ]
            )
    return _table(heads, "llrrr", rows)


def _write_csv(comparisons, path):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, CSV_COLUMNS, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        for each in comparisons:
            names = each.policies if each.size else [CEILING, *each.policies]
            writer.writerows(_csv_row(each, name) for name in names)


def _csv_row(comparison, name):
    row = {"id": comparison.env_id, "size": comparison.size, "policy": name}
    row |= comparison.figures[name]
    if name != CEILING:
        row["best_baseline"] = comparison.rival(row["sees"])
    if name != CEILING and not comparison.size:
        row["score"] = comparison.ratio(name)
        row["score_low"], row["score_high"] = comparison.interval(name)
        lead = comparison.lead(name, row["best_baseline"])
        row["minus_best_baseline"], (row["minus_low"], row["minus_high"]) = lead
    if name in comparison.times:
        row["decision_ms"] = float(f"{comparison.times[name]:.2g}")
    return {key: _plain(value) if isinstance(value, float) else value for key, value in row.items()}


def _plain(number):
    """Format a number with up to six decimals, and no exponent."""
    return np.format_float_positional(number, precision=6, trim="-")


def _draw(comparisons, path):
    """Save a picture of the scores, with a line for each ID and track."""
    lines = [(each, track) for each in comparisons for track in each.tracks]
    figure = Figure(figsize=(7, 1 + 0.27 * len(lines)), layout="constrained")
    axes = figure.subplots()
    for role, style in _STYLES.items():
        names = [_in_role(each, track, role) for each, track in lines]
        shown = [line for line, name in enumerate(names) if name is not None]
        scores = [lines[line][0].ratio(names[line]) for line in shown]
        axes.plot(scores, shown, linestyle="", label=role, clip_on=False, **style)

    labels = [
        f"{each.name}, {track}" if LOCAL in each.tracks else each.name for each, track in lines
    ]
    axes.set_yticks(range(len(lines)), labels)
    axes.set(xlabel="score", xlim=(0, 1), ylim=(len(lines) - 0.4, -0.6))
    axes.grid(color="#e4e4e4")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(_STYLES), frameon=False)
    figure.savefig(path, dpi=150)


def _in_role(comparison, track, role):
    """Return the name of the policy that has a role on a track, or None."""
    return {
        "published baseline": comparison.on_track([comparison.published], track),
        "PPO": comparison.on_track([PPO], track),
        "strongest rival": comparison.rival(track),
        "our agent": comparison.agent(track),
    }[role]
