"""`beamctl compile`: fill the kernel cache, so that the first start is as quick as the rest."""

import argparse
import sys
import time

from beamctl.errors import BeamctlError
from beamctl.optimizer.kernels.covariance import expand
from beamctl.optimizer.kernels.jit import cache_directory
from beamctl.optimizer.objectives import OBJECTIVES
from beamctl.optimizer.warmup import PARTS, load_kernels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--objective", choices=OBJECTIVES, help="compile only its kernels (all)")
    parser.epilog = "The cache is $NUMBA_CACHE_DIR if set, else beside the package or in ~/.cache."


def run(args: argparse.Namespace) -> int:
    directory = cache_directory(expand)
    if directory is None:
        raise BeamctlError("no cache directory is writable: set NUMBA_CACHE_DIR to one that is")
    for part, (objective, _) in PARTS.items():
        if args.objective not in (None, objective):
            continue
        started = time.monotonic()
        load_kernels(part)
        print(f"{part}: {time.monotonic() - started:.1f} s", file=sys.stderr)
    print(f"The kernels are cached in {directory}")
    return 0
