"""A real `beamctl serve`, with sockets and a state file of its own."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from beamctl import BeamctlError, Client
from beamctl_hil.loop.frontends import Probe, open_probe, service_sockets
from beamctl_hil.loop.process import Child
from beamctl_hil.physics.nec import Dipoles
from beamctl_hil.scenario.model import Scenario

_LONGEST_DIRECTORY = 70  # a socket's whole path must fit in about 100 bytes
_SLOW_START_S = 6.0
_START_TIMEOUT_S = 900.0


@dataclass(frozen=True)
class Service:
    """The running service, a client of it, and the bench's side of its front end."""

    child: Child
    client: Client
    probe: Probe


@contextmanager
def serving(scenario: Scenario, tell: Callable[[str], None]) -> Iterator[Service]:
    """`tell` hears why, if the start is slow."""
    short = len(tempfile.gettempdir().encode()) < _LONGEST_DIRECTORY
    with ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(prefix="beamctl-", dir=None if short else "/tmp")
        directory = Path(stack.enter_context(scratch))
        probe = stack.enter_context(closing(open_probe(scenario.settings, directory)))
        sockets = service_sockets(directory)
        lock_step = scenario.script.mode == "lock-step"
        sections = scenario.settings.to_dict()
        sections["sockets"] = sockets
        sections["frontend"] |= probe.options
        sections["design"]["repeatable"] = lock_step
        sections["safety"]["clock"] = "messages" if lock_step else "system"
        sections["safety"]["state_file"] = str(directory / "state.json")
        words = [f"--set={name}={json.dumps(table)}" for name, table in sections.items()]
        child = Child("service", directory, "-m", "beamctl", "serve", *words)
        stack.callback(child.close)
        client = Client(sockets["input"], sockets["output"], sockets["control"], timeout_s=0.5)
        stack.enter_context(client)
        _await_start(child, client, tell)
        client.timeout_s = 5.0
        yield Service(child, client, probe)


@contextmanager
def with_dipole_patterns(scenario: Scenario) -> Iterator[Scenario]:
    """The scenario with nec2c's output as the controller's pattern file, if it is to have that."""
    hardware, settings = scenario.script.hardware, scenario.settings
    if not (hardware.dipoles and hardware.tell_patterns) or scenario.array.directional:
        yield scenario
        return
    with tempfile.TemporaryDirectory(prefix="beamctl-") as directory:
        path = str(Path(directory, "dipoles.out"))
        Dipoles(settings.build_array().xy).write_patterns(path)
        array = replace(settings.array, pattern_file=path, polarisation="vertical")
        yield replace(scenario, settings=replace(settings, array=array))


def _await_start(child: Child, client: Client, tell: Callable[[str], None]) -> None:
    started_s, told = time.monotonic(), False
    while (waited_s := time.monotonic() - started_s) < _START_TIMEOUT_S:
        child.check()
        with suppress(BeamctlError):
            client.status()
            return
        if waited_s > _SLOW_START_S and not told:
            tell("waiting for the service: a first start compiles its solver, for a minute or two")
            told = True
    raise BeamctlError(f"the service was not ready after {_START_TIMEOUT_S:g} s")
