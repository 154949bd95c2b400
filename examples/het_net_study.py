"""Draw the usual figures of a paper on mode selection, for our baselines on HetNet.

Usage: python het_net_study.py [FOLDER] [EPISODES]

FOLDER gets three plots against the distance between a pair's ends: sum_rate.pdf,
energy_efficiency.pdf and modes.pdf. Put your own policy beside the baselines in `POLICIES`.
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import d2d_gym

POLICIES = ["best-response", "local-rule", "paper", "random"]
DISTANCES_M = [25, 50, 100, 200, 300, 400, 500]
SUBBAND_MHZ = d2d_gym.load_scenario("het-net").subband_hz / 1e6

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "het-net-study")
episodes = int(sys.argv[2]) if len(sys.argv) > 2 else 40


def study(objective):
    """Return each policy's rows, one for each distance. Their utility is the plain objective."""
    rows = d2d_gym.study(
        POLICIES,
        "D2D/HetNet-v0",
        vary={"pair_distance_m": [[distance, distance] for distance in DISTANCES_M]},
        episodes=episodes,
        ceiling=False,
        objective=objective,
        scenario={"scale_by_service": False},
    )
    print(rows)
    return {policy: [row for row in rows if row["policy"] == policy] for policy in POLICIES}


def plot_utility(rows_by_policy, label, name):
    """Plot the mean utility with its 95% interval. The sub-band's width turns it into Mbit."""
    figure = Figure(figsize=(4.5, 3.4), layout="constrained")
    axes = figure.subplots()
    for (policy, rows), marker in zip(rows_by_policy.items(), "os^vDPX", strict=False):
        means = [SUBBAND_MHZ * row["mean_utility"] for row in rows]
        axes.plot(DISTANCES_M, means, marker=marker, label=policy)
        if episodes > 1:
            lows = [SUBBAND_MHZ * row["utility_interval"][0] for row in rows]
            highs = [SUBBAND_MHZ * row["utility_interval"][1] for row in rows]
            axes.fill_between(DISTANCES_M, lows, highs, alpha=0.2)
    axes.set(xlabel="Pair distance (m)", ylabel=label, ylim=(0, None))
    axes.legend()
    figure.savefig(folder / name)


def plot_modes(rows_by_policy, policies):
    """Plot the share of the pairs in each mode, in a panel for each policy."""
    figure = Figure(figsize=(3.4 * len(policies), 3.4), layout="constrained")
    for axes, policy in zip(figure.subplots(1, len(policies), sharey=True), policies, strict=True):
        rows = rows_by_policy[policy]
        modes = ["dedicated", "reuse", "cellular", "silent"]
        shares = [[100 * row["mode_shares"][mode] for row in rows] for mode in modes]
        axes.stackplot(DISTANCES_M, shares, labels=modes)
        axes.set(title=policy, xlabel="Pair distance (m)", ylabel="Pairs (%)", ylim=(0, 100))
        axes.margins(x=0)
        axes.label_outer()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(folder / "modes.pdf")


folder.mkdir(parents=True, exist_ok=True)
for_sum_rate = study("sum-rate")
plot_utility(for_sum_rate, "Sum rate (Mbit/s)", "sum_rate.pdf")
plot_modes(for_sum_rate, ["paper", "best-response"])
plot_utility(study("energy"), "Energy efficiency (Mbit/J)", "energy_efficiency.pdf")
