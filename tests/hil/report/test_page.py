"""The report in a real browser. Its run is tracked by Stone Soup, and full of hostile names."""

import json
import shutil
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

from beamctl_hil.loop.run import run_scenario
from beamctl_hil.report.junit import as_junit
from beamctl_hil.report.page import as_html
from beamctl_hil.report.table import as_text
from beamctl_hil.scenario.load import load_scenario
from beamctl_hil.scoring.result import score
from support.scenarios import scenario_of

HOSTILE = "</script><img src=x onerror=alert(1)> $name &amp; <!--"
NAME = "<b onclick=x>\x1b[2J"
SCENARIO = f"""
description = '''
{HOSTILE}
👩\u200d🔧 雷达'''
duration_s = 1.5
controller.design = {{width_deg = 8, budget_ms = 3}}
receiver.snr_db = 5
tracker.kind = "stonesoup"
targets = [{{id = {json.dumps(HOSTILE)}, azimuth_deg = 30, rate_deg_s = 4}}]
jammers = [{{azimuth_deg = -50}}]
faults = [{{kind = "frontend-link", from_s = 1.2}}]
pass = {{min_detection_rate = 0.7, min_power_on_target_db = 50}}
"""
# The azimuth of the brightest row of the pattern chart, at a share of the way through the run.
BRIGHTEST = """share => {
  const canvas = document.getElementById("pattern"), top = 22, height = canvas.height - 58;
  const column = Math.round(52 + share * (canvas.width - 116));
  const {data} = canvas.getContext("2d").getImageData(column, top, 1, height);
  const heat = Array.from({length: height}, (_, row) => data[4 * row + 1] - data[4 * row + 2]);
  const most = Math.max(...heat);
  return [90 - 180 * heat.indexOf(most) / height, most];
}"""


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / f"{NAME}.toml"
    path.write_text(SCENARIO, encoding="utf-8")
    scenario = load_scenario(str(path))
    traces = run_scenario(scenario)
    result, report = score(scenario, traces), path.with_name("report.html")
    report.write_bytes(as_html(scenario, traces, result))
    return traces, result, report


@pytest.fixture(scope="module")
def page(flown):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        troubles, requests = [], []
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(flown[2].as_uri())
        yield page
    assert (troubles, requests) == ([], [flown[2].as_uri()])


def test_stone_soups_tracks_put_the_beam_on_the_right_side(flown):
    look = flown[0]["controller"].looks[22]
    assert look.tracks_deg == [pytest.approx((34.4, 0), abs=0.5)]
    assert look.gains[0] > 4


def test_users_text_stays_text(flown, page):
    assert page.text_content("#description") == f"{HOSTILE}\n👩\u200d🔧 雷达"
    assert page.inner_text("h1").startswith("<b onclick=x>\\x1b[2J")
    assert page.evaluate("data.ids") == [HOSTILE]
    assert page.locator("img, h1 b").count() == 0
    assert "\x1b" not in as_text(flown[1])
    suite = ElementTree.fromstring(as_junit({NAME: flown[1]})).find("testsuite")
    assert suite.get("name") == "<b onclick=x>\\x1b[2J"


def test_the_tables_show_the_verdict_and_where_the_controller_loses(flown, page):
    assert page.inner_text("#verdict") == "FAILED 1 of 2 criteria"
    cells = page.locator("tr", has_text="Power on target").locator("td").all_inner_texts()
    powers_db = [figures["power_on_target_db"] for figures in flown[1]["systems"].values()]
    assert list(map(float, cells)) == pytest.approx(powers_db, abs=0.006)
    assert "0" in page.locator("tr", has_text="Switch changes").locator("mark").all_inner_texts()


def test_the_pattern_is_drawn_where_the_beam_was_for_the_chosen_transmitter(page):
    page.get_by_role("button", name="omni").click()
    assert page.evaluate(BRIGHTEST, 0.6)[1] < 20
    page.get_by_role("button", name="controller").click()
    azimuth_deg, heat = page.evaluate(BRIGHTEST, 0.6)
    assert azimuth_deg == pytest.approx(33.6, abs=5)
    assert heat > 50


def test_choosing_a_look_shows_its_spectra_and_peaks(flown, page):
    def pictures():
        return page.evaluate("[capon, glrt].map(canvas => canvas.toDataURL())")

    page.fill("#look", "27")
    assert page.inner_text("#peaks") == "Nothing was on air."
    silent = pictures()
    page.fill("#look", "10")
    (peak,) = flown[0]["controller"].looks[10].peaks
    assert page.inner_text("#time") == "0.50 s"
    assert float(page.inner_text("#peaks")[7:12]) == pytest.approx(peak.azimuth_deg, abs=0.01)
    assert not set(pictures()) & set(silent)
    page.click("#mask", position={"x": 53, "y": 100})
    assert page.inner_text("#time") == "0.00 s"


def test_it_fits_a_phone(page):
    wide = page.viewport_size
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.set_viewport_size(wide)


# The azimuth and elevation of the middle of a sky chart's yellow.
YELLOWEST = """id => {
  const canvas = document.getElementById(id);
  const [width, height] = [canvas.width - 116, canvas.height - 58];
  const {data} = canvas.getContext("2d").getImageData(52, 22, width, height);
  const hot = Array.from({length: width * height}, (_, k) => k)
    .filter(k => data[4 * k + 1] - data[4 * k + 2] > 80);
  const mean = of => hot.reduce((sum, k) => sum + of(k), 0) / hot.length;
  return [180 * mean(k => k % width) / width - 90, 90 - 180 * mean(k => k / width) / height];
}"""


def test_a_planar_run_shows_the_sky_and_the_arrays_face(page, tmp_path):
    grids = {"array.elements": 36, "array.rows": 6, "array.active": 20, "receiver.rows": 3}
    brief = {"design.objective": "gain", "duration_s": 0.5, "baselines": [], "receiver.snr_db": 5}
    below = "[[targets]]\nazimuth_deg = 30\nup_m = -93"
    scenario = scenario_of(tmp_path, below, grids | brief)
    traces = run_scenario(scenario)
    (report := tmp_path / "sky.html").write_bytes(
        as_html(scenario, traces, score(scenario, traces))
    )
    sky = page.context.browser.new_page()
    sky.goto(report.as_uri())
    sky.fill("#look", "0")
    searching = sky.evaluate("face.toDataURL()")
    sky.fill("#look", "9")
    for chart in ("cut", "glrt"):
        assert sky.evaluate(YELLOWEST, chart) == pytest.approx([30, -25], abs=4)
    masks = [traces["controller"].looks[k].mask for k in (0, 9)]
    assert (sky.evaluate("face.toDataURL()") == searching) == (masks[0] == masks[1]).all()
    assert sky.inner_text("#peaks").count("±") == 2
