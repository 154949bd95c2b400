"""A policy and its ceiling meet the same blocks, whatever code an ID adds."""

import gymnasium as gym
import numpy as np
import pytest

import d2d_agents
import d2d_gym
import own_ids
from d2d_gym import InputError, QoSShield, compare, evaluate, price
from d2d_gym.baselines import decide
from d2d_gym.seeds import evaluation_seed

AGENT = d2d_agents.load_agent()
pytestmark = pytest.mark.filterwarnings("ignore:.*(WARN|trained on other)")


def by_hand(env_id, episodes):
    """The agent's and the optimum's total utility, block by block, from the public helpers."""
    totals = np.zeros(2)
    for episode in range(episodes):
        env, seed, ended = gym.make(env_id), evaluation_seed(0) + episode, False
        env.unwrapped.np_random = np.random.default_rng(seed)
        observation, _ = env.reset(seed=seed)
        channels = []
        while not ended:
            channels.append(env.unwrapped.channel)
            observation, _, terminated, truncated, info = env.step(AGENT(observation))
            totals[0] += info["sum_rate"] * np.all(info["rates"] >= 0.999999 * MINIMUMS)
            ended = terminated or truncated
        totals[1] += sum(price(decide("optimal", c), c).utility for c in channels)
    return totals


MINIMUMS = d2d_gym.Scenario().min_rate


@pytest.mark.parametrize(
    "name", ["Bandit", "Short", "DropsSeed", "Draws", "Boasts", "NewDrops", "WarmsUp"]
)
def test_the_score_is_that_of_the_blocks_really_played(name):
    env_id, episodes = f"Own/{name}-v0", 40 if name == "Bandit" else 3
    agent, best, paper = compare(
        [AGENT, "optimal", "paper"], env_id, episodes=episodes, sample_blocks=15
    )
    own, ceiling = by_hand(env_id, episodes)
    assert agent.score == pytest.approx(own / ceiling, abs=1e-5) and 0.95 < agent.score <= 1
    assert best.score == 1 and agent.vs_paper == pytest.approx(agent.score / paper.score)
    assert ['info["utility"]' in note for note in agent.notes] == [True] * (name == "Boasts")
    assert (agent.sample.utility <= agent.sample.best_utility + 1e-4).all()
    assert evaluate("paper", env_id, episodes=episodes).score == paper.score


def test_a_dropped_seed_still_gives_the_protocols_episodes():
    bare = evaluate(AGENT, episodes=3)
    assert evaluate(AGENT, "Own/DropsSeed-v0", episodes=3).score == pytest.approx(bare.score)
    with pytest.warns(UserWarning, match="same blocks"):
        evaluate(AGENT, "Own/FixesSeed-v0", episodes=3)


def test_rows_that_met_different_blocks_say_so_and_cannot_be_paired():
    with pytest.warns(UserWarning, match="met different blocks"):
        policies = {"agent": AGENT, "full": lambda _: np.ones(6), "paper": "paper"}
        agent, full, paper = compare(policies, "Own/EndsOnOutage-v0", episodes=6)
    assert (agent.notes, paper.notes) == ((), ()) and "'agent'" in full.notes[0]
    assert agent.minus_best_baseline > 0 and full.minus_best_baseline is None and full.score < 1
    with pytest.raises(InputError, match="different blocks"):
        agent.minus(full)


def test_a_law_with_randomness_of_its_own_is_drawn_once_for_all_rows():
    rng = np.random.default_rng(0)
    scenario = {"d2d_path_loss": lambda d: 60 + 30 * np.log10(d) + rng.uniform(-25, 25, d.shape)}
    one, other = compare(
        ["best-mode", "best-mode"], episodes=5, scenario=scenario, sample_blocks=50
    )
    assert one.score == other.score <= 1 and np.isfinite(one.sample.drx_distance_m).all()


def test_a_cell_that_changes_at_reset_is_refused():
    with pytest.raises(InputError, match="changes dtx_power_dbm"):
        evaluate(AGENT, "Own/Rebuilds-v0", episodes=2)


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("Negates", lambda o: -AGENT(o)),
        ("Rescaled", lambda o: 2 + 2 * AGENT(o)),
        ("InDict", lambda o: AGENT(o["csi"])),
    ],
)
@pytest.mark.parametrize("batched", [False, True])
def test_the_shield_acts_after_the_ids_own_mapping(name, policy, batched):
    found = evaluate(policy, f"Own/{name}-v0", episodes=4, shield=True, batched=batched)
    assert found.score == pytest.approx(evaluate(AGENT, episodes=4, shield=True).score, abs=1e-5)
    assert found.qos_rate == 1


def test_the_shield_wrapper_acts_after_it_too():
    mapped, bare = QoSShield(gym.make("Own/Negates-v0")), QoSShield(gym.make("D2D/TwoTier-v0"))
    mapped.reset(seed=1), bare.reset(seed=1)
    infos = [
        (mapped.step(-action)[4], bare.step(action)[4])
        for action in np.random.default_rng(0).uniform(-1, 1, (30, 6)).astype(np.float32)
    ]
    for key in ("utility", "shielded"):
        assert [a[key] for a, _ in infos] == pytest.approx([b[key] for _, b in infos], rel=1e-12)
    assert 0 < sum(a["shielded"] for a, _ in infos) < 30


@pytest.mark.parametrize("batched", [False, True])
def test_an_allocation_goes_around_the_mapping(batched):
    policy = lambda _: d2d_gym.Allocation(d2d_gym.Mode.REUSE)  # noqa: E731
    mine, same = compare([policy, "full-power"], "Own/Negates-v0", episodes=2, batched=batched)
    assert mine.score == pytest.approx(same.score)


def test_a_partial_scenario_changes_the_cell_that_is_there(tmp_path):
    d2d_gym.register("Own/Low-v0", scenario={"mbs_power_dbm": 30})
    d2d_gym.register("Own/Lower-v0", like="Own/Low-v0", scenario={"fap_power_dbm": 21})
    d2d_gym.register("Own/Quieter-v0", like="Own/Quiet-v0", scenario={"fap_power_dbm": 21})
    (tmp_path / "one.toml").write_text("dtx_power_dbm = 10")
    wanted = d2d_gym.Scenario(mbs_power_dbm=30, dtx_power_dbm=10)
    expected = evaluate("paper", episodes=2, scenario=wanted).score
    for change in ({"dtx_power_dbm": 10}, tmp_path / "one.toml"):
        for name in ("Low", "Lower", "Scaled", "Quiet", "Quieter"):
            assert (
                evaluate("paper", f"Own/{name}-v0", episodes=2, scenario=change).score == expected
            )
        for name in ("Low", "Lower", "Scaled"):
            assert gym.make(f"Own/{name}-v0", scenario=change).unwrapped.scenario == wanted
        assert gym.make_vec("Own/Lower-v0", 2, scenario=change).scenario == wanted
    assert gym.make("Own/Low-v0", scenario="paper").unwrapped.scenario == d2d_gym.Scenario()


def test_an_ids_size_is_part_of_its_cell():
    d2d_gym.register("Own/Eight-v0", like="D2D/MultiPair-v0", pairs=8, scenario={"wall_loss_db": 3})
    for keywords, pairs in [({}, 8), ({"scenario": {"pairs": 6}}, 6), ({"pairs": 5}, 5)]:
        cell = gym.make("Own/Eight-v0", **keywords).unwrapped.scenario
        assert (cell.pairs, cell.wall_loss_db) == (pairs, 3)


def test_like_keeps_the_parents_code():
    d2d_gym.register("Own/Child-v0", like="Own/Negates-v0", actions="full")
    d2d_gym.register("Own/Grandchild-v0", like="Own/Scaled-v0", max_episode_steps=5)
    env = gym.make("Own/Child-v0")
    assert type(env.unwrapped) is own_ids.Negates and env.action_space.shape == (10,)
    assert isinstance(gym.make("Own/Grandchild-v0"), gym.wrappers.ClipReward)
    with pytest.raises(InputError, match="not a d2d-gym environment"):
        d2d_gym.register("Own/Pole-v0", like="CartPole-v1")


@pytest.mark.parametrize("keywords", [{"scenario": {"wall_loss_db": 5}}, {"objective": "energy"}])
def test_code_that_swallows_a_keyword_is_refused(keywords):
    with pytest.raises(InputError, match=r"does not pass (wall_loss_db|objective)"):
        evaluate("paper", "Own/Deaf-v0", episodes=2, **keywords)


def test_no_setting_is_swallowed_after_making():
    env, several = gym.make("D2D/TwoTier-v0"), gym.make_vec("D2D/TwoTier-v0", 2, "sync")
    for attempt in (
        lambda: setattr(env.unwrapped, "dtx_power_dbm", 0),
        lambda: env.set_wrapper_attr("dtx_power_dbm", 0),
        lambda: env.reset(options={"dtx_power_dbm": 0}),
        lambda: several.set_attr("dtx_power_dbm", 0),
        lambda: d2d_agents.make_sb3_env(num_envs=2).set_attr("dtx_power_dbm", 0),
        lambda: d2d_agents.make_sb3_env("Own/Quiet-v0", 2).set_attr("dtx_power_dbm", 0),
    ):
        with pytest.raises(InputError, match="dtx_power_dbm"):
            attempt()
    with pytest.warns(UserWarning, match="changes nothing"):
        d2d_agents.make_sb3_env(num_envs=2).set_attr("dtx_power", 0)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, evaluate])
def test_an_unknown_keyword_is_a_type_error_in_pythons_words(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make("paper" if make is evaluate else "D2D/TwoTier-v0", frameskip=1)
    assert isinstance(caught.value, InputError)
