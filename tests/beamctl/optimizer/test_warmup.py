"""Compiling takes seconds, so no kernel may be left to compile inside a running service."""

import subprocess
import sys

SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
from beamctl.optimizer.warmup import PARTS, load_kernels

load_kernels(*PARTS)
for module in [m for name, m in sys.modules.items() if name.startswith("beamctl.optimizer")]:
    for name, value in vars(module).items():
        if isinstance(value, Dispatcher):
            print(name, bool(value.signatures))
"""


def test_warming_up_loads_every_kernel():
    lines = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).splitlines()
    assert "finish_plain True" in lines
    assert [line for line in lines if line.endswith("False")] == []
