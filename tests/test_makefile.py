"""`make demo` prefers torch's CPU build, and starts without it. Stand-ins play Python and pip."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.skipif(not (shutil.which("make") and shutil.which("sh")), reason="needs make and sh")
@pytest.mark.parametrize(("refused", "tries"), [("nothing", 1), ("torch==", 2), ("torch", 2)])
def test_the_demo_starts_whichever_torch_can_be_had(refused, tries, tmp_path):
    (tmp_path / "bin").mkdir()
    for name, script in {
        "pip": f'echo "called pip $*"; case "$*" in *{refused}*) exit 1;; esac',
        "d2d-gym": 'echo "called d2d-gym $*"',
    }.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    command = ["make", "demo", "PYTHON=true", f"VENV={tmp_path}"]
    output = subprocess.check_output(command, cwd=ROOT, text=True)
    *torch, package, demo = (line for line in output.splitlines() if line.startswith("called"))
    assert len(torch) == tries and all("cpu" in line for line in torch)
    assert package.endswith(".[train]") and demo == "called d2d-gym train"
