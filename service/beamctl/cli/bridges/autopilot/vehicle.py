"""Choosing whose attitude to follow."""

from typing import Any

from pymavlink import mavutil

Address = tuple[int, int]
_AUTOPILOT_COMPONENT = 1
# Cameras and gimbals report their own attitude under the vehicle's system ID.
_PAYLOAD_COMPONENTS = {*range(100, 106), 154, *range(171, 176)}


def address_of(message: Any) -> Address:
    return message.get_srcSystem(), message.get_srcComponent()


class Vehicle:
    """The first autopilot heard, of `system` if one is given.

    Another sender of ATTITUDE, such as visual odometry, is followed only until then.
    """

    def __init__(self, system: int | None) -> None:
        self._system = system
        self._is_autopilot = False
        self.address: Address | None = None

    def hear(self, message: Any) -> None:
        address = system, component = address_of(message)
        if self._is_autopilot or self._system not in (None, system):
            return
        if component in _PAYLOAD_COMPONENTS:
            return
        if message.get_type() == "HEARTBEAT":
            # The method uses nothing of the connection.
            if mavutil.mavfile.probably_vehicle_heartbeat(None, message):
                self.address, self._is_autopilot = address, True
        elif message.get_type() == "ATTITUDE":
            self._is_autopilot = component == _AUTOPILOT_COMPONENT
            if self._is_autopilot or self.address is None:
                self.address = address
