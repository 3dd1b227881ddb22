"""What the stages of the loop share."""

from typing import NamedTuple

from beamctl.control.controller import Controller
from beamctl.frontend.runner import FrontEnd
from beamctl.runtime.air import Air
from beamctl.runtime.journal import Journal
from beamctl.runtime.outlet import Outlet
from beamctl.runtime.state import StateWriter
from beamctl.wake import Signal


class Parts(NamedTuple):
    """The controller, and each place where its decisions go. A worker sets `wake` when done."""

    controller: Controller
    frontend: FrontEnd
    air: Air
    outlet: Outlet
    journal: Journal
    writer: StateWriter
    wake: Signal
