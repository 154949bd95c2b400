"""Which tests are slow. `make test-slow` runs those, and `make test` runs all the others.

A test is slow if it takes seconds, compiles a search, trains, or starts another program. List its
file or the test itself here, or give it `pytest.mark.slow`.
"""

from fnmatch import fnmatchcase
from pathlib import Path

import pytest

TESTS = Path(__file__).parent

# Patterns of paths under tests/. The quick run does not import these files, which saves its time.
SLOW_FILES = [
    "agents/*",
    "cell/baselines/*",
    "drawing/*",
    "envs/test_clients.py",
    "envs/test_objective_arguments.py",
    "envs/test_processes.py",
    "evaluation/*",
    "network/*",
    "solvers/*",
    "test_examples.py",
    "test_kernel_*.py",
    "test_properties.py",
]

# Slow tests in files that are otherwise quick.
SLOW_TESTS = [
    "envs/test_contract.py::test_some_allocation_serves_most_blocks",
    "test_docs.py::test_the_tutorial_runs",
    "test_package.py::test_the_wheel_holds_every_source_and_data_file",
]


def in_tests(path):
    return path.relative_to(TESTS).as_posix()


def is_slow_file(path):
    return any(fnmatchcase(in_tests(path), pattern) for pattern in SLOW_FILES)


def pytest_ignore_collect(collection_path, config):
    if config.getoption("markexpr") == "not slow" and is_slow_file(collection_path):
        return True
    return None  # Leave it to pytest.


@pytest.hookimpl(tryfirst=True)  # Before -m chooses by the marks.
def pytest_collection_modifyitems(items):
    for item in items:
        if is_slow_file(item.path) or f"{in_tests(item.path)}::{item.originalname}" in SLOW_TESTS:
            item.add_marker(pytest.mark.slow)
