"""The latest status message, served to Prometheus."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from beamctl.errors import BeamctlError, import_extra
from beamctl.frontend.interface import Link

_MODES = ("track", "search", "muted")
_LINKS = get_args(Link)
_PERCENTILES = {
    "latency_ms": ("latency_seconds", "From taking an update to publishing its design"),
    "age_ms": ("age_seconds", "From receiving an update to publishing its design"),
    "latch_ms": ("latch_seconds", "From publishing a design to the device's confirmation"),
}
_QUANTILES = {"p50": "0.5", "p90": "0.9", "p99": "0.99", "max": "1"}


class Metrics:
    """An HTTP server on its own thread. The loop only hands over each status."""

    def __init__(self, listen: str) -> None:
        host, _, port = listen.rpartition(":")
        client = import_extra("prometheus_client", "metrics", "metrics.listen")
        self._core = import_extra("prometheus_client.core", "metrics", "metrics.listen")
        self._status: Mapping[str, Any] = {}
        registry = client.CollectorRegistry()
        registry.register(self)
        client.ProcessCollector(registry=registry)
        host = "0.0.0.0" if host == "*" else host
        try:
            self._server, thread = client.start_http_server(int(port), host.strip("[]"), registry)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise BeamctlError(f"metrics.listen: cannot listen on {listen}: {cause}") from None
        thread.name = "metrics"

    def update(self, status: Mapping[str, Any]) -> None:
        self._status = status

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def collect(self) -> Iterator[Any]:
        """Called by the Prometheus client at each scrape."""
        status = self._status
        if not status:
            return
        frontend = status["frontend"]
        yield self._state("mode", "What the controller is doing", _MODES, status["mode"])
        yield self._state("frontend_link", "The link to the front end", _LINKS, frontend["link"])
        yield from self._gauges(status)
        for key, (name, meaning) in _PERCENTILES.items():
            if status.get(key):
                yield self._percentiles(name, meaning, status[key])
        yield from self._counters("", status["counters"])
        yield from self._counters("frontend_", frontend.get("counters") or {})
        yield from self._counters("recording_", status.get("recording") or {})

    def _gauges(self, status: Mapping[str, Any]) -> Iterator[Any]:
        array, frontend = status["array"], status["frontend"]
        gauges = {
            "uptime_seconds": ("Time since the start, as of the last status", status["uptime_s"]),
            "budget_seconds": ("The time allowed for one design", status["budget_ms"] / 1e3),
            "sources": ("Live sources of targets", len(status["sources"])),
            "active_elements": ("The active count in force", array["active"]),
            "failed_elements": ("Elements that no mask may use", len(array["failed"])),
            "design_seq": ("The last design published", status["design_seq"]),
            "frontend_confirmed_seq": ("The last design confirmed", frontend["confirmed_seq"]),
            "frontend_muted": ("1 if the device confirmed that it is muted", frontend["muted"]),
        }
        for name, (meaning, value) in gauges.items():
            if value is not None:
                yield self._core.GaugeMetricFamily(f"beamctl_{name}", meaning, float(value))

    def _percentiles(self, name: str, meaning: str, values_ms: Mapping[str, float]) -> Any:
        """Only a summary may have the label `quantile`."""
        family = self._core.Metric(f"beamctl_{name}", meaning, "summary")
        for key, quantile in _QUANTILES.items():
            family.add_sample(family.name, {"quantile": quantile}, values_ms[key] / 1e3)
        return family

    def _state(self, name: str, meaning: str, states: tuple[str, ...], current: str) -> Any:
        family = self._core.GaugeMetricFamily(f"beamctl_{name}", meaning, labels=["state"])
        for state in states:
            family.add_metric([state], float(state == current))
        return family

    def _counters(self, prefix: str, counts: Mapping[str, Any]) -> Iterator[Any]:
        for name, count in counts.items():
            if isinstance(count, int):
                metric = re.sub(r"\W", "_", f"beamctl_{prefix}{name}", flags=re.ASCII)
                yield self._core.CounterMetricFamily(
                    metric, f"The status counter {prefix}{name}", count
                )
