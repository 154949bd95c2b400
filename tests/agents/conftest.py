import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import d2d_agents


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """A finished run of a few updates. Copy it before changing it."""
    out = tmp_path_factory.mktemp("runs") / "small"
    settings = {"envs": 16, "layers": [16]}
    return d2d_agents.train(
        algo="hybrid",
        steps=320,
        out=out,
        settings=settings,
        episodes=3,
        scenario={"fap_power_dbm": 20},
    )


@pytest.fixture(scope="module")  # A process reads its cluster's token only once.
def local_ray():
    """The two addresses of a one-node Ray that contacts nothing beyond loopback."""
    monkeypatch = pytest.MonkeyPatch()
    home = Path(tempfile.mkdtemp(prefix="d2d-ray"))  # Short: Ray puts Unix sockets under it.
    # Without this file Ray asks the clouds' metadata services where it runs.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    for name, value in {
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
        "HOME": str(home),
        "USERPROFILE": str(home),
        "RAY_AUTH_MODE": "token",
        "RAY_TMPDIR": str(home),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Use 127.0.0.1, on Linux too.
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "off",  # It would still report that statistics are off.
    }.items():
        monkeypatch.setenv(name, value)
    ray = [sys.executable, "-m", "ray.scripts.scripts"]
    subprocess.run([*ray, "get-auth-token", "--generate"], capture_output=True)
    flags = "--head --block --node-ip-address 127.0.0.1 --port 0 --num-cpus 1 --min-worker-port 0"
    flags += " --max-worker-port 0 --dashboard-agent-listen-port 0 --include-dashboard false"
    flags += " --object-store-memory 100000000 --disable-usage-stats"
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        client_port = probe.getsockname()[1]
    flags += f" --ray-client-server-port {client_port}"
    with open(home / "head.log", "w") as log:
        head = subprocess.Popen([*ray, "start", *flags.split()], cwd=home, stdout=log, stderr=log)
    try:
        address, deadline = home / "ray" / "ray_current_cluster", time.monotonic() + 120
        while not (address.exists() and address.read_text()):
            assert head.poll() is None and time.monotonic() < deadline, (
                home / "head.log"
            ).read_text()
            time.sleep(0.2)
        assert address.read_text().startswith("127.0.0.1:")
        yield SimpleNamespace(
            address=address.read_text().strip(), client_address=f"ray://127.0.0.1:{client_port}"
        )
    finally:
        head.terminate()
        head.wait()
        monkeypatch.undo()
        shutil.rmtree(home, ignore_errors=True)
