"""Asking an autopilot for ATTITUDE at a rate, and checking the rate that comes."""

import math
from typing import Any

from pymavlink import mavutil

from beamctl.cli.bridges.autopilot.vehicle import Address
from beamctl.cli.bridges.relay import Notices

_ANSWER_WITHIN_S = 0.7
_ATTEMPTS = 3
# ArduPilot grants up to 0.8 of its loop rate, which is 50 Hz on a plane or a rover.
_LOWER_BY = 0.8
_LEAST_HZ = 4.0
_MEASURE_OVER_S = 3.0
_ENOUGH = 0.7


class RateRequest:
    """MAVLink's command protocol for SET_MESSAGE_INTERVAL.

    An unanswered request is repeated, and a refused one is lowered. If neither helps, the older
    REQUEST_DATA_STREAM is used. When the rate falls short, all this starts again: a reboot or a
    ground station may have changed it.
    """

    def __init__(self, mav: Any, address: Address, rate_hz: float, notices: Notices) -> None:
        self._mav, self._address, self._notices = mav, address, notices
        self._wanted_hz = self._asked_hz = rate_hz
        self._attempts = self._count = 0
        self._sent_s = -math.inf
        self._measuring_since_s: float | None = None

    def count_attitude(self) -> None:
        self._count += 1

    def acknowledged(self, ack: Any, now_s: float) -> None:
        mavlink = mavutil.mavlink
        ours = getattr(ack, "target_system", 0) in (0, self._mav.srcSystem)
        waiting = self._attempts and self._measuring_since_s is None
        if not (ours and waiting and ack.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL):
            return
        if ack.result == mavlink.MAV_RESULT_ACCEPTED:
            if self._asked_hz < self._wanted_hz:
                text = (
                    f"the autopilot refuses {self._wanted_hz:g} Hz, and grants {self._asked_hz:.3g}"
                )
                self._notices.state("granted", self._asked_hz, text)
            self._measure_from(now_s)
        elif ack.result == mavlink.MAV_RESULT_UNSUPPORTED or self._asked_hz <= _LEAST_HZ:
            self._ask_for_stream(now_s)
        elif ack.result != mavlink.MAV_RESULT_IN_PROGRESS:
            self._asked_hz *= _LOWER_BY
            self._attempts, self._sent_s = 0, -math.inf

    def tend(self, now_s: float, *, unsigned: bool) -> None:
        """Send what is due. `unsigned` says that the autopilot signs its messages and we do not."""
        if self._measuring_since_s is not None:
            if (span_s := now_s - self._measuring_since_s) >= _MEASURE_OVER_S:
                self._judge(self._count / span_s, now_s)
        elif now_s - self._sent_s >= _ANSWER_WITHIN_S:
            if self._attempts < _ATTEMPTS:
                self._ask_for_interval(now_s)
            else:
                hint = "; it signs its messages, so give --signing-key" if unsigned else ""
                self._notices.trouble("answer", f"the autopilot does not answer requests{hint}")
                self._ask_for_stream(now_s)

    def _ask_for_interval(self, now_s: float) -> None:
        mavlink = mavutil.mavlink
        parameters = mavlink.MAVLINK_MSG_ID_ATTITUDE, 1e6 / self._asked_hz, 0, 0, 0, 0, 0
        command = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
        self._mav.command_long_send(*self._address, command, self._attempts, *parameters)
        self._attempts, self._sent_s = self._attempts + 1, now_s

    def _ask_for_stream(self, now_s: float) -> None:
        self._asked_hz = self._wanted_hz
        stream = mavutil.mavlink.MAV_DATA_STREAM_EXTRA1
        self._mav.request_data_stream_send(*self._address, stream, math.ceil(self._asked_hz), 1)
        self._measure_from(now_s)

    def _measure_from(self, now_s: float) -> None:
        self._measuring_since_s, self._count = now_s, 0

    def _judge(self, measured_hz: float, now_s: float) -> None:
        text = f"ATTITUDE comes at {measured_hz:.1f} Hz, and {self._wanted_hz:g} Hz was asked for"
        if measured_hz >= _ENOUGH * self._wanted_hz:
            self._notices.recovered("rate", text)
        elif measured_hz:
            self._notices.trouble("rate", f"warning: {text}")
        self._measure_from(now_s)
        if measured_hz + 1 / _MEASURE_OVER_S < _ENOUGH * self._asked_hz:
            self._asked_hz, self._attempts, self._measuring_since_s = self._wanted_hz, 0, None
