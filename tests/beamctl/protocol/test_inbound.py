import tracemalloc

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.protocol.inbound import Sighting, parse_attitude, parse_command, parse_doa
from beamctl.protocol.untrusted import decode
from beamctl.values import Refusal


def doa(**fields):
    return msgpack.packb({"v": 1, "targets": [], **fields})


def target(**fields):
    return doa(targets=[{"azimuth_deg": 0}, {"azimuth_deg": 1.0, **fields}])


def test_unknown_keys_are_ignored_and_nil_is_absent():
    data = msgpack.packb(
        {"v": 1, 7: b"x", "source": None, "targets": [{"azimuth_deg": 3, "id": 4, "snr_db": []}]}
    )
    update = parse_doa(decode(data))
    assert (update.source, update.seq, update.targets) == ("default", None, (Sighting(3.0, 4),))
    assert parse_doa(update.to_message()) == update


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "truncated"),
        (target()[:-3], r"truncated msgpack \(in targets\)"),
        (b"\xc1", "not valid msgpack"),
        (doa() + b"\0", "extra bytes"),
        (b"\x91" * 5000, "nested too deeply"),
        (b"\x81\xa1v\xa1\xff", "not UTF-8"),
        (b"\x81\x90\x01", "not valid msgpack"),
        (b"\xdd\xff\xff\xff\xff", "too long a list"),
        (msgpack.packb([1]), "must be a msgpack map, not a list"),
        (doa(v=2), "version 2 is unknown"),
        (doa(v=True), "v must be the version number"),
        (doa(targets=None), "targets is missing"),
        (doa(targets=[5]), r"targets\[0\] must be a map"),
        (doa(targets=[{"azimuth_deg": 0}] * 33), "targets has too many entries"),
        (doa(targets=[0] * 5000), r"too long a list.*\(in targets\)"),
        (doa(source="x" * 129), "source is too long"),
        (doa(source="x" * 100_000), r"too large.*\(in source\)"),
        (doa(source=b"x"), "source must be text"),
        (doa(seq=1.5), "seq must be a whole number"),
        (doa(age_s=-1), "age_s must be at least 0"),
        (target(azimuth_deg=float("nan")), r"targets\[1\].azimuth_deg must be finite"),
        (target(azimuth_deg=True), "azimuth_deg must be a number, not a boolean"),
        (target(azimuth_deg=1e9), "at most 360"),
        (target(width_deg=0), "width_deg must be above 0"),
        (target(weight=-1), "weight must be above 0"),
        (target(sigma_deg="1"), "sigma_deg must be a number, not text"),
        (target(rate_deg_s=float("inf")), "rate_deg_s must be finite"),
        (target(id=[]), "id must be text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_field_and_cause(data, reason):
    with pytest.raises(Refusal, match=reason):
        parse_doa(decode(data))


def test_the_kind_of_a_refusal_takes_nothing_from_the_message():
    kinds = set()
    for value in range(400, 420):
        with pytest.raises(Refusal) as caught:
            parse_doa(decode(target(azimuth_deg=value)))
        kinds.add(caught.value.kind)
    assert len(kinds) == 1


def test_headers_that_claim_much_reserve_little():
    tracemalloc.start()
    for claim in (b"\xdc\xff\xff", b"\xdc\x08\x00", b"\xde\x08\x00\x00"):
        with pytest.raises(Refusal):
            decode(claim * 16_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.integers(0, 120), st.binary(max_size=6), st.integers(0, 6))
def test_damaged_messages_parse_or_are_refused(at, inserted, removed):
    whole = doa(
        targets=[{"azimuth_deg": 1.0, "id": "a"}], yaw_deg=2, command="set", changes={"a": 1}
    )
    for parse in (parse_doa, parse_attitude, parse_command):
        try:
            result = parse(decode(whole[:at] + inserted + whole[at + removed :]))
        except Refusal as refusal:
            result = str(refusal)
        assert repr(result).isprintable()
        assert len(repr(result)) < 1000
