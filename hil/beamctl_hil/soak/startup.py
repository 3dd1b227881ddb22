"""Time to ready with a warm cache, beside the least that any numba program needs."""

import statistics
import tempfile
from pathlib import Path

from beamctl_hil.bars import Figure, Trial
from beamctl_hil.soak.rig import serve_arguments, started

_BARE_SCRIPT = """\
import os, signal, socket
import numba

@numba.njit(cache=True)
def kernel(x):
    return x + 1.0

kernel(1.0)
socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).sendto(b"READY=1", os.environ["NOTIFY_SOCKET"])
signal.pause()
"""


def startup(trial: Trial) -> list[Figure]:
    """The medians of seven starts of each, in turns, after one that warms the caches."""
    with tempfile.TemporaryDirectory(prefix="beamctl-soak-") as name:
        directory = Path(name)
        script = directory / "bare.py"
        script.write_text(_BARE_SCRIPT)
        # The service runs without BLAS threads, so the script is spared them too.
        bare_env = {"NUMBA_CACHE_DIR": name, "OPENBLAS_NUM_THREADS": "1"}
        bare_s, service_s = [], []
        for _ in trial.each(range(2 if trial.quick else 8)):
            with started([str(script)], directory, **bare_env) as (_, taken_s):
                bare_s.append(taken_s)
            arguments, _ = serve_arguments(directory)
            with started(arguments, directory) as (_, taken_s):
                service_s.append(taken_s)
    bare, service = statistics.median(bare_s[1:]), statistics.median(service_s[1:])
    return [
        Figure("bare_script_s", bare),
        Figure("service_ready_s", service),
        Figure("ratio", service / bare, "<", 2),
    ]
