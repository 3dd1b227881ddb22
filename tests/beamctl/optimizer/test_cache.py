"""The kernel cache: a damaged or foreign one is rebuilt, and a changed source is noticed."""

import importlib
import os
import subprocess
import sys

import numba
import pytest
from numba.core.codegen import JITCPUCodegen

from beamctl.optimizer import kernels
from beamctl.optimizer.kernels import cache
from beamctl.optimizer.kernels.covariance import expand
from beamctl.optimizer.kernels.jit import cache_directory
from beamctl.optimizer.warmup import load_kernels

SOURCES = {
    "constants.py": "SCALE = 2.0",
    "trial/__init__.py": "",
    "trial/inner.py": """
from beamctl.optimizer.kernels.jit import kernel
from constants import SCALE
@kernel
def scaled(x): return SCALE * x
""",
    "outer.py": """
from beamctl.optimizer.kernels.jit import entry
from beamctl.optimizer.kernels.trial.inner import scaled
@entry
def run(x): return scaled(x)
""",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Loads a small kernel afresh, as a new process would."""
    for name, source in SOURCES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(kernels, "__path__", [*kernels.__path__, str(tmp_path)])
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def forget():
        cache._digests.cache_clear()
        for name in ("outer", "constants", f"{kernels.__name__}.trial.inner"):
            sys.modules.pop(name, None)

    def start():
        forget()
        return importlib.import_module("outer").run

    assert start()(1.0) == 2
    yield start
    forget()
    del sys.modules[f"{kernels.__name__}.trial"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda b: b[:40], lambda b: b.replace(b"float64", b"flaot64")])
def test_a_damaged_file_is_discarded(start, tmp_path, caplog, suffix, damage):
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(cache.NotCached), cache.cached_only():
        start()(1.0)
    assert start()(1.0) == 2
    assert "damaged" in caplog.text or suffix == "nbi"
    with cache.cached_only():
        assert start()(1.0) == 2


@pytest.mark.parametrize(
    ("file", "old", "new"), [("constants.py", "2.0", "3.0"), ("trial/inner.py", "* x", "+ x")]
)
def test_a_change_beneath_a_kernel_is_noticed(start, tmp_path, file, old, new):
    (tmp_path / file).write_text(SOURCES[file].replace(old, new))
    assert start()(1.0) == 3


def test_another_processors_cache_does_not_count(start, monkeypatch):
    monkeypatch.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("another", "processor", ""))
    with pytest.raises(cache.NotCached, match="processor"), cache.cached_only():
        start()(1.0)


def test_the_service_has_a_child_mend_its_cache(tmp_path):
    script = """
import shutil, sys
from pathlib import Path
from beamctl.optimizer.kernels.covariance import expand
from beamctl.optimizer.kernels.jit import cache_directory
from beamctl.optimizer.options import Options
from beamctl.optimizer.warmup import load_cached
from beamctl.runtime.compiling import fill_cache
here = shutil.copytree(sys.argv[1], cache_directory(expand), dirs_exist_ok=True)
for file in Path(here).glob("*expand*.nbc"):
    file.write_bytes(file.read_bytes()[:100])
fill_cache(Options(2))
assert load_cached("search", "codes") is None
"""
    load_kernels("search", "codes")
    command = [sys.executable, "-c", script, cache_directory(expand)]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert b"damaged" in subprocess.check_output(command, env=environment)
