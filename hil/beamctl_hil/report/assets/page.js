
const data = JSON.parse(document.getElementById("data").textContent);
const slider = document.getElementById("look");
const looks = data.times_s.length;
const COLOURS = { controller: "#1f5fa8", omni: "#6b7580", frozen: "#b9770e", phased: "#1e8a5a" };
const TRACK = "#e5322d";
const HEAT = [[13, 20, 45], [38, 60, 120], [35, 125, 150], [90, 190, 120], [250, 230, 70]];
const ELEMENT_STATES = [[241, 244, 247], [31, 95, 168], [250, 205, 200], [215, 40, 35]];
const TIME = [0, data.duration_s, "time, s"];
const AZIMUTH = [-90, 90, "azimuth, degrees"];
const PATTERN_DEG = Array.from({ length: 181 }, (_, k) => k - 90);
// A look is drawn as a column, and what was measured in it at the column's middle.
const MIDDLES_S = data.times_s.map((_, k) => ((k + 0.5) * data.duration_s) / looks);

const bytes = (text) => Array.from(atob(text), (character) => character.charCodeAt(0));
const levels = (text) => bytes(text).map((level) => between(data.levels_db, level / 255));
const between = ([low, high], share) => low + share * (high - low);

for (const system of Object.values(data.systems)) {
  system.pattern = levels(system.pattern);
  system.elements = bytes(system.elements);
}
let chosen = "controller";

function heat(share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (HEAT.length - 1);
  const below = Math.floor(place);
  return HEAT[below].map((value, k) => between([value, HEAT[below + 1][k]], place - below));
}

/** Marks the chosen look, and lets a click choose another. */
function overTime(id, y) {
  const chart = new Chart(id, TIME, y);
  document.getElementById(id).onclick = (event) => {
    slider.value = Math.floor(((event.offsetX - chart.left) / (chart.right - chart.left)) * looks);
    draw();
  };
  chart.cursor = (colour) => chart.upright(MIDDLES_S[slider.value], colour, [4, 3]);
  return chart;
}

function drawPattern(system) {
  const chart = overTime("pattern", AZIMUTH);
  const [low, high] = data.pattern_range_db;
  chart.cells(looks, 181, (k, row) => heat((system.pattern[181 * k + row] - low) / (high - low)));
  const height = chart.bottom - chart.top;
  chart.cells(1, 100, (_, row) => heat(row / 99), [chart.right + 10, chart.top, 12, height]);
  for (let level = low; level <= high; level += 3) {
    const top = chart.bottom - ((level - low) / (high - low)) * height;
    chart.text(level === high ? `${level} dB` : level, chart.right + 26, top, "left");
  }
  for (const truth of data.truth_deg) chart.line(MIDDLES_S, truth, "#fff", 2.5);
  for (const jammer of data.jammers_deg) chart.line(MIDDLES_S, jammer, "#ff9ff3", 2, [7, 5]);
  const tracks = system.tracks_deg.flatMap((list, k) => list.map((value) => [MIDDLES_S[k], value]));
  chart.dots(tracks, TRACK, looks > 400 ? 0.9 : 1.7);
  data.truth_deg.forEach((truth, target) => {
    const first = truth.findIndex((value) => value !== null);
    if (first < 0) return;
    const [left, top] = [chart.x(MIDDLES_S[first]) + 4, chart.y(truth[first]) - 17];
    chart.text(data.ids[target].slice(0, 24), left, top, "left", "#fff");
  });
  for (const [kind, from_s, until_s] of data.faults) {
    const width = kind === "element" ? 2 : chart.x(until_s) - chart.x(from_s);
    chart.text(kind === "element" ? "element fails" : `${kind} down`, chart.x(from_s), 8, "left", TRACK);
    chart.pen.fillRect(chart.x(from_s), chart.top - 6, width, 4);
  }
  chart.cursor("#fff");
}

function drawMask(system) {
  const count = data.elements;
  const chart = overTime("mask", [-0.5, count - 0.5, "element"]);
  chart.cells(looks, count, (k, element) => ELEMENT_STATES[system.elements[count * k + element]]);
  for (let element = 0.5; count <= 40 && element < count - 1; element++) {
    chart.line(TIME, [element, element], "#fff", 1);
  }
  chart.cursor(INK);
}

function drawSpectrum(id, label, azimuths, values, span_db, peaks) {
  const top = 10 * Math.ceil((Math.max(-60, ...values) + 1) / 10);
  const chart = new Chart(id, AZIMUTH, [top - span_db, top, label], 12);
  for (const truth of data.truth_deg) {
    if (truth[slider.value] !== null) chart.upright(truth[slider.value], FAINT);
  }
  chart.line(azimuths, values, COLOURS[chosen]);
  chart.dots(peaks.map(([azimuth]) => [azimuth, top - span_db / 30]), TRACK, 3);
  return chart;
}

function drawLook(system) {
  const look = Number(slider.value);
  const spectra = system.spectra[look];
  const { capon = "", glrt = "", peaks = [] } = spectra ?? {};
  const cut = spectra ? system.pattern.slice(181 * look, 181 * (look + 1)) : [];
  drawSpectrum("cut", "pattern, dB", PATTERN_DEG, cut, 30, []);
  drawSpectrum("capon", "Capon |\u03b2|, dB", data.scan_deg, levels(capon), 40, peaks);
  const chart = drawSpectrum("glrt", "GLRT, dB", data.scan_deg, levels(glrt), 40, peaks);
  if (spectra) {
    chart.line(AZIMUTH, [spectra.threshold_db, spectra.threshold_db], TRACK, 1, [5, 4]);
    chart.legend([["threshold", TRACK]]);
  }
  const listed = peaks.map(([at, sigma]) => `${at.toFixed(2)}\u00b0 \u00b1 ${sigma.toFixed(2)}\u00b0`);
  const words = spectra ? `Peaks: ${listed.join(", ") || "none"}` : "Nothing was on air.";
  document.getElementById("peaks").textContent = words;
  document.getElementById("time").textContent = `${data.times_s[look].toFixed(2)} s`;
}

function drawGain() {
  const systems = Object.entries(data.systems);
  const highest = Math.max(...systems.map(([, system]) => Math.max(0, ...system.gain_db)));
  const chart = overTime("gain", [-10, Math.ceil(highest + 1), "dB"]);
  for (const [name, system] of systems.toReversed()) {
    chart.line(MIDDLES_S, system.gain_db, COLOURS[name], name === chosen ? 2.5 : 1.2);
  }
  chart.legend(systems.map(([name]) => [name, COLOURS[name]]));
  chart.cursor(INK);
}

function drawLatency() {
  const top = 1.1 * Math.max(data.budget_ms, ...data.latencies_ms);
  const x = [0, Math.max(data.updates, 6), "update"];
  const chart = new Chart("latency", x, [0, top, "ms"]);
  const points = (list) => list.map((ms, k) => [((k + 0.5) * data.updates) / list.length, ms]);
  chart.line(x, [data.budget_ms, data.budget_ms], TRACK, 1, [5, 4]);
  chart.dots(points(data.solve_ms), FAINT, 1.7);
  chart.dots(points(data.latencies_ms), COLOURS.controller, 2);
  chart.legend([["until latched", COLOURS.controller], ["solving", FAINT], ["budget", TRACK]]);
}

function draw() {
  const system = data.systems[chosen];
  for (const button of document.querySelectorAll("#systems button")) {
    button.setAttribute("aria-pressed", button.textContent === chosen);
  }
  drawPattern(system);
  drawMask(system);
  drawLook(system);
  drawGain();
  drawLatency();
}

for (const name of Object.keys(data.systems)) {
  const button = Object.assign(document.createElement("button"), { textContent: name });
  button.onclick = () => {
    chosen = name;
    draw();
  };
  document.getElementById("systems").append(button);
}
slider.max = looks - 1;
slider.value = Math.floor(looks / 3);
slider.oninput = window.onresize = draw;
draw();
