import numpy as np
import plain_network
import pytest
from network_episodes import FIRST_SEED, PRESETS, started

from d2d_gym import load_scenario
from d2d_gym.errors import InputError
from d2d_gym.network.channel import snr_matrices, unpack_channel
from d2d_gym.network.simulation import chunk_length

STILL = {"fading": "none", "shadowing_db": 0}


def drawn(scenario, episodes=1, length=1, **keywords):
    source, rows, rngs = started(scenario, episodes, **keywords)
    return source, source.draw(rows, rngs, length)


def nodes_of(source):
    return source.kinds.by_kind(source.positions(0, 0))


def link_ends(source, links):
    """Return the (x, y) of each link's transmitter and receiver, (links, 2, 2)."""
    return source.positions(0, 0)[: 2 * links].view(float).reshape(2, links, 2).swapaxes(0, 1)


def loss_db(scenario, blocks):
    return -10 * np.log10(unpack_channel(blocks, scenario).gains[0, 0, 0])


@pytest.mark.parametrize("name", PRESETS)
def test_a_row_of_a_batch_equals_its_episode_alone_and_rewound(name):
    scenario = load_scenario(name).replace(csi_delay_blocks=2, csi_error_variance=0.1)
    source, together = drawn(scenario, 3, 4)
    _, alone = drawn(scenario, 1, 4, first_seed=FIRST_SEED + 2)
    rng = np.random.default_rng(FIRST_SEED + 2)
    again = source.rewound(2, rng).draw(np.arange(1), [rng], 4)
    for one in (alone, again):
        np.testing.assert_array_equal(np.array(one)[:, 0], np.array(together)[:, 2])


@pytest.mark.parametrize(("name", "rho"), [("underlay", 0.957), ("many-cells", 0.64), ("v2x", 0)])
def test_fading_is_rayleigh_with_the_stated_correlation(name, rho):
    scenario = load_scenario(name)
    mean = drawn(scenario.replace(fading="none"), 20)[1].true
    power = snr_matrices(drawn(scenario, 20, 30)[1].true) / snr_matrices(mean)
    assert power.mean() == pytest.approx(1, abs=0.02)
    assert (power < 0.1).mean() == pytest.approx(1 - np.exp(-0.1), abs=0.005)
    in_time = np.corrcoef(power[:, 1:].ravel(), power[:, :-1].ravel())[0, 1]
    assert in_time == pytest.approx(rho**2, abs=0.02)
    assert abs(np.corrcoef(power[:, :, 0].ravel(), power[:, :, 1].ravel())[0, 1]) < 0.03


def test_links_that_share_a_node_share_its_gains():
    snr = {name: snr_matrices(drawn(load_scenario(name))[1].true) for name in PRESETS}
    assert (snr["underlay"][..., :8] == snr["underlay"][..., :1]).all()
    assert (snr["many-cells"][..., 4:8, :] == snr["many-cells"][..., 4:5, :]).all()
    assert (snr["v2x"][..., :4, :] == snr["v2x"][..., 4:, :]).all()


def test_late_csi_has_old_gains_and_present_arrivals():
    true, seen = drawn(load_scenario("traffic").replace(csi_delay_blocks=2), 1, 8)[1]
    np.testing.assert_array_equal(snr_matrices(seen)[:, 2:], snr_matrices(true)[:, :-2])
    np.testing.assert_array_equal(seen[:, :, -1], true[:, :, -1])
    assert true[:, :, -1].any()


def test_noisy_csi_adds_its_variance():
    true, seen = drawn(load_scenario("dense").replace(csi_error_variance=0.5), 1, 10)[1]
    assert (snr_matrices(seen) / snr_matrices(true)).mean() == pytest.approx(1.5, abs=0.03)


@pytest.mark.parametrize("height", [1.5, 0.5])
def test_streets_follow_winner_b1_to_the_nearest_neighbour(height):
    scenario = load_scenario("v2x").replace(
        **STILL, macro_shadowing_db=0, pairs=60, effective_height_m=height
    )
    source, chunk = drawn(scenario)
    loss, ends = loss_db(scenario, chunk.true), link_ends(source, 64)
    for t in range(4, 64):
        to_mbs = np.hypot(np.hypot(*(ends[t, 0] - (375, 649.5))), 23.5)
        assert loss[t, 0] == pytest.approx(128.1 + 37.6 * np.log10(to_mbs / 1000) - 6)
        apart = np.sort(np.hypot(*(ends[4:, 0] - ends[t, 0]).T))
        assert np.hypot(*(ends[t, 1] - ends[t, 0])) == pytest.approx(apart[1])
        for r in range(4, 64):
            dx, dy = np.abs(ends[t, 0] - ends[r, 1])
            path = plain_network.street_loss_db(dx, dy, height) if dx + dy else 50
            assert loss[t, r] == pytest.approx(path + 3)


def test_drops_keep_their_rules():
    ends = np.array(
        [link_ends(started(load_scenario("dense"), 1, seed)[0], 50) for seed in range(20)]
    )
    assert 0 <= ends.min() < ends.max() <= 500
    assert np.linalg.norm(ends[:, :, None, 0] - ends[:, None, :, 1], axis=-1).min() >= 1
    nodes = nodes_of(
        started(load_scenario("many-cells").replace(cells=19, users_per_cell=20), 1)[0]
    )
    to_sites = np.linalg.norm(nodes["user"][:, None] - nodes["mbs"], axis=-1)
    assert (to_sites.argmin(axis=1) == np.arange(380) // 20).all()
    assert 35 <= to_sites.min() < 430 < to_sites.min(axis=1).max() < 462
    between = np.sort(np.linalg.norm(nodes["mbs"][:, None] - nodes["mbs"], axis=-1))
    np.testing.assert_allclose(between[:, 1:4], 800)


def pinned_layout(rng):
    return {"dtx": [[0, 0], [100, 0]], "drx": [[10, 0], [100, 20]]}


def test_own_layouts_laws_and_pins():
    scenario = load_scenario("underlay").replace(
        **STILL, cues=0, pairs=2, layout=f"{__name__}:pinned_layout", d2d_path_loss=lambda d: d
    )
    assert loss_db(scenario, drawn(scenario)[1].true).diagonal() == pytest.approx([10, 20])
    source, _ = drawn(scenario, positions={"dtx": [[5, 5], [0, 0]]})
    assert nodes_of(source)["drx"].tolist() == [[15, 5], [0, 20]]
    again = source.rewound(0, np.random.default_rng(FIRST_SEED))
    np.testing.assert_array_equal(again.positions(0, 0), source.positions(0, 0))
    for bad in ({"cue": (0, 0)}, {"dtx": (0, 0)}, {"dtx": np.full((2, 2), np.nan)}, [1]):
        with pytest.raises(InputError, match="positions"):
            drawn(scenario, positions=bad)
    with pytest.raises(InputError, match="d2d_path_loss"):
        drawn(scenario.replace(d2d_path_loss=lambda d: -d))


@pytest.mark.parametrize("name", PRESETS)
def test_positions_can_be_handed_back(name):
    first = started(load_scenario(name), 1)[0]
    second = started(load_scenario(name), 1, 7, positions=nodes_of(first))[0]
    np.testing.assert_array_equal(second.positions(0, 0), first.positions(0, 0))


def test_chunks_are_small_and_fit_short_episodes():
    assert [chunk_length(load_scenario(name)) for name in PRESETS] == [6, 11, 11, 101, 7]
    assert chunk_length(load_scenario("underlay").replace(pairs=492)) == 1
