"""Which tests are quick. `make test` runs those, and `make test-slow` runs all the others.

A quick test takes about a second at most, apart from compiling, and starts no service. A file is
slow unless it is listed here. In a quick file, `pytest.mark.slow` takes one test out.
"""

from fnmatch import fnmatchcase
from pathlib import Path

import pytest

TESTS = Path(__file__).parent

# Patterns of paths under tests/.
QUICK_FILES = [
    "cell/baselines/test_baselines.py",
    "cell/test_*.py",
    "envs/test_contract.py",
    "envs/test_costs_and_masks.py",
    "envs/test_drops.py",
    "envs/test_own_*.py",
    "envs/test_parallel_*.py",
    "envs/test_positions.py",
    "envs/test_reference.py",
    "envs/test_scenario_keys.py",
    "envs/test_unused_input.py",
    "envs/test_versions.py",
    "evaluation/test_evaluation.py",
    "files/test_*.py",
    "network/test_network_rates.py",
    "network/test_network_scenario.py",
    "network/test_network_simulation.py",
    "physics/test_*.py",
    "solvers/test_solver_cases.py",
    "test_docs.py",
    "test_makefile.py",
    "test_package.py",
    "test_released.py",
    "test_threads.py",
]


def is_quick_file(path):
    name = path.relative_to(TESTS).as_posix()
    return any(fnmatchcase(name, pattern) for pattern in QUICK_FILES)


def pytest_ignore_collect(collection_path, config):
    """Spare the quick run the import of slow files."""
    is_quick_run = config.getoption("markexpr") == "not slow"
    if is_quick_run and collection_path.match("test_*.py") and not is_quick_file(collection_path):
        return True
    return None  # Leave it to pytest.


@pytest.hookimpl(tryfirst=True)  # Before -m chooses by the marks.
def pytest_collection_modifyitems(items):
    for item in items:
        if not is_quick_file(item.path):
            item.add_marker(pytest.mark.slow)
