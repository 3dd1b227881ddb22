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


def test_phased_gives_a_target_what_it_needs_and_sweeps_with_the_rest(tmp_path):
    phased = Phased(scenario_of(tmp_path))
    nulls_deg = np.degrees(np.arcsin([0, 0.4, -0.6])).tolist()

    def served(*needs_db):
        pairs = enumerate(zip(nulls_deg, needs_db, strict=False))
        targets = [{"id": k, "azimuth_deg": at, "need_db": need} for k, (at, need) in pairs]
        phased.deliver(Post("doa", {"targets": targets}, measured_s=0.0, arrives_s=0.0))
        return gains(phased, nulls_deg)

    assert served(4) == pytest.approx([10**0.4, 0.83, 0.83], abs=0.06)
    assert served(3, None) == pytest.approx([2, 8, 0], abs=0.06)
    assert served(20, 20) == pytest.approx([5, 5, 0], abs=0.06)


def test_on_a_grid_phased_is_compact_and_steers_in_elevation_and_omni_is_spread(tmp_path):
    scenario = scenario_of(tmp_path, overrides={"array.elements": 36, "array.rows": 6})
    phased, now = Phased(scenario), Conditions(0, 0, 16)
    phased.deliver(Post("doa", {"targets": [{"azimuth_deg": 30, "elevation_deg": -20}]}, 0, 0))
    emission = phased.emission(now)
    assert emission.mask.reshape(6, 6)[1:5, 1:5].all()
    y, x = np.divmod(np.arange(36), 6)
    a = np.exp(1j * np.pi * (x * np.cos(np.radians(20)) / 2 - y * np.sin(np.radians(20))))
    assert np.mean(abs(a.conj() @ emission.driven) ** 2) == pytest.approx(16 * 16 / 36)
    spread = Omni(scenario).emission(now).mask
    assert (spread.sum(), spread[[0, 5, 30, 35]].all()) == (16, True)
