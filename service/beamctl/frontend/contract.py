"""What every driver must do, seen from its device's side. Call `check_contract` from a test."""

import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, closing

import numpy as np
from numpy.typing import ArrayLike

from beamctl.frontend.calibration import Calibration
from beamctl.frontend.interface import Requirements, Transmission
from beamctl.frontend.runner import FrontEnd

__all__ = ["check_contract"]

_POLL_S = 0.005
_BURST = 50


def check_contract(
    driver: str,
    options: Mapping[str, object],
    requirements: Requirements,
    radiated: Callable[[], ArrayLike | None],
    *,
    outages: Mapping[str, Callable[[], AbstractContextManager[object]]] | None = None,
    tolerance: float = 1e-3,
    timeout_s: float = 30.0,
) -> None:
    """Take the installed `driver` through starts, designs, mutes, a hang and outages.

    It transmits random codes, so give it an emulator or a dummy load. `radiated` returns one
    period of what the device radiates, `M×L` and complex at any positive scale, or None while it
    is silent. Each of `outages` breaks the link for the length of a `with` block. `tolerance` is
    the largest error of a sample, as a share of its magnitude.

    Raises AssertionError, naming the rule that the driver broke.
    """
    with closing(_Trial(driver, options, requirements, radiated, tolerance, timeout_s)) as trial:
        front_end = trial.front_end
        front_end.start()
        trial.expect("it starts muted", lambda: front_end.state.muted and trial.is_silent())

        for _ in range(_BURST):
            trial.submit()
        trial.expect("the newest of many designs goes on air", trial.is_current)
        trial.submit()
        trial.expect("a design replaces the one on air", trial.is_current)

        trial.submit()
        ticket = front_end.mute()
        trial.expect("a mute is confirmed", lambda: front_end.mute_confirmed(ticket))
        trial.expect("a mute silences the device, and any design on its way", trial.is_silent)
        trial.submit()
        trial.expect("a design goes on air after a mute", trial.is_current)

        trial.expect("it is silent once the control loop hangs", trial.is_silent, beating=False)
        trial.expect("the design returns with the control loop", trial.is_current)

        for name, outage in (outages or {}).items():
            with outage():
                trial.submit()
                trial.expect(f"{name} takes the link down", lambda: front_end.state.link != "up")
            trial.expect(f"the current design is restored after {name}", trial.is_current)
            with outage():
                front_end.mute()
                trial.expect(f"{name} takes the link down", lambda: front_end.state.link != "up")
            trial.expect(
                f"a mute ordered during {name} is carried out after it",
                lambda: front_end.state.muted and trial.is_silent(),
            )
            trial.submit()
            trial.expect(f"a design goes on air after {name}", trial.is_current)

        if not front_end.close():
            raise AssertionError("the driver broke this rule: it confirms a mute on closing")
        trial.expect("it is silent once closed", trial.is_silent)


def random_design(seq: int, asked: Requirements) -> Transmission:
    """The same `seq` always gives the same design."""
    rng = np.random.default_rng(seq)
    mask = (rng.permutation(asked.elements) < asked.active).astype(np.int64)
    codes = rng.integers(2**asked.phase_bits, size=(asked.elements, asked.length)) * mask[:, None]
    samples = mask[:, None] * np.exp(2j * np.pi * codes / 2**asked.phase_bits)
    covariance = asked.power * samples @ samples.conj().T / (asked.length * asked.elements)
    return Transmission(
        seq, mask, codes.astype(np.uint16), asked.phase_bits, covariance, asked.power
    )


class _Trial:
    """A front end whose elements have phase errors, and a calibration that knows them."""

    def __init__(
        self,
        driver: str,
        options: Mapping[str, object],
        asked: Requirements,
        radiated: Callable[[], ArrayLike | None],
        tolerance: float,
        timeout_s: float,
    ) -> None:
        self._asked, self._radiated = asked, radiated
        self._tolerance, self._timeout_s = tolerance, timeout_s
        phases_deg = 360 / 2**asked.phase_bits * (5 * np.arange(asked.elements) - 7)
        self._errors = np.exp(1j * np.radians(phases_deg))[:, None]
        calibration = Calibration((1.0,) * asked.elements, tuple(phases_deg))
        self.front_end = FrontEnd(driver, options, asked, calibration)
        self._design = random_design(0, asked)

    def submit(self) -> None:
        self._design = random_design(self._design.seq + 1, self._asked)
        self.front_end.submit(self._design)

    def is_silent(self) -> bool:
        samples = self._radiated()
        return samples is None or not np.any(samples)

    def is_current(self) -> bool:
        """The array radiates the design as published, and the driver has confirmed it."""
        state, wanted = self.front_end.state, self._design.samples
        if (state.confirmed_seq, state.muted) != (self._design.seq, False):
            return False
        samples = np.asarray(self._radiated())
        if samples.shape != wanted.shape or not samples.any():
            return False
        error = samples * self._errors / np.abs(samples).max() - wanted / np.abs(wanted).max()
        return bool(np.abs(error).max() <= self._tolerance)

    def expect(self, rule: str, holds: Callable[[], object], *, beating: bool = True) -> None:
        deadline_s = time.monotonic() + self._timeout_s
        while not holds():
            if self.front_end.watch() or time.monotonic() > deadline_s:
                raise AssertionError(f"the driver broke this rule: {rule}. {self.front_end.state}")
            if beating:
                self.front_end.beat()
            time.sleep(_POLL_S)

    def close(self) -> None:
        self.front_end.close()
