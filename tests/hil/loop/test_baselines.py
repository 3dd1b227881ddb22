"""The baselines are fair: the same power, and as strong as their kind can be."""

import numpy as np
import pytest

from beamctl_hil.loop.baselines import Omni, Phased
from beamctl_hil.loop.transmitter import Conditions, Post
from support.echoes import steering
from support.scenarios import scenario_of

TOTAL_POWER = 10 / 15


def gains(transmitter, azimuth_deg, time_s=0.0, **conditions):
    driven = transmitter.emission(Conditions(0, time_s, 10, **conditions)).driven
    assert np.mean(abs(driven) ** 2, axis=1).sum() == pytest.approx(TOTAL_POWER)
    return np.mean(abs(steering(azimuth_deg).conj().T @ driven) ** 2, axis=1) / TOTAL_POWER


def test_omni_is_even_spans_the_aperture_and_replaces_a_failed_element(tmp_path):
    omni = Omni(scenario_of(tmp_path))
    assert gains(omni, np.arange(-90, 91)) == pytest.approx(1)
    now = Conditions(0, 0, 10, failed=frozenset({0}))
    before, after = omni.emission(now).mask, omni.emission(now).mask
    assert before[[0, 14]].all()
    assert (after[0], after.sum()) == (False, 10)


def test_phased_shares_a_full_beam_follows_rates_and_searches_once_stale(tmp_path):
    phased = Phased(scenario_of(tmp_path))
    null_deg = float(np.degrees(np.arcsin(0.4)))  # of a beam at 0°, from ten adjacent elements
    targets = [{"azimuth_deg": -10.0, "rate_deg_s": 20.0}, {"azimuth_deg": null_deg}]
    phased.deliver(Post("doa", {"targets": targets}, measured_s=0.0, arrives_s=0.02))
    assert gains(phased, [0, null_deg], time_s=0.5) == pytest.approx([5, 5])
    assert gains(phased, [0, 50], time_s=1.1) == pytest.approx(1)
