"""Which edits of a user's code change its digest."""

import functools
import pickle
import subprocess
import sys

import cloudpickle
import pytest

from d2d_gym.code_digest import code_digest

SOURCE = """
import dataclasses
import numpy as np
WEIGHTS = np.array([1.0, 2.0])
calls = []

def helper(x, floor=0.5):
    return np.maximum(x, floor)

def f(rates):
    calls.append(1)
    return sum(helper(rate) for rate in rates * WEIGHTS) if "a" in {"a", "b", "c"} else 0

@dataclasses.dataclass
class Model:
    size: int = 3

    @property
    def area(self):
        return helper(self.size) ** 2

    def baselines(self):
        return {"one": 1}
"""


def defined(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace


@pytest.mark.parametrize(
    ("name", "old", "new", "is_same"),
    [
        ("f", "def f(rates):\n", '\n\ndef f(rates):\n    """Text."""\n    # More.\n', True),
        ("f", "calls = []", "calls = [1, 1]", True),
        ("f", "sum(helper", "min(helper", False),
        ("f", "np.maximum", "np.minimum", False),
        ("f", "floor=0.5", "floor=0.6", False),
        ("f", "2.0]", "3.0]", False),
        ("Model", "** 2", "** 3", False),
        ("Model", "np.maximum", "np.minimum", False),
        ("Model", '"one": 1', '"two": 2', True),
    ],
)
def test_only_an_edit_that_may_change_results_changes_the_digest(name, old, new, is_same):
    assert old in SOURCE
    before = code_digest(defined(SOURCE)[name], without=["baselines"])
    after = code_digest(defined(SOURCE.replace(old, new))[name], without=["baselines"])
    assert (before == after) == is_same


def test_bound_arguments_and_closures_count():
    def scaled(factor):
        return lambda rates: factor * rates

    assert code_digest(scaled(2)) == code_digest(scaled(2)) != code_digest(scaled(3))
    assert code_digest(functools.partial(scaled, 2)) != code_digest(functools.partial(scaled, 3))


def test_a_scripts_code_has_the_same_digest_in_another_process():
    values = [defined(SOURCE)[name] for name in ("f", "Model")]
    program = (
        "import pickle, sys; from d2d_gym.code_digest import code_digest\n"
        "values = pickle.load(sys.stdin.buffer)\n"
        "pickle.dump([code_digest(value) for value in values], sys.stdout.buffer)"
    )
    sent = cloudpickle.dumps(values)
    done = subprocess.run([sys.executable, "-c", program], input=sent, capture_output=True)
    assert pickle.loads(done.stdout) == [code_digest(value) for value in values]
