"use strict";

const INK = "#1c2430";
const FAINT = "#8a949f";

function ticks([low, high], most) {
  const rough = Math.abs(high - low) / Math.max(most, 1);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 3, 5, 10].find((factor) => factor * decade >= rough);
  const values = [];
  for (let n = Math.ceil(Math.min(low, high) / step); n * step <= Math.max(low, high) + 1e-9; n++) {
    values.push(Number((n * step).toPrecision(10)));
  }
  return values;
}

/** A cleared canvas's pen, in the page's pixels, with its width and height. */
function surface(id) {
  const canvas = document.getElementById(id);
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return [Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle" }), width, height];
}

/** Axes on a canvas. `x` and `y` are `[from, to, label]`; null breaks a line. */
class Chart {
  constructor(id, x, y, marginRight = 64) {
    const [pen, width, height] = surface(id);
    this.pen = pen;
    [this.left, this.top, this.right, this.bottom] = [52, 22, width - marginRight, height - 36];
    this.x = (value) => this.left + ((value - x[0]) / (x[1] - x[0])) * (this.right - this.left);
    this.y = (value) => this.bottom - ((value - y[0]) / (y[1] - y[0])) * (this.bottom - this.top);
    this.axes(x, y);
  }

  axes(x, y) {
    for (const value of ticks(x, (this.right - this.left) / 44 > 12 ? 12 : 6)) {
      this.upright(value, "#e9edf0");
      this.text(value, this.x(value), this.bottom + 11);
    }
    for (const value of ticks(y, 7)) {
      this.line(x, [value, value], "#e9edf0", 1);
      this.text(value, this.left - 6, this.y(value), "right");
    }
    this.text(x[2], (this.left + this.right) / 2, this.bottom + 28);
    this.pen.save();
    this.pen.rotate(-Math.PI / 2);
    this.text(y[2], -(this.top + this.bottom) / 2, 9);
    this.pen.restore();
  }

  text(words, left, top, align = "center", colour = INK) {
    Object.assign(this.pen, { textAlign: align, fillStyle: colour });
    this.pen.fillText(words, left, top);
  }

  /** Draws a path within the axes. */
  clipped(style, dashes, draw) {
    const pen = this.pen;
    pen.save();
    pen.beginPath();
    pen.rect(this.left, this.top - 1, this.right - this.left, this.bottom - this.top + 2);
    pen.clip();
    Object.assign(pen, style).setLineDash(dashes);
    pen.beginPath();
    draw(pen);
    pen.restore();
  }

  line(xs, ys, colour, width = 1.5, dashes = []) {
    this.clipped({ strokeStyle: colour, lineWidth: width }, dashes, (pen) => {
      ys.forEach((value, k) => {
        if (value === null) return;
        pen[k && ys[k - 1] !== null ? "lineTo" : "moveTo"](this.x(xs[k]), this.y(value));
      });
      pen.stroke();
    });
  }

  upright(value, colour, dashes = []) {
    this.clipped({ strokeStyle: colour }, dashes, (pen) => {
      pen.moveTo(this.x(value), this.top);
      pen.lineTo(this.x(value), this.bottom);
      pen.stroke();
    });
  }

  /** Filled, or rings if `paint` is "stroke". */
  dots(points, colour, radius, paint = "fill") {
    this.clipped({ fillStyle: colour, strokeStyle: colour, lineWidth: 1.5 }, [], (pen) => {
      for (const [x, y] of points) {
        pen.moveTo(this.x(x) + radius, this.y(y));
        pen.arc(this.x(x), this.y(y), radius, 0, 2 * Math.PI);
      }
      pen[paint]();
    });
  }

  /** Fills `box`, by default the axes, with `colour(column, row)`. Row 0 is at the bottom. */
  cells(columns, rows, colour, box) {
    const image = new ImageData(columns, rows);
    for (let column = 0; column < columns; column++) {
      for (let row = 0; row < rows; row++) {
        image.data.set([...colour(column, row), 255], 4 * ((rows - 1 - row) * columns + column));
      }
    }
    const source = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    source.getContext("2d").putImageData(image, 0, 0);
    this.pen.imageSmoothingEnabled = false;
    box ??= [this.left, this.top, this.right - this.left, this.bottom - this.top];
    this.pen.drawImage(source, ...box);
  }

  /** `entries` are `[name, colour]`. */
  legend(entries) {
    let left = this.left;
    for (const [name, colour] of entries) {
      this.text(`\u25a0 ${name}`, left, 9, "left", colour);
      left += this.pen.measureText(name).width + 28;
    }
  }
}
