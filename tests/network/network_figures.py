"""Print the measured figures of docs/published-settings.md."""

import numpy as np
from network_episodes import mean_outcomes, packet_figures, stream

from d2d_gym import load_scenario
from d2d_gym.core.outcomes import UTILITY
from d2d_gym.network.baselines.max_weight import (
    constant_weight,
    slack_weight,
    tuned_factor,
    weighted_plans,
)
from d2d_gym.network.problem import NetworkProblem

DENSE = ["fplinq", "greedy", "flashlinq", "itlinq", "best-subband"]
PACKETS = ["silent", "random", "best-subband", "max-weight", "slack-weight"]


def utilities(scenario, names, episodes, blocks=1):
    means = mean_outcomes(scenario, names, episodes, blocks)
    return {name: mean[UTILITY] for name, mean in means.items()}


def half_on(scenario, episodes):
    """Return the utility with each link on at full power with chance 1/2."""
    plans = np.zeros((episodes, 2, scenario.links))
    plans[:, 1] = np.random.default_rng(0).integers(2, size=(episodes, scenario.links))
    true, _ = next(stream(scenario, episodes, 1))
    return NetworkProblem(scenario).outcomes(true, plans)[:, UTILITY].mean()


def fixed_weight(weight):
    """Return `max-weight` with w given, not tuned."""

    def decide(problem, seen, state):
        factor = weight * problem.net[0].packet_size / problem.scenario.packet_value
        return weighted_plans(problem, seen, state, constant_weight, factor)

    return decide


def many_cells(cells, links, subbands):
    counts = {"cells": cells, "users_per_cell": links // cells, "subbands": subbands}
    return load_scenario("many-cells").replace(**counts)


def show(title, figures, unit=1):
    parts = (f"{name} {np.round(np.divide(value, unit), 3)}" for name, value in figures.items())
    print(f"{title}: {', '.join(parts)}", flush=True)


def main():
    names = ["silent", "random", "best-subband", "matching", "fp", "greedy", "search"]
    show("underlay", utilities(load_scenario("underlay"), names, 1000))
    show("underlay", utilities(load_scenario("underlay"), ["pricing"], 500, 50))
    for span in ((2, 65), (30, 70)):
        scenario = load_scenario("dense").replace(pair_distance_m=span)
        figures = utilities(scenario, DENSE, 2000) | {"half on": half_on(scenario, 2000)}
        show(f"dense {span}, % of {figures['fplinq']:.1f}", figures, figures["fplinq"] / 100)
        figures = utilities(scenario, ["fplinq", "search"], 200)
        show(f"dense {span}, 200 episodes", figures, figures["fplinq"] / 100)
    for size in ((5, 20, 1), (5, 20, 2), (5, 20, 4), (10, 50, 1), (10, 50, 10)):
        figures = utilities(many_cells(*size), ["random"], 2000, 5)
        figures |= utilities(many_cells(*size), ["greedy", "fp"], 2000)
        figures |= utilities(many_cells(*size), ["search"], 1000 if size[1] == 20 else 200)
        show(f"many-cells {size}", figures, size[1])
    figures = utilities(load_scenario("many-cells"), ["pricing"], 1000, 50)
    figures |= utilities(load_scenario("many-cells").replace(csi_delay_blocks=1), ["search"], 1000)
    show("many-cells, search on late CSI", figures, 20)
    v2x = load_scenario("v2x")
    for title, scenario, episodes in (
        ("v2x, 2 x 1,060 bytes", v2x.replace(packet_bytes=2120), 3000),
        ("v2x", v2x, 3000),
        ("v2x, 0.5 m", v2x.replace(effective_height_m=0.5), 1000),
        ("traffic", load_scenario("traffic"), 500),
    ):
        fixed = fixed_weight(weight := 1 if title == "traffic" else 15)
        figures = packet_figures(scenario, [*PACKETS, fixed], episodes)
        figures[f"w = {weight}"] = figures.pop(fixed)
        show(title, figures)
        show(
            "factors",
            {r.__name__: tuned_factor(scenario, r) for r in (constant_weight, slack_weight)},
        )


if __name__ == "__main__":
    main()
