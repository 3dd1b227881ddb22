"""`python tether.py PARENT_PID ARGS...` runs `python ARGS...`, which ends if its parent dies."""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1


def tethered(*arguments: str) -> list[str]:
    """The command line for a child that no way of killing this process leaves behind."""
    return [sys.executable, "-IS", __file__, str(os.getpid()), *arguments]


def tether_to(parent: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
    if os.getppid() != parent:
        sys.exit(1)


if __name__ == "__main__":
    tether_to(int(sys.argv[1]))
    os.execv(sys.executable, [sys.executable, *sys.argv[2:]])
