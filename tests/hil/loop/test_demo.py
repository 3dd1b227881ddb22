"""The demo, which is also the real-time mode. A loaded machine may fail its criteria."""

import re
import time

from matplotlib.image import imread

from support.scenarios import bench


def test_the_demo_runs_on_the_wall_clock_ends_and_names_what_it_saved(tmp_path):
    started_s = time.monotonic()
    done = bench("demo", "--duration-s", 2, cwd=tmp_path)
    assert time.monotonic() - started_s > 2
    assert done.returncode == (0 if "PASSED" in done.stdout else 1), done.stderr
    assert "real-time" in done.stdout
    assert re.search(r" s \[.*#.*\] [|.]{15} \+", done.stdout)
    picture, report = tmp_path / "out/demo.png", tmp_path / "out/demo.html"
    assert done.stdout.endswith(f"Picture: {picture}\nReport: {report}\n")
    assert imread(picture)[..., :3].std() > 0.2
    assert "Radiated pattern over time" in report.read_text(encoding="utf-8")
