import ast
import inspect
import itertools
import json
import math
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamctl import InputError, QuietSector
from beamctl.settings import Settings, load_settings, model, settings_from_dict
from beamctl.settings.load import DECLARED, with_changes

DOCS = Path(__file__).parents[3] / "docs"


def test_the_manual_lists_every_setting_with_its_default():
    rows = re.findall(r"^\| `([\w.]+)` \|(.*?)\|(.*?)\|", (DOCS / "settings.md").read_text(), re.M)
    documented = {name: (json.loads(d.strip() or "null"), "live" in live) for name, d, live in rows}
    assert documented == {
        name: ([] if field.default == () else field.default, bool(field.metadata.get("live")))
        for name, field in DECLARED.items()
    }


def test_the_manual_gives_each_setting_the_meaning_at_its_declaration():
    declared = [
        (setting.target.id, below.value.value.removesuffix("."))
        for section in ast.parse(inspect.getsource(model)).body
        for setting, below in itertools.pairwise(getattr(section, "body", ()))
        if isinstance(setting, ast.AnnAssign) and isinstance(below, ast.Expr)
    ]
    manual = re.sub(r"\[([^][]+)\]\(.*?\)", r"\1", (DOCS / "settings.md").read_text())
    rows = re.findall(r"^\| `[\w.]+\.(\w+)` \|.*?\|.*?\| (.*) \|$", manual, re.M)
    assert sorted(rows) == sorted(declared)


def test_overrides_beat_the_file_which_beats_the_defaults(tmp_path):
    file = tmp_path / "beamctl.toml"
    file.write_text("[array]\nactive = 8\npower = 2\n[safety]\nstate_file = 'state.json'\n")
    loaded = load_settings(file, ["array.active=6"])
    assert (loaded.array.active, loaded.array.power, loaded.array.elements) == (6, 2.0, 15)
    assert loaded.safety.state_file == str(tmp_path / "state.json")


def test_a_file_from_windows_reads_like_a_clean_one(tmp_path):
    file = tmp_path / "beamctl.toml"
    text = 'Radar one\r\n\r\n[Design]\r\nWidth_Deg = 12,5\r\nmethod = "Exact"\r\n'
    file.write_bytes(text.encode("utf-16"))
    assert load_settings(file) == load_settings(
        None, ["design.width_deg=12.5", "design.method=exact"]
    )


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        ("array.failed=[4,3,3]", (3, 4)),
        ("array.failed=3,4", (3, 4)),
        ("array.failed=3", (3,)),
        ("array.failed=", ()),
        ("array.mirrored=True", True),
        ("design.penalty=none", None),
        ("design.budget_ms=.5", 0.5),
        ("design.quiet=[20,30]", (QuietSector(20, 30),)),
        ("design.quiet=20:30", (QuietSector(20, 30),)),
        ("design.quiet=20:30:50", (QuietSector(20, 30, 50),)),
        ("design.quiet=-30:-20.5,20:30", (QuietSector(-30, -20.5), QuietSector(20, 30))),
        ('design.quiet=["20:30"]', (QuietSector(20, 30),)),
        (
            "design.quiet=350:10:5:elevation_deg=-10..0.5:frame=NED",
            (QuietSector(350, 10, 5, elevation_from_deg=-10, elevation_to_deg=0.5, frame="ned"),),
        ),
        ('array.pattern_file=["a.ffd", "b.ffd"]', ("a.ffd", "b.ffd")),
        ("array.pattern_file=port{element}.ffd", "port{element}.ffd"),
        ("design.quiet=[[20,30,5]]", (QuietSector(20, 30, 5),)),
        ("design.quiet=[{from_deg=20,to_deg=30}]", (QuietSector(20, 30),)),
        ('design.quiet=[{"from_deg":20,"to_deg":30}]', (QuietSector(20, 30),)),
        ("sockets.input=tcp://[::1]:7", "tcp://[::1]:7"),
        ("recording.directory=2026", "2026"),
    ],
)
def test_values_as_typed(word, expected):
    section, key = word.partition("=")[0].split(".")
    assert getattr(getattr(load_settings(None, [word]), section), key) == expected


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("array.activ=3", "did you mean array.active"),
        ("desing.method=exact", "did you mean design.method"),
        ("design.budget=3", "did you mean design.budget_ms"),
        ("safety.active=3", "did you mean array.active"),
        ("frontend.drivr=sim", "did you mean frontend.driver"),
        ("targets.a.wieght=2", "did you mean targets.a.weight"),
        ("design.method=cylic", "did you mean cyclic"),
        ("design.solver=ecos", "no semidefinite cone"),
        ("array.elements=8", "array.active is 10, but array.elements is 8"),
        ("array.active=true", "array.active must be a whole number"),
        ("array.failed=[15]", "elements are 0 to 14"),
        ("design.budget_ms=nan", "design.budget_ms must be finite"),
        ("design.quiet=[[30,20]]", r"design.quiet\[0\]"),
        ("design.quiet=20:30:elevation_deg=5", "must be FROM:TO"),
        ("design.quiet=20:30:wieght=5", "did you mean weight"),
        ("array.rows=4", "15 elements do not fill 4 equal rows"),
        ("array.positions_m=[0,0.01]", "positions_m needs carrier_hz"),
        ("array.elements=300", "design.objective pattern takes up to 256"),
        ("sockets.input=localhost:1", "must be tcp://HOST:PORT"),
        ("sockets.input=tcp://127.0.0.1:99999", "port up to 65535"),
        ("sockets.input=tcp://localhost:5556", "must all differ"),
        ("array.failed=" + "[" * 50 + "]" * 50, "nests deeper"),
        ("array.active", "must be KEY=VALUE"),
        # Values that no status message could carry. The first was found by fuzzing.
        ("frontend.\udc88=1", "a setting's name must be one line"),
        ("frontend.baud=" + "9" * 30, "frontend.baud must be text, a finite number"),
    ],
)
def test_errors_name_the_cause(word, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, [word])


def test_defaults_follow_the_setting_that_was_changed():
    loaded = load_settings(
        None,
        ["array.positions_wavelengths=[0,0.4,1.3]", "array.active=2", "recording.max_total_mb=20"],
    )
    assert (loaded.array.elements, loaded.recording.max_file_mb) == (3, 2)


def test_a_planar_array_in_metres_needs_no_counts():
    words = ["array.positions_m=[[0,0],[0.1,0],[0,0.2]]", "array.carrier_hz=2997924580"]
    loaded = load_settings(None, words)
    assert (loaded.array.elements, loaded.array.active) == (3, 3)
    assert loaded.build_array().xy.ravel() == pytest.approx([0, 0, 1, 0, 0, 2])
    assert settings_from_dict(json.loads(json.dumps(loaded.to_dict()))) == loaded


def test_a_pattern_file_is_read_on_first_use_and_then_kept(tmp_path):
    (file := tmp_path / "a.toml").write_text(
        "[array]\npositions_wavelengths = [0, 0.5]\npattern_file = 'a.csv'"
    )
    loaded = load_settings(file)
    rows = [
        f"{m},{azimuth},-6,{-180 * m * math.sin(math.radians(azimuth))}"
        for m in range(2)
        for azimuth in range(-90, 91, 2)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["element,azimuth_deg,gain_db,phase_deg", *rows]))
    assert abs(loaded.build_array().steering(20)) == pytest.approx(10 ** (-6 / 20))
    (tmp_path / "a.csv").unlink()
    changed = with_changes(loaded, {"failed": [1]}).build_array()
    assert (changed.failed, changed.element) == ((1,), loaded.array.element)


def test_settings_survive_json():
    words = ["design.quiet=[[1,2]]", "targets.A.1.weight=2", "frontend.port=/dev/x"]
    loaded = load_settings(None, words)
    assert loaded.targets["a.1"].weight == 2
    assert settings_from_dict(json.loads(json.dumps(loaded.to_dict()))) == loaded


def test_only_live_settings_change():
    assert with_changes(Settings(), {"array": {"active": 8}}).array.active == 8
    for name, value in (("array.elements", 16), ("frontend.baud", 1)):
        with pytest.raises(InputError, match="needs a restart"):
            with_changes(Settings(), {name: value})
    with pytest.raises(InputError, match="a setting's name must be text"):
        with_changes(Settings(), {"targets": {b"a": {"weight": 2}}})


def test_a_change_may_leave_out_the_section():
    short = [name.partition(".")[2] for name in DECLARED if not name.startswith("targets.")]
    assert len(set(short)) == len(short)
    changed = with_changes(Settings(), {"Active": 8, "width_deg": 5, "quiet": [[1, 2]]})
    words = ["array.active=8", "design.width_deg=5", "design.quiet=[[1,2]]"]
    assert changed == load_settings(None, words)
    with pytest.raises(InputError, match=r"array\.active is set twice"):
        with_changes(Settings(), {"active": 8, "array.active": 9})


_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.dictionaries(st.sampled_from(sorted(DECLARED)) | st.text(), _VALUES, max_size=2))
def test_any_values_give_settings_or_one_line(values):
    try:
        loaded = settings_from_dict(values)
    except InputError as error:
        message = str(error)
    else:
        assert settings_from_dict(loaded.to_dict()) == loaded
        return
    assert "\n" not in message


def test_a_file_may_state_its_version_and_a_later_one_is_refused(tmp_path):
    path = tmp_path / "settings.toml"
    path.write_text("Version = '1'\n[array]\nactive = 7\n")
    assert load_settings(path).array.active == 7
    path.write_text("version = 2\n[array]\nactive = 7\n")
    with pytest.raises(InputError, match="version is 2, but this release reads version 1"):
        load_settings(path)
