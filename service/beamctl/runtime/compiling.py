"""Fills an empty or damaged kernel cache from a child process.

The compiler never gives its memory back: a service that compiled its own kernels would hold nearly
twice as much for as long as it ran.
"""

import signal
import subprocess
import sys
from contextlib import suppress

import structlog

from beamctl.optimizer.kernels.covariance import expand
from beamctl.optimizer.kernels.jit import cache_directory
from beamctl.optimizer.options import Options
from beamctl.optimizer.warmup import load_cached, parts_for

_SCRIPT = "import sys, beamctl.optimizer.warmup as w; w.load_kernels(*sys.argv[1:])"


def fill_cache(options: Options) -> None:
    """Whatever the child leaves undone, the solver compiles itself, and reports why it cannot."""
    parts = parts_for(options)
    if (reason := load_cached(*parts)) is None:
        return
    log = structlog.get_logger()
    if cache_directory(expand) is None:
        log.warning("compiling the solver, as at every start: set a writable NUMBA_CACHE_DIR")
        return
    log.info("compiling the solver; `beamctl compile` does this beforehand", reason=reason)
    # `run` takes the child down with it on an exception, but not on a signal.
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with suppress(OSError):
        subprocess.run([sys.executable, "-P", "-c", _SCRIPT, *parts], stderr=subprocess.DEVNULL)
    signal.signal(signal.SIGTERM, previous)
