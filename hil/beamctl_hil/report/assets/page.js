
const data = JSON.parse(document.getElementById("data").textContent);
const slider = document.getElementById("look");
const looks = data.times_s.length;
const COLOURS = { controller: "#1f5fa8", omni: "#6b7580", frozen: "#b9770e", phased: "#1e8a5a" };
const TRACK = "#e5322d";
const HEAT = [[13, 20, 45], [38, 60, 120], [35, 125, 150], [90, 190, 120], [250, 230, 70]];
const ELEMENT_STATES = [[241, 244, 247], [31, 95, 168], [250, 205, 200], [215, 40, 35]];
const TIME = [0, data.duration_s, "time, s"];
const AZIMUTH = [-90, 90, "azimuth, degrees"];
const ELEVATION = [-90, 90, "elevation, degrees"];
const [AZIMUTHS, ELEVATIONS] = data.pattern_shape;
const PLANAR = ELEVATIONS > 1;
const PATTERN_DEG = Array.from({ length: AZIMUTHS }, (_, k) => (180 * k) / (AZIMUTHS - 1) - 90);
const JAMMER = "#ff9ff3";
// A look is drawn as a column, and what was measured in it at the column's middle.
const MIDDLES_S = data.times_s.map((_, k) => ((k + 0.5) * data.duration_s) / looks);

const bytes = (text) => Array.from(atob(text), (character) => character.charCodeAt(0));
const levels = (text) => bytes(text).map((level) => between(data.levels_db, level / 255));
const between = ([low, high], share) => low + share * (high - low);

for (const system of Object.values(data.systems)) {
  system.pattern = levels(system.pattern);
  system.highest = Array.from({ length: looks * AZIMUTHS }, (_, k) =>
    Math.max(...system.pattern.slice(ELEVATIONS * k, ELEVATIONS * (k + 1))),
  );
  system.elements = bytes(system.elements);
}
let chosen = "controller";
document.body.classList.toggle("sky", PLANAR);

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

/** Fills the axes with `level(column, row)` in dB, and draws the colours' scale beside them. */
function drawLevels(chart, columns, rows, [low, high], level) {
  chart.cells(columns, rows, (column, row) => heat((level(column, row) - low) / (high - low)));
  const height = chart.bottom - chart.top;
  chart.cells(1, 100, (_, row) => heat(row / 99), [chart.right + 10, chart.top, 12, height]);
  for (const mark of ticks([low, high], 6)) {
    const top = chart.bottom - ((mark - low) / (high - low)) * height;
    chart.text(mark === high ? `${mark} dB` : mark, chart.right + 26, top, "left");
  }
}

function drawPattern(system) {
  const chart = overTime("pattern", AZIMUTH);
  drawLevels(chart, looks, AZIMUTHS, data.pattern_range_db, (k, row) => system.highest[AZIMUTHS * k + row]);
  for (const truth of data.truth_deg) chart.line(MIDDLES_S, truth, "#fff", 2.5);
  for (const jammer of data.jammers_deg) chart.line(MIDDLES_S, jammer, JAMMER, 2, [7, 5]);
  const tracks = system.tracks_deg.flatMap((list, k) => list.map(([value]) => [MIDDLES_S[k], value]));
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
  const count = data.face.length;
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

/** `values` has a run of elevations for each azimuth. */
function drawSky(id, label, values, range_db, marks) {
  const chart = new Chart(id, AZIMUTH, ELEVATION);
  chart.text(label, chart.left, 9, "left");
  if (!values.length) return;
  drawLevels(chart, AZIMUTHS, ELEVATIONS, range_db, (column, row) => values[ELEVATIONS * column + row]);
  const now = (azimuths, elevations) =>
    azimuths.map((at, k) => [at[slider.value], elevations[k][slider.value]]).filter(([at]) => at !== null);
  chart.dots(now(data.truth_deg, data.truth_elevation_deg), "#fff", 6, "stroke");
  chart.dots(now(data.jammers_deg, data.jammers_elevation_deg), JAMMER, 6, "stroke");
  chart.dots(marks, TRACK, 2.5);
}

function drawFace(system) {
  const [pen, width, height] = surface("face");
  const [xs, ys] = [0, 1].map((axis) => data.face.map((place) => place[axis]));
  const [left, top] = [Math.min(...xs), Math.min(...ys)];
  const [wide, tall] = [Math.max(...xs) - left, Math.max(...ys) - top];
  const gap = Math.min(...data.face.slice(1).map((_, m) =>
    Math.min(...data.face.slice(0, m + 1).map(([x, y]) => Math.hypot(x - xs[m + 1], y - ys[m + 1]))),
  ));
  const scale = Math.min((width - 20) / (wide + gap), (height - 30) / (tall + gap));
  const radius = Math.max(0.36 * gap * scale, 1.5);
  data.face.forEach(([x, y], element) => {
    const centre = [width / 2 + (x - left - wide / 2) * scale, height / 2 + 8 + (y - top - tall / 2) * scale];
    const state = system.elements[data.face.length * slider.value + element];
    Object.assign(pen, { fillStyle: `rgb(${ELEMENT_STATES[state]})`, strokeStyle: element ? "#c4ccd4" : INK });
    pen.lineWidth = element ? 1 : 3;
    pen.beginPath();
    pen.arc(...centre, radius, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
    if (element) return;
    Object.assign(pen, { fillStyle: INK, textAlign: "center" }).fillText("0", centre[0], centre[1] - radius - 9);
  });
}

function drawLook(system) {
  const look = Number(slider.value);
  const spectra = system.spectra[look];
  const { capon = "", glrt = "", peaks = [] } = spectra ?? {};
  const cells = AZIMUTHS * ELEVATIONS;
  const pattern = spectra ? system.pattern.slice(cells * look, cells * (look + 1)) : [];
  if (PLANAR) {
    drawSky("cut", "pattern", pattern, data.pattern_range_db, system.tracks_deg[look]);
    for (const [id, label, text] of [["capon", "Capon |\u03b2|", capon], ["glrt", "GLRT", glrt]]) {
      const scanned = levels(text);
      const top = 5 * Math.ceil(scanned.reduce((a, b) => Math.max(a, b), -60) / 5);
      drawSky(id, label, spectra ? data.scan_cells.map((k) => scanned[k]) : [], [top - 25, top], peaks);
    }
  } else {
    drawSpectrum("cut", "pattern, dB", PATTERN_DEG, pattern, 30, []);
    drawSpectrum("capon", "Capon |\u03b2|, dB", data.scan_deg, levels(capon), 40, peaks);
    const chart = drawSpectrum("glrt", "GLRT, dB", data.scan_deg, levels(glrt), 40, peaks);
    if (spectra) {
      chart.line(AZIMUTH, [spectra.threshold_db, spectra.threshold_db], TRACK, 1, [5, 4]);
      chart.legend([["threshold", TRACK]]);
    }
  }
  const angle = (at, sigma) => `${at.toFixed(2)}\u00b0 \u00b1 ${sigma.toFixed(2)}\u00b0`;
  const listed = peaks.map(([at, up, sigma, upSigma]) =>
    PLANAR ? `(${angle(at, sigma)}, ${angle(up, upSigma)})` : angle(at, sigma),
  );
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
  drawFace(system);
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
