"""What the client refuses with no service. Its connections are tested under transport/."""

import pytest

from beamctl import Client, InputError


@pytest.mark.parametrize(
    ("call", "argument", "cause"),
    [
        (Client.send, 10, "targets must be a list, not a whole number"),
        (Client.send, "10", "targets must be a list, not text"),
        (Client.send, {"azimuth_deg": 10}, "targets must be a list, not a map"),
        (Client.send, [400], r"targets\[0\].azimuth_deg must be"),
        (Client.set, "array.active=8", "changes must be a map of settings, not text"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(tmp_path, monkeypatch, call, argument, cause):
    monkeypatch.chdir(tmp_path)
    with Client("ipc://a", "ipc://b", "ipc://c") as client, pytest.raises(InputError, match=cause):
        call(client, argument)


@pytest.mark.parametrize("timeout_s", [0, float("nan"), "3"])
def test_a_timeout_is_a_positive_number(timeout_s):
    with pytest.raises(InputError, match="timeout_s must be"):
        Client("ipc://a", "ipc://b", "ipc://c", timeout_s=timeout_s)
