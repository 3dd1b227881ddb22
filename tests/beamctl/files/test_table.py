import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl.errors import InputError
from beamctl.files import table
from beamctl.files.table import read_table

CLEAN = "time_s,id,azimuth_deg\n0.125,a,-25.16\n1.5,b,7\n"
ROWS = [(0.125, "a", -25.16), (1.5, "b", 7.0)]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "doa.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        rows = read_table(path, ["time_s", "id", "azimuth_deg"], ["sigma_deg"])
        return [(row.number("time_s"), row.text("id"), row.number("azimuth_deg")) for row in rows]

    return read


SAVED_FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "header case": CLEAN.replace("time_s,id,azimuth_deg", "TIME_S, Id ,Azimuth (°)"),
    "semicolons": SEMICOLONS,
    "semicolons with points": CLEAN.replace(",", ";"),
    "separator hint": "sep=;\n" + SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "quoted decimal commas": '"time_s","id","azimuth_deg"\n"0,125",a,"-25,16"\n"1,5",b,7',
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "title": "Flight 3; time_s, id,,\n\n" + CLEAN,
    "title in a code page": ("Höhe 20°\n" + CLEAN).encode("cp1252"),
    "comments": "# id, time_s, azimuth_deg\n" + CLEAN + "# the end, at last\n",
    "commented header": "# " + CLEAN,
    "joined files": CLEAN.replace("1.5", "\ufefftime_s,id,azimuth_deg\n1.5"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "other columns": 'note,azimuth_deg,id,time_s\n"x\ny",-25.16,a,0.125\n,7,b,1.5\n',
    "other units": "time_ms,id,Azimuth [cdeg]\n125,a,-2516\n1500,b,700\n",
    "units in the cells": "time,id,azimuth\n125 ms,a,-25.16°\n1.5s,b,7 deg\n",
    "units under the header": "time;id;azimuth\n[ms];;°\n125;a;-25,16\n1500;b;7\n",
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "all at once": ("Flug\n\n" + SEMICOLONS).replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_every_saved_form_reads_like_the_clean_file(read, form):
    assert read(SAVED_FORMS[form]) == ROWS


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1 234", 1234), ("1,234", 1.234), ("1E-2", 0.01)],
)
def test_numbers_that_have_one_reading(read, cell, value):
    assert read(f"time_s;id;azimuth_deg\n{cell};#3;0") == [(value, "#3", 0)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SEMICOLONS + "1.234;c;0", "line 4: time_s '1.234' is ambiguous: write 1234 or 1.2340"),
        (CLEAN + '"1,234",c,0', "line 4: time_s '1,234' is ambiguous"),
        (CLEAN + "2,5,c,3", "line 4: has 4 fields where the header has 3; with decimal commas"),
        (CLEAN + "2,c", "line 4: azimuth_deg is empty"),
        (CLEAN + "nan,c,1", "line 4: time_s 'nan' is not a number"),
        (CLEAN + "1_0,c,1", "line 4: time_s '1_0' is not a number"),
        (CLEAN + "1e999,c,1", "line 4: time_s '1e999' is too large"),
        (CLEAN + "\x1b[2J,c,1", r"line 4: time_s '\x1b[2J' is not a number"),
        (CLEAN + '2,"c,1\n3,d,1\n', "line 4: has a quote that is never closed"),
        (CLEAN + '2,c,"1', "line 4: has a quote that is never closed"),
        ((CLEAN + "2,é,1").encode("cp1252"), "line 4: id has characters in an unknown code page"),
        (CLEAN.encode("utf-16")[:-1], "line 3: is not valid UTF-16"),
        (CLEAN + '2,"c,1\n3,d",1', "line 4: id runs over several lines"),
        (CLEAN + "\0", "line 4: has a NUL byte"),
        ("Title\ntime_s,id,bearing\n", "line 2: the header has no column azimuth_deg"),
        ("time_s,id,azimuth_deg,ID\n", "line 1: the header has the column id twice"),
        ("time_s,id,azimuth_deg,simga_deg\n", "line 1: column 4 is unknown; is it sigma_deg?"),
        ("time_s,id,azimuth\n0,a,1\n", "line 2: azimuth_deg '1' has no unit: add it to the header"),
        (CLEAN + "2,c,1 rad", "line 4: azimuth_deg '1 rad' is in another unit than its column"),
        (CLEAN + "x" * 70_000, "line 4: is over 65,536 characters long"),
        (b"PK\x03\x04\0\0", "is a workbook"),
        (" \n", "is empty"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "," not in value else "",
)
def test_a_bad_file_gets_its_line_and_cause(read, content, message):
    with pytest.raises(InputError, match=r"doa\.csv") as caught:
        read(content)
    assert message in str(caught.value)


def test_optional_columns_may_be_absent_or_blank(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("Title\na,b\n1,\n\n2,3\n")
    rows = read_table(path, ["a"], ["b", "c"])
    found = [(row.line, row.optional_number("b"), row.optional_number("c")) for row in rows]
    assert found == [(3, None, None), (5, 3.0, None)]


def test_limits_and_missing_files(read, monkeypatch, tmp_path):
    with pytest.raises(InputError, match="cannot read it: No such file"):
        read_table(tmp_path / "absent.csv", ["a"])
    monkeypatch.setattr(table, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 lines"):
        read(CLEAN)
    monkeypatch.setattr(table, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        read_table("/dev/zero", ["a"])


def test_floats_survive_either_decimal_mark(read):
    @settings(derandomize=True, max_examples=40, deadline=None, database=None)
    @given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=5), st.booleans())
    def check(values, semicolons):
        text = "time_s,id,azimuth_deg\n" + "".join(f"0,a,{value!r}\n" for value in values)
        text = text.replace(",", ";").replace(".", ",") if semicolons else text
        assert [row[2] for row in read(text)] == values

    check()
