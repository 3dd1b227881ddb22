"""CURVE keys, in ZeroMQ's certificate format, and the rule on addresses beyond loopback."""

import os
import re
import struct
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.utils import z85

from beamctl.errors import InputError
from beamctl.files.atomic import write_atomic
from beamctl.files.text import Location, read_text
from beamctl.settings.endpoints import KEY_PATTERN, is_loopback
from beamctl.settings.model import SecuritySettings, Settings

_MAX_KEY_FILE_BYTES = 65_536
KeyPair = tuple[bytes, bytes]  # public, then secret


class ServerKeys(NamedTuple):
    """The service's own keys, and the public ones of the clients that it lets in."""

    pair: KeyPair
    allowed: frozenset[bytes]


def generate_keys(stem: Location) -> tuple[Path, Path]:
    """Write a new pair to `stem.key` and `stem.key_secret`. No file is ever replaced."""
    public_file, secret_file = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for file in (public_file, secret_file):
        if os.path.lexists(file):
            raise InputError(f"{file} exists; remove it or choose another name")
    public, secret = zmq.curve_keypair()
    body = b'metadata\ncurve\n    public-key = "%s"\n' % public
    secret_body = body + b'    secret-key = "%s"\n' % secret
    write_atomic(secret_file, b"# A CURVE key pair. Keep it private.\n" + secret_body, mode=0o600)
    write_atomic(public_file, b"# A CURVE public key. Share it freely.\n" + body)
    return public_file, secret_file


def read_public_key(key: Location) -> bytes:
    """From a key file of either kind, or the key's own 40 characters."""
    if KEY_PATTERN.fullmatch(str(key)) and not os.path.exists(key) and _is_key(str(key)):
        return str(key).encode()
    return _read_key(key, "public-key")


def read_key_pair(path: Location) -> KeyPair:
    secret = _read_key(path, "secret-key")
    return zmq.curve_public(secret), secret


def server_keys(security: SecuritySettings) -> ServerKeys | None:
    if security.key_file is None:
        if security.allowed_keys:
            raise InputError("security.allowed_keys needs security.key_file, the service's own key")
        return None
    pair = read_key_pair(security.key_file)
    allowed = frozenset(
        read_public_key(key)
        for entry in security.allowed_keys
        for key in (sorted(Path(entry).glob("*.key")) if os.path.isdir(entry) else [entry])
    )
    if not allowed:
        raise InputError("security.allowed_keys holds no key, so no client could connect")
    return ServerKeys(pair, allowed)


def check_exposure(settings: Settings) -> None:
    """Refuse an address that other machines can reach, unless it is guarded or meant."""
    if settings.security.allow_insecure:
        return
    sockets = settings.sockets
    endpoints = [
        *((name, getattr(sockets, name)) for name in ("input", "output", "control")),
        *(("trackers", endpoint) for endpoint in sockets.trackers),
    ]
    for name, endpoint in endpoints:
        if settings.security.key_file is None and not is_loopback(endpoint):
            raise InputError(
                f"sockets.{name} is {endpoint}, beyond loopback, and there are no keys: set "
                "security.key_file and security.allowed_keys, or security.allow_insecure = true"
            )
    keyless = {
        f"frontend.{name}": value
        for name, value in settings.frontend.options.items()
        if isinstance(value, str) and value.startswith("tcp://")
    }
    if settings.metrics.listen:
        keyless["metrics.listen"] = settings.metrics.listen
    for name, address in keyless.items():
        if not is_loopback(address):
            raise InputError(
                f"{name} is {address}, beyond loopback, and keys cannot guard it: "
                "use 127.0.0.1, or set security.allow_insecure = true"
            )


def _read_key(path: Location, label: str) -> bytes:
    text = read_text(path, max_bytes=_MAX_KEY_FILE_BYTES)
    found = re.search(rf"^[ \t]*{label}[ \t]*=[ \t]*[\"']?([^\"'\s]*)", text, re.MULTILINE)
    if not found:
        hint = "; give the .key_secret file" if "public-key" in text else ""
        raise InputError(f"{path}: has no {label}{hint}")
    if not _is_key(found[1]):
        raise InputError(f"{path}: its {label} is not a CURVE key of 40 characters")
    return found[1].encode()


def _is_key(text: str) -> bool:
    try:
        return len(z85.decode(text)) == 32
    except (KeyError, ValueError, struct.error):
        return False
