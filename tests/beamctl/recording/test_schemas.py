import json

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader

from beamctl.errors import InputError
from beamctl.recording.reader import Recording, recording_files
from beamctl.recording.schemas import Schemas
from support.service import Service


def plottable(schema, path=""):
    """The paths that Foxglove and Lichtblick offer. Fails where their parser would throw."""
    kind = schema["type"]
    if kind == "array":
        assert schema["items"]["type"] != "array", path
        return plottable(schema["items"], f"{path}[]")
    if kind == "object":
        fields = schema["properties"].items()
        return {each for key, field in fields for each in plottable(field, f"{path}.{key}")}
    assert kind in ("boolean", "string", "number", "integer"), path
    return {path}


def without_nulls(value):
    if isinstance(value, dict):
        return {key: without_nulls(item) for key, item in value.items() if item is not None}
    return [without_nulls(item) for item in value] if isinstance(value, list) else value


def test_a_viewer_can_parse_every_channel_and_every_message_validates(tmp_path):
    with Service(tmp_path, f"recording.directory={tmp_path}/mcap", "design.budget_ms=2") as service:
        client = service.client
        client.send_attitude(3)
        client.update([])
        client.update([{"azimuth_deg": 10, "id": 1}, {"azimuth_deg": -30, "id": "b"}, 170])
        client.set({"array.failed": [3], "design.quiet": [{"from_deg": 50, "to_deg": 60}]})
        with pytest.raises(InputError):
            client.set({"array.failed": "none at all"})
        client.mute()
        client.skip_to_now()
        service.receive("status", lambda status: status["mode"] == "muted")
    (path,) = recording_files(tmp_path / "mcap")
    paths = set()
    with path.open("rb") as file:
        for described, channel, message in make_reader(file).iter_messages():
            schema = json.loads(described.data)
            paths |= plottable(schema, channel.topic)
            jsonschema.Draft7Validator(schema).validate(json.loads(message.data))
    assert paths >= {
        "attitude.yaw_deg",
        "design.cost",
        "design.doa_seq",
        "design.mask[]",
        "design.targets[].azimuth_deg",
        "doa.targets[].azimuth_deg",
        "status.latency_ms.p99",
    }
    designs = [item.message for item in Recording(path).messages() if item.channel == "design"]
    assert {None, 2} <= {design["doa_seq"] for design in designs}


KEYS = st.sampled_from(["a", "b", "targets", "doa_seq", "warnings"])
VALUES = st.recursive(
    st.sampled_from([None, True, 1, 2.5, "text"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=5,
)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.lists(st.dictionaries(KEYS, VALUES, max_size=3), min_size=2, max_size=4))
def test_any_future_field_is_kept_and_validates(messages):
    schemas = Schemas()
    for message in messages:
        value, schema = map(json.loads, schemas.encode("design", message))
        plottable(schema)
        jsonschema.Draft7Validator(schema).validate(value)
        assert without_nulls(value) == without_nulls(message)
