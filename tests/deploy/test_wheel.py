"""The built wheel works with the checkout out of sight."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

from beamctl.optimizer.kernels.jit import cache_directory
from beamctl.optimizer.kernels.pattern.scene import set_goal
from beamctl.optimizer.options import Options
from beamctl.optimizer.warmup import prepare
from support.service import Service

ROOT = Path(__file__).parents[2]
KERNELS = Path("beamctl/optimizer/kernels")
# Runs a console script as the wheel's metadata declares it.
SCRIPT = (
    "import sys; from importlib.metadata import distribution; "
    "sys.exit(distribution('beamctl').entry_points[sys.argv.pop(1)].load()())"
)


def lend_compiled_kernels(site):
    """The cache's names follow the source's content, so they hold for the wheel's copy too."""
    prepare(Options(10))
    only_kernels = shutil.ignore_patterns("*.pyc")
    shutil.copytree(cache_directory(set_goal), site / KERNELS / "__pycache__", ignore=only_kernels)


def test_the_wheel_serves_designs_outside_the_checkout(tmp_path, monkeypatch):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    packages = {path.name for path in site.iterdir() if path.suffix != ".dist-info"}
    assert packages == {"beamctl", "beamctl_drivers", "beamctl_hil"}
    shipped = {path.relative_to(site) for path in site.rglob("*.toml")}
    assert shipped == {path.relative_to(ROOT / "hil") for path in (ROOT / "hil").rglob("*.toml")}
    lend_compiled_kernels(site)

    # With -S no .pth file is read, so the dependencies are there and the editable install is not.
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("PYTHONPATH", f"{site}{os.pathsep}{sysconfig.get_path('purelib')}")
    python = (sys.executable, "-S", "-c", SCRIPT)
    assert b"replay" in subprocess.check_output([*python, "beamctl-hil", "--help"])
    with Service(tmp_path, command=(*python, "beamctl")) as service:
        assert sum(service.client.update([-20, 30])["mask"]) == 10
