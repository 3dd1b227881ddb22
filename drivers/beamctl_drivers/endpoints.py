"""Which ZeroMQ endpoints stay on this machine."""

import re

from beamctl.errors import InputError


def is_local(setting: str, endpoint: str) -> bool:
    if not re.fullmatch(r"ipc://.+|tcp://.+:\d+", endpoint):
        raise InputError(f"{setting} must be tcp://HOST:PORT or ipc://PATH, not {endpoint!r:.80}")
    return bool(re.fullmatch(r"ipc://.+|tcp://(127(\.\d+){3}|localhost):\d+", endpoint))
