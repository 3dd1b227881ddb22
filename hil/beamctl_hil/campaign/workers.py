"""Runs spread over local processes or a Dask cluster. Each yields results as they come."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from multiprocessing.connection import wait

from beamctl.errors import BeamctlError, InputError, import_extra
from beamctl.files.text import printable
from beamctl_hil.campaign.plan import Run
from beamctl_hil.loop.run import run_scenario
from beamctl_hil.loop.tether import tether_to
from beamctl_hil.scenario.model import Scenario
from beamctl_hil.scoring.result import Result, score

Finished = Generator[tuple[Run, Result], None, None]
_CONNECT_TIMEOUT_S = 10
_STOP_TIMEOUT_S = 12.0  # above what a service and an emulator may take to stop


def attempt(scenario: Scenario) -> Result:
    """The result, or `{"error": cause}`: one run that breaks must not end the others."""
    try:
        return score(scenario, run_scenario(scenario))
    except BeamctlError as error:
        return {"error": str(error)}


def on_processes(runs: Sequence[Run], jobs: int) -> Finished:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(jobs, len(runs)), context, _enlist, (os.getpid(),)) as pool:
        try:
            futures = {pool.submit(_attempt_until_told, run.scenario): run for run in runs}
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BaseException as error:
            _stop_workers()
            if isinstance(error, BrokenExecutor):
                raise BeamctlError("a worker process died; run again to resume") from None
            raise


def on_cluster(runs: Sequence[Run], address: str, tell: Callable[[str], None]) -> Finished:
    distributed = import_extra("distributed", "cluster", "a campaign on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError:
        raise BeamctlError(f"no Dask scheduler answered at {printable(address)}") from None
    except (ValueError, TypeError) as error:
        raise InputError(f"--cluster {printable(address)}: {error}") from None
    with client:
        if not client.nthreads():
            tell("the cluster has no worker yet; waiting for one")
        futures = {client.submit(attempt, run.scenario, pure=False): run for run in runs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:  # Whatever a remote machine can raise.
                result = {"error": f"on the cluster: {type(error).__name__}: {error}"}
            yield futures[future], result


def _stop_workers() -> None:
    """One that has not tidied up in time is killed, since the pool would wait for it for ever."""
    workers, deadline_s = multiprocessing.active_children(), time.monotonic() + _STOP_TIMEOUT_S
    for worker in workers:
        worker.terminate()
    for worker in workers:
        if not wait([worker.sentinel], max(deadline_s - time.monotonic(), 0)):
            worker.kill()


def _enlist(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tether_to(parent)


def _attempt_until_told(scenario: Scenario) -> Result:
    """On SIGTERM, stop the service and remove its files before ending."""
    try:
        signal.signal(signal.SIGTERM, _interrupt_once)
        return attempt(scenario)
    except KeyboardInterrupt:
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _interrupt_once(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt
