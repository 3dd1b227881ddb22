"""JSON Schemas that Foxglove and Lichtblick can parse, and that every message meets.

Those viewers drop a whole channel unless each listed field has exactly one type, which is neither
null nor a list of lists. So a schema lists only such fields, and allows any others. It is
inferred from the channel's first message, so a new field needs an entry here only if that message
may lack it.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from beamctl.recording.encoding import dump, plain

Schema = dict[str, Any]

_TYPES = {
    bool: "boolean",
    int: "number",
    float: "number",
    str: "string",
    list: "array",
    dict: "object",
}
# A sender chooses the type of these.
_UNTYPED = ("id", "changes")


def _object(properties: Mapping[str, Schema]) -> Schema:
    return {"type": "object", "properties": dict(properties)}


def _list(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _fields(kind: str, names: str) -> dict[str, Schema]:
    return {name: {"type": kind} for name in names.split()}


def _declared(channel: str) -> dict[str, Schema]:
    """Fields worth plotting that a first message may lack. They are left out when nil."""
    beam = "azimuth_deg elevation_deg width_deg weight need_db"
    if channel == "doa":
        target = _fields("number", f"{beam} sigma_deg rate_deg_s elevation_rate_deg_s")
        return {**_fields("integer", "seq"), "targets": _list(_object(target))}
    if channel == "design":
        return {
            **_fields("integer", "doa_seq"),
            **_fields("string", "doa_source"),
            "targets": _list(_object(_fields("number", f"{beam} gain_db"))),
            "warnings": _list({"type": "string"}),
        }
    return {"warnings": _list({"type": "string"})} if channel == "status" else {}


class Schemas:
    """Keeps each channel's schema. A field whose type changes is struck from it."""

    def __init__(self) -> None:
        self._known: dict[str, Schema] = {}

    def encode(self, channel: str, message: Mapping[str, Any]) -> tuple[bytes, bytes]:
        """The message and its schema, as JSON."""
        value = plain(message)
        if channel not in self._known:
            inferred = _infer(value) or _object({})
            inferred["properties"] |= _declared(channel)
            self._known[channel] = {"title": f"beamctl.{channel}", **inferred}
        for table, key in _declared_places(value, _declared(channel)):
            if table.get(key) is None:
                table.pop(key, None)
        _fit(value, self._known[channel])
        return dump(value), dump(self._known[channel])


def restore_nulls(channel: str, message: dict[str, Any]) -> None:
    """Put back the nil fields that `Schemas.encode` left out."""
    for table, key in _declared_places(message, _declared(channel)):
        table.setdefault(key, None)


def _declared_places(
    value: Any, fields: Mapping[str, Schema]
) -> Iterator[tuple[dict[str, Any], str]]:
    if isinstance(value, dict):
        for key, field in fields.items():
            if "items" not in field:
                yield value, key
            elif isinstance(value.get(key), list):
                for item in value[key]:
                    yield from _declared_places(item, field["items"].get("properties", {}))


def _infer(value: Any) -> Schema | None:
    """None if the type is unknown, or is one that the viewers refuse."""
    if isinstance(value, dict):
        fields = {key: _infer(item) for key, item in value.items() if key not in _UNTYPED}
        return _object({key: field for key, field in fields.items() if field})
    if isinstance(value, list):
        items = _infer(value[0]) if value and not isinstance(value[0], list) else None
        return _list(items) if items else None
    return None if value is None else {"type": _TYPES[type(value)]}


def _fit(value: Any, schema: Schema) -> bool:
    """Whether `value` has the schema's type. Fields that have not are struck from the schema."""
    kind = schema["type"]
    if kind != _TYPES.get(type(value)):
        return kind == "integer" and type(value) is int
    if kind == "array":
        return all(_fit(item, schema["items"]) for item in value)
    for key, field in list(schema.get("properties", {}).items()):
        if key in value and not _fit(value[key], field):
            del schema["properties"][key]
    return True
