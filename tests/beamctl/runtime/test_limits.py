"""A real service under the objective `gain`, judged by the codes that it publishes."""

import numpy as np

from support.service import Service


def gains_db(design, azimuths_deg):
    mask, waveform = np.array(design["mask"]), design["waveform"]
    samples = mask[:, None] * np.exp(2j * np.pi * waveform["codes"] / 2 ** waveform["phase_bits"])
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians(azimuths_deg)), range(mask.size)))
    return 10 * np.log10(np.mean(abs(steering.conj() @ samples) ** 2, axis=1) / mask.sum())


def test_a_bearing_is_held_to_its_limit_or_the_service_says_why_not(tmp_path):
    settings = ("safety.stale_after_s=600", "design.repeatable=true", "design.publish=factor")
    with Service(tmp_path, *settings) as service:
        client = service.client
        client.set({"design.objective": "gain"})
        design = client.update([-30, {"azimuth_deg": 0, "need_db": 3}])
        assert [target["width_deg"] for target in design["targets"]] == [2, 2]
        reported = [target["gain_db"] for target in design["targets"]]
        assert np.allclose(reported, gains_db(design, [-30, 0]), atol=0.01)
        assert reported[0] > reported[1] + 2 > 4.7

        bearing = {"frame": "ned", "from_deg": 115, "to_deg": 125, "max_db": -25}
        client.set({"design.quiet": [bearing]})
        assert "attitude is stale" in client.update([-30])["muted_reason"]
        for yaw_deg in (90, 80):
            client.send_attitude(yaw_deg)
            design = client.update([-30])
            assert design["muted_reason"] is None
            assert gains_db(design, np.linspace(115, 125, 201) - yaw_deg).max() <= -25

        client.set({"design.quiet": [{"from_deg": -90, "to_deg": 90, "max_db": -25}]})
        design = client.update([-30])
        assert (design["mode"], "-25" in design["muted_reason"].replace("−", "-")) == (
            "muted",
            True,
        )
        service.status_when(lambda status: status["frontend"]["muted"])
