import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest
from prometheus_client.parser import text_string_to_metric_families

from beamctl.errors import BeamctlError
from beamctl.runtime.metrics import Metrics
from support.service import Service, free_port, wait_for


def scrape(port):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET", "/metrics")
        families = list(text_string_to_metric_families(connection.getresponse().read().decode()))
    # promtool refuses this label on any other type.
    assert all(f.type == "summary" for f in families for s in f.samples if "quantile" in s.labels)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_a_scrape_follows_the_service(tmp_path):
    port = free_port()
    with Service(tmp_path, f"metrics.listen=127.0.0.1:{port}", "safety.stale_after_s=3600") as s:
        s.client.update([10])
        status = s.client.status()
        wait_for(lambda: scrape(port).get(("beamctl_mode", "track")))
        found = scrape(port)
    assert found["beamctl_mode", "muted"] == 0
    assert found[("beamctl_updates_taken_total",)] == 1
    assert found[("beamctl_budget_seconds",)] == 0.01
    assert found["beamctl_latency_seconds", "1"] == status["latency_ms"]["max"] / 1000
    assert found["beamctl_frontend_link", "up"] == 1


def test_a_port_in_use_is_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(BeamctlError, match=f"cannot listen on {listen}: Address already"):
            Metrics(listen)
