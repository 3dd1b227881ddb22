"""Starts the service's parts in a safe order, and takes them down in reverse."""

import gc
import signal
import sys
from contextlib import ExitStack

import structlog

from beamctl import scheduling
from beamctl.control.controller import Controller
from beamctl.control.jobs import new_engine
from beamctl.errors import BeamctlError
from beamctl.frontend.registry import corrects_phase_exactly
from beamctl.frontend.runner import FrontEnd
from beamctl.recording.recorder import Recorder
from beamctl.runtime.air import Air
from beamctl.runtime.clock import Clock, MessageClock
from beamctl.runtime.commands import requirements
from beamctl.runtime.compiling import fill_cache
from beamctl.runtime.journal import Journal
from beamctl.runtime.logs import logging_to_stderr
from beamctl.runtime.loop import Loop
from beamctl.runtime.metrics import Metrics
from beamctl.runtime.outlet import Outlet
from beamctl.runtime.parts import Parts
from beamctl.runtime.preflight import preflight
from beamctl.runtime.sockets import Sockets
from beamctl.runtime.state import StateWriter, read_state, state_path
from beamctl.settings.model import Settings
from beamctl.wake import Signal

# How long another thread may keep the loop waiting for the interpreter. Python's own is 5 ms.
_SWITCH_INTERVAL_S = 100e-6


def serve(settings: Settings) -> None:
    """Run until SIGTERM, SIGINT or SIGHUP. Raises BeamctlError if a part of it has failed."""
    with ExitStack() as stack:
        stack.enter_context(logging_to_stderr(settings.log))
        loop = _assemble(settings, stack)
        # Only this thread, so that a solver that spins cannot starve the others.
        scheduling.apply(settings.realtime.cpus, settings.realtime.priority)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, lambda *_: loop.stop())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        gc.disable()
        gc.freeze()
        sockets = settings.sockets
        structlog.get_logger().info(
            "ready", input=sockets.input, output=sockets.output, control=sockets.control
        )
        loop.run()
    if failure := loop.health.verdict():
        raise BeamctlError(failure)


def _assemble(settings: Settings, stack: ExitStack) -> Loop:
    """The solver is warm before a socket answers, and the sockets are ours before the device is."""
    keys, calibration = preflight(settings)
    path = state_path(settings.safety)
    saved = read_state(path, settings.array.elements)
    gains = calibration.gains if calibration else None
    rounded = calibration and not corrects_phase_exactly(settings.frontend.driver)
    phases_deg = calibration.phases_deg if calibration and rounded else None
    controller = Controller(settings, saved, gains, phases_deg)
    fill_cache(settings.build_options())
    engine = new_engine(controller.array, controller.options)

    sockets = Sockets(settings, keys)
    stack.callback(sockets.close)
    metrics = Metrics(settings.metrics.listen) if settings.metrics.listen else None
    if metrics:
        stack.callback(metrics.close)
    journal = _open_journal(settings, stack)
    wake = Signal()
    writer = StateWriter(path, saved, wake)
    stack.callback(lambda: writer.close(controller.saved))

    driver = settings.frontend
    frontend = FrontEnd(
        driver.driver, driver.options, requirements(controller.settings), calibration
    )
    air, outlet = Air(controller, frontend), Outlet(sockets.output, journal)
    parts = Parts(controller, frontend, air, outlet, journal, writer, wake)
    loop = Loop(engine, sockets, metrics, parts)
    frontend.start()
    stack.callback(loop.report)
    stack.callback(_close_frontend, frontend)
    return loop


def _open_journal(settings: Settings, stack: ExitStack) -> Journal:
    recording, recorder = settings.recording, None
    if recording.directory:
        recorder = Recorder(
            recording.directory, recording.max_total_mb, recording.max_file_mb, settings.to_dict()
        )
        stack.callback(recorder.close)
    return Journal(recorder, MessageClock() if settings.safety.clock == "messages" else Clock())


def _close_frontend(frontend: FrontEnd) -> None:
    if frontend.close():
        structlog.get_logger().info("stopped", mute_confirmed=True)
    else:
        structlog.get_logger().warning("stopped", mute_confirmed=False)
