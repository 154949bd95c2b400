"""Threads, subprocesses, start-up and memory."""

import gc
import multiprocessing
import os
import subprocess
import sys
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

import d2d_gym
import independent as model


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def big_batch():
    env = gym.make_vec("D2D/TwoTier-v0", 300)
    env.reset(seed=0)
    powers = d2d_gym.baselines.decide("optimal", env.channel).powers
    return powers, model.rollout(env, 3)


def test_results_do_not_depend_on_the_thread_count(monkeypatch):
    results = []
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("D2D_GYM_THREADS", threads)
        results.append(big_batch())
    model.assert_same(results[0], results[1])
    model.assert_same(results[0], results[2])


@pytest.mark.parametrize("env_id", ["D2D/TwoTier-v0", "D2D/ModeSelection-v0"])
def test_a_threaded_step_equals_a_small_one_and_refuses_nan_whole(env_id, monkeypatch):
    monkeypatch.setenv("D2D_GYM_THREADS", "3")
    big, small = (gym.make_vec(env_id, n, reference=None, max_episode_steps=104) for n in (4000, 5))
    big.reset(seed=0)
    small.reset(seed=3995)
    big.action_space.seed(0)
    actions = big.action_space.sample()
    bad = actions.astype(float)
    bad.flat[-1] = np.nan
    with pytest.raises(d2d_gym.InputError, match="nan"):
        big.step(bad)
    for _ in range(107):
        last_rows = tuple(part[-5:] for part in big.step(actions)[:4])
        model.assert_same(last_rows, small.step(actions[-5:])[:4])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods()[:2])
def test_threads_work_in_a_child_of_a_process_that_used_them(method, monkeypatch):
    monkeypatch.setenv("D2D_GYM_THREADS", "2")
    expected = big_batch()
    with multiprocessing.get_context(method).Pool(1) as pool:
        model.assert_same(pool.apply_async(big_batch).get(timeout=300), expected)


def test_an_id_works_in_spawned_workers():
    env = gym.make_vec("d2d_gym:D2D/TwoTier-v0", 1, "async", vector_kwargs={"context": "spawn"})
    try:
        model.assert_same(env.reset(seed=5)[0][0], gym.make("D2D/TwoTier-v0").reset(seed=5)[0])
    finally:
        env.close()


def test_the_core_needs_no_import_and_loads_nothing_heavy():
    python(
        "import sys, gymnasium as gym\n"
        "env = gym.make('d2d_gym:D2D/TwoTier-v0', render_mode='rgb_array')\n"
        "env.reset(seed=0); env.step(env.action_space.sample())\n"
        "import d2d_agents; d2d_agents.load_agent()\n"
        "assert not {'torch', 'matplotlib', 'pettingzoo'} & sys.modules.keys()"
    )


def test_help_imports_neither_numba_nor_torch():
    python(
        "import sys, contextlib\n"
        "from d2d_agents.cli import COMMANDS, main\n"
        "for words in [[], *([name] for name in COMMANDS)]:\n"
        "    with contextlib.suppress(SystemExit): main([*words, '--help'])\n"
        "assert not {'torch', 'numba'} & sys.modules.keys()"
    )


def test_the_kernels_give_the_same_as_plain_python():
    code = (
        "import gymnasium as gym, d2d_gym\n"
        "env = gym.make('D2D/TwoTier-v0'); env.reset(seed=0); env.action_space.seed(0)\n"
        "for _ in range(30):\n"
        "    best = d2d_gym.baselines.decide('optimal', env.unwrapped.channel)\n"
        "    print(d2d_gym.price(best, env.unwrapped.channel).utility)\n"
        "    observation, reward, *_ = env.step(env.action_space.sample())\n"
        "    print(reward, *observation)"
    )
    plain, compiled = (np.array(python(code, NUMBA_DISABLE_JIT=v).split(), float) for v in "10")
    np.testing.assert_allclose(plain, compiled, atol=1e-4)


def test_nothing_reads_memory_that_it_has_not_written():
    code = """
import os, warnings, numpy as np, gymnasium as gym, d2d_gym
from d2d_gym.baselines import decide

def dirty(*arguments, empty=np.empty, **keywords):
    array = empty(*arguments, **keywords)
    array[...] = float(os.environ["DIRT"]) if array.dtype == float else 1
    return array

np.empty = dirty
warnings.filterwarnings("error", "overflow|invalid value")
for name in ("TwoTier", "Mobile", "Energy", "MultiPair"):
    env = d2d_gym.QoSShield(gym.make(f"D2D/{name}-v0"))
    env.reset(seed=0), env.action_space.seed(0)
    cell, objective = env.unwrapped, "energy" if name == "Energy" else "sum-rate"
    for _ in range(3):
        best = "mode-search" if name == "MultiPair" else "optimal"
        print(decide(best, cell.channel, cell.scenario, objective).powers)
        print(env.step(env.action_space.sample()))
"""
    outputs = {python(code, NUMBA_DISABLE_JIT="1", DIRT=dirt) for dirt in ("0", "1e308", "nan")}
    assert len(outputs) == 1


def test_it_runs_with_nowhere_to_cache(tmp_path):
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "cache")
    code = "from d2d_gym import solvers; print(solvers.dedicated_shares([3, 4]).sum_rate)"
    assert float(python(code, NUMBA_CACHE_DIR=nowhere, XDG_CACHE_HOME=nowhere)) == pytest.approx(3)


def peak_bytes(work):
    work()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_does_not_grow_with_an_episodes_length_or_their_number():
    def peak(episodes, steps):
        keywords = {"episodes": episodes, "max_episode_steps": steps}
        return peak_bytes(lambda: d2d_gym.evaluate("paper", "D2D/Mobile-v0", **keywords))

    assert peak(10, 800) < 1.2 * peak(10, 210)
    assert peak(1500, 1) < 1.2 * peak(500, 1)


@pytest.mark.filterwarnings("error")
def test_a_refused_vector_env_is_collected_quietly():
    """Gymnasium 1.1 closes it in __del__, which pytest would report as a warning."""
    with pytest.raises(d2d_gym.InputError):
        d2d_gym.D2DVectorEnv(2, actions="none")
    gc.collect()
