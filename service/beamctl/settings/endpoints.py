"""ZeroMQ endpoints, listening addresses and keys, as settings spell them."""

import ipaddress
import os
import re

from beamctl.errors import InputError
from beamctl.values import line

# A CURVE key in Z85, which a file name could be mistaken for but for its ending.
KEY_PATTERN = re.compile(r"[0-9A-Za-z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}(?<!\.key)(?<!_secret)")
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+(?:%[\w.-]+)?\]|[\w.-]+|\*):([0-9]{1,5})", re.ASCII)
_MAX_IPC_PATH_BYTES = 107
_LOCAL_HOSTS = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "lo": "127.0.0.1", "[::]": "[::1]"}


def check_address(name: str, address: str) -> str:
    found = _ADDRESS.fullmatch(address := line(name, address).strip())
    if not found or not 0 < int(found[2]) < 2**16:
        raise InputError(f"{name} needs HOST:PORT with a port up to 65535, not {address!r:.60}")
    return address


def check_endpoint(name: str, endpoint: str) -> str:
    scheme, _, rest = (endpoint := line(name, endpoint).strip()).partition("://")
    if scheme == "tcp":
        check_address(name, rest)
    elif scheme != "ipc" or rest in ("", "*"):
        raise InputError(f"{name} must be tcp://HOST:PORT or ipc://PATH, not {endpoint!r:.60}")
    elif len(os.fsencode(rest)) > _MAX_IPC_PATH_BYTES:
        raise InputError(f"{name} has a path longer than {_MAX_IPC_PATH_BYTES} bytes")
    return endpoint


def is_loopback(endpoint: str) -> bool:
    """Whether only this machine can reach an endpoint or a `HOST:PORT`. No name is looked up."""
    if endpoint.startswith("ipc://"):
        return True
    host = _host(endpoint)
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host in ("localhost", "lo")


def to_bind(endpoint: str) -> str:
    """ZeroMQ binds to no host name, not even this one."""
    return endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:")


def to_connect(endpoint: str) -> str:
    """Where a client on this machine finds a service bound to `endpoint`."""
    host = _host(endpoint)
    return endpoint.replace(f"tcp://{host}:", f"tcp://{_LOCAL_HOSTS.get(host, host)}:")


def _host(endpoint: str) -> str:
    return endpoint.removeprefix("tcp://").rpartition(":")[0]
