"""`physics.sinr` and `physics.rates` on torch's tensors."""

import subprocess
import sys

import numpy as np
import pytest

import d2d_gym
from d2d_gym import InputError, physics

torch = pytest.importorskip("torch")


def test_float32_tensors_give_the_rates_that_the_network_plays():
    scenario = d2d_gym.load_scenario("dense")
    channel = d2d_gym.sample_channels("D2D/Dense-v0", 3, 1)[:, 0]
    powers = np.random.default_rng(0).random((3, 50)) * scenario.max_power_w
    played = d2d_gym.price(d2d_gym.Assignment(np.zeros((3, 50), int), powers), channel, scenario)
    tensor = torch.tensor(powers, dtype=torch.float32, requires_grad=True)
    rates = physics.rates(channel.gains[:, 0], tensor, scenario.noise_w, scenario.gap)
    assert rates.dtype == torch.float32
    np.testing.assert_allclose(rates.detach(), played.rates, rtol=1e-4)
    rates.sum().backward()
    assert tensor.grad.isfinite().all() and tensor.grad.abs().min() > 0


def test_gradients_match_finite_differences():
    generator = torch.Generator().manual_seed(0)
    arguments = [
        (0.1 + torch.rand(shape, dtype=torch.float64, generator=generator)).requires_grad_()
        for shape in ((2, 1, 3, 3), (4, 3), (3,))
    ]
    assert torch.autograd.gradcheck(physics.sinr, arguments)
    assert torch.autograd.gradcheck(lambda *given: physics.rates(*given, 2, 0.15), arguments)


def test_any_tensor_among_the_arguments_gives_a_tensor():
    gains = np.array([[4, 1], [3, 8]])
    for result in (
        physics.sinr(torch.tensor(gains), [1, 1], 1),
        physics.sinr(gains, torch.tensor([True, True]), 1),
        physics.sinr(np.broadcast_to(gains, (2, 2)), [1, 1], torch.tensor(1.0)),
    ):
        assert result.dtype == torch.float32 and result.tolist() == [1, 4]


@pytest.mark.parametrize(
    ("powers", "message"),
    [
        (torch.tensor([1.0, -1.0], requires_grad=True), r"powers\[1\] is -1"),
        (torch.tensor([1.0, torch.nan]), r"powers\[1\] is nan"),
        (torch.ones(3), r"powers must have shape \(\.\.\., 2\).*not \(3,\)"),
        (torch.ones(4, 2), "do not broadcast"),
        (torch.ones(2, dtype=torch.complex64), "real numbers"),
    ],
)
def test_bad_tensors_are_refused(powers, message):
    with pytest.raises(InputError, match=message):
        physics.rates(torch.ones(3, 2, 2), powers, 1)


def test_arrays_need_no_torch():
    code = "import sys, d2d_gym; d2d_gym.physics.rates([[1]], [1], 1)"
    code += "; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
