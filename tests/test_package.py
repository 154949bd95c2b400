"""The wheel is whole, and the release has one number."""

import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import d2d_gym
from d2d_agents.cli import main

ROOT = Path(__file__).parents[1]
HOMES = {"d2d_gym": "d2d_gym", "agents": "d2d_agents"}


def test_the_package_the_command_and_the_citation_have_the_projects_version(capsys):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert d2d_gym.__version__ == version, "Install the project again."
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"d2d-gym {version}\n"


@pytest.mark.slow
def test_the_wheel_holds_every_source_and_data_file(tmp_path):
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    expected = set()
    for folder, package in HOMES.items():
        copy = shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        expected |= {
            f"{package}/{p.relative_to(copy).as_posix()}" for p in copy.rglob("*") if p.is_file()
        }
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", tmp_path]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
