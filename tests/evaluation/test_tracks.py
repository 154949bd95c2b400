"""What policies see, and which baseline each is therefore measured against."""

import csv
import pickle
from pathlib import Path

import numpy as np
import pytest

import d2d_agents
import d2d_gym
from d2d_gym import InputError, per_agent
from d2d_gym.drawing.studies.table import study_table

UNDERLAY = "D2D/Underlay-v0"
QUICK = {"episodes": 3, "max_episode_steps": 8, "ceiling": False}


def last_subband(observation):
    return np.array([9, 12])


class Loud:
    def __init__(self, **attributes):
        vars(self).update(attributes)

    def start(self, episodes):
        self.actions = np.tile([9, 12], (episodes, 24))

    def act(self, view):
        return self.actions


def test_a_row_is_measured_against_the_best_baseline_that_sees_no_more(tmp_path):
    policies = {name: name for name in ("greedy", "pricing", "silent")}
    policies |= {"links": per_agent(last_subband), "own": Loud(), "said": Loud(sees="local")}
    results = d2d_gym.compare(policies, UNDERLAY, out=tmp_path, **QUICK)
    sees = ["central", "local", "local", "local", "central", "local"]
    assert [result.sees for result in results] == sees
    rivals = {"central": results[0], "local": results[1]}
    for result in results:
        rival = rivals[result.sees]
        assert result.best_baseline == rival.policy
        assert result.minus_best_baseline == result.mean_utility - rival.mean_utility

    headings, *lines = str(results).splitlines()[:7]
    for heading in ("sees", "minus greedy", "minus pricing", "Jain"):
        assert heading in headings
    assert [line.split()[1] for line in lines] == sees
    assert f"{results[0].fairness:.3f}" in lines[0]
    with open(tmp_path / "results.csv") as file:
        assert [row["sees"] for row in csv.DictReader(file)] == sees
    assert "\npricing & local & " in (tmp_path / "results.tex").read_text()
    assert ">local<" in (tmp_path / "report.html").read_text()


def test_a_local_baseline_is_a_rival_of_central_rows_but_not_the_reverse():
    own, _ = d2d_gym.compare([Loud(), "silent"], UNDERLAY, **QUICK)
    assert own.best_baseline == "silent"
    links, _ = d2d_gym.compare([per_agent(last_subband), "greedy"], UNDERLAY, **QUICK)
    assert (links.best_baseline, links.minus_best_baseline) == (None, None)


def test_the_cell_has_only_central_baselines_and_its_shield_is_central():
    def reuse(observation):
        return np.array([-1, 1, -1, 0.5])

    def station(observation):
        return np.array([0.5])

    links = per_agent({"pair": reuse, "mbs": station, "fap": station})
    policies = {"links": links, "links+shield": links, "paper": "paper"}
    results = d2d_gym.compare(policies, "D2D/MultiPair-v0", **QUICK)
    assert [result.sees for result in results] == ["local", "central", "central"]
    assert results[0].best_baseline == "paper"


def test_a_policy_sees_local_or_central():
    with pytest.raises(InputError, match="Did you mean 'local'"):
        d2d_gym.evaluate(Loud(sees="lokal"), UNDERLAY, **QUICK)


@pytest.mark.parametrize(("env_id", "sees"), [(UNDERLAY, "local"), ("D2D/Dense-v0", "central")])
def test_a_run_that_acts_per_link_is_local(env_id, sees):
    agent = d2d_agents.load_agent("pretrained", env_id)
    assert d2d_gym.evaluate(agent, env_id, **QUICK).sees == sees


def test_an_earlier_releases_results_do_not_say_what_they_saw():
    stored = Path(__file__).parents[1] / "stored" / "objects-15b4e03.pickle"
    then = pickle.loads(stored.read_bytes())
    assert then["results"][0].sees is None
    assert "central" not in str(then["results"]) + str(then["rows"])


def test_a_study_shows_what_its_rows_see():
    rows = d2d_gym.study(["greedy", "silent"], UNDERLAY, vary={"pairs": [2]}, **QUICK)
    assert [line[2] for line in study_table(rows).rows()] == ["sees", "central", "local"]
