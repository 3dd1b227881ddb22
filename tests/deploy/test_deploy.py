import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from beamctl.cli.main import main
from beamctl.settings import load_settings
from support.service import Service

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit_without_a_warning():
    command = ["systemd-analyze", "verify", DEPLOY / "beamctl.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0
    assert "beamctl" not in done.stdout + done.stderr


def test_the_unit_loads_the_modules_of_its_usb_ports_first():
    lines = (DEPLOY / "beamctl.service").read_text().splitlines()
    for key in ("Wants=", "After="):
        (units,) = (line.removeprefix(key).split() for line in lines if line.startswith(key))
        assert {"modprobe@cdc_acm.service", "modprobe@usbserial.service"} <= set(units)


def test_the_unit_s_last_command_mutes_the_example_s_device(capsys):
    (words,) = re.findall(
        r"ExecStopPost=.*? beamctl (.*)", (DEPLOY / "beamctl.service").read_text()
    )
    assert main(words.replace("/etc/beamctl", str(DEPLOY)).split()) == 0
    assert "is muted" in capsys.readouterr().out


def test_the_example_needs_a_live_tracker_and_its_commented_lines_are_valid(tmp_path):
    example = DEPLOY / "beamctl.toml"
    assert load_settings(example) == load_settings(
        None, ["safety.on_stale=mute", "design.objective=gain"]
    )
    text = re.sub(r"(?m)^# (?=\w+ = )", "", re.sub(r'driver = "sim".*', "", example.read_text()))
    (tmp_path / "all.toml").write_text(text)
    assert load_settings(tmp_path / "all.toml").realtime.priority == 20


def test_the_pins_cover_every_runtime_dependency():
    """The installer resolves nothing, so a dependency without a pin would be missing."""
    lines = (DEPLOY / "requirements.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    versions = {
        canonicalize_name(pin.name): str(pin.specifier).removeprefix("==")
        for pin in pins
        if not pin.marker or pin.marker.evaluate()
    }
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [
        project["optional-dependencies"][name] for name in ("record", "metrics", "mavlink", "iio")
    ]
    for needed in (
        Requirement(line) for group in (project["dependencies"], *extras) for line in group
    ):
        assert versions[canonicalize_name(needed.name)] in needed.specifier


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--wheels", "absent"], "must hold one beamctl wheel"),
        (["--python", "false"], "is not Python 3.11 or later"),
        (["--python"], "needs a value"),
        (["--wheel"], "unknown argument"),
    ],
)
def test_the_installer_refuses_before_it_writes(tmp_path, words, cause):
    own = ["--no-system", "--prefix", tmp_path / "prefix", "--python", sys.executable]
    done = subprocess.run([DEPLOY / "install.sh", *own, *words], capture_output=True, text=True)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert cause in done.stderr


def test_the_example_transmits_only_while_a_tracker_speaks(tmp_path):
    def is_muted(status):
        return status["mode"] == "muted" and status["frontend"]["muted"]

    service = Service(tmp_path)
    service.flags += ["--config", str(DEPLOY / "beamctl.toml")]
    with service:
        service.status_when(is_muted)
        (beam,) = service.client.update([20])["targets"]
        assert beam["gain_db"] > 9
        service.status_when(is_muted)
