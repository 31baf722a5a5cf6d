// This file draws the replay's map. All panels share one view, so they pan and zoom together.
// replay.py describes the data: a scene holds positions, and a frame holds one slot of one mode.

const STYLE = getComputedStyle(document.documentElement);
const COLOUR = Object.fromEntries(
  ["ink", "grey", "rule", "wash", "silent", "signal", "delivered", "lost"].map((name) => [
    name,
    STYLE.getPropertyValue(`--${name}`),
  ]),
);
const FONT = "11px system-ui, sans-serif";
const MAX_LABELS = 150; // Tones are labelled with their REs only if at most so many are in view.
const PICK_PX = 12; // A click selects a pair within so many pixels.

/** Clears a canvas, and returns its drawing context (`pen`) and size, both in CSS pixels. */
function clearCanvas(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = FONT;
  return { pen, width, height };
}

/** A view is the part of the map on screen: its centre in metres east and north, and its scale. */
class View {
  east = 0;
  north = 0;
  scale = 1; // pixels per metre

  constructor(canvas) {
    this.canvas = canvas;
  }

  /** Centres and scales the view so that it shows all the [east, north] points. */
  fit(points) {
    let [west, east, south, north] = [Infinity, -Infinity, Infinity, -Infinity];
    for (const [x, y] of points) {
      [west, east] = [Math.min(west, x), Math.max(east, x)];
      [south, north] = [Math.min(south, y), Math.max(north, y)];
    }
    [this.east, this.north] = [(west + east) / 2, (south + north) / 2];
    const across = this.canvas.clientWidth / Math.max(east - west, 10);
    const up = this.canvas.clientHeight / Math.max(north - south, 10);
    this.scale = this.fitted = 0.94 * Math.min(across, up);
  }

  /** Converts a position in metres to [x, y] in pixels. */
  toScreen(east, north) {
    return [
      this.canvas.clientWidth / 2 + (east - this.east) * this.scale,
      this.canvas.clientHeight / 2 - (north - this.north) * this.scale,
    ];
  }

  /** Returns whether a position in metres is on screen. */
  shows(east, north) {
    const [x, y] = this.toScreen(east, north);
    return x > 0 && x < this.canvas.clientWidth && y > 0 && y < this.canvas.clientHeight;
  }

  /** Converts a point in pixels to [east, north] in metres. */
  toGround(x, y) {
    return [
      this.east + (x - this.canvas.clientWidth / 2) / this.scale,
      this.north - (y - this.canvas.clientHeight / 2) / this.scale,
    ];
  }

  /** Moves the map by x pixels to the right, and y pixels down. */
  pan(x, y) {
    this.east -= x / this.scale;
    this.north += y / this.scale;
  }

  /** Zooms by a factor, keeping the same place on the map under the pixel (x, y). */
  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const [east, north] = this.toGround(x, y);
    this.scale = Math.min(Math.max(this.scale * factor, this.fitted / 4), 200);
    const [nowX, nowY] = this.toScreen(east, north);
    this.pan(x - nowX, y - nowY);
  }
}

/** Returns the index of the nearest of the points, given as [easts, norths], and its distance. */
function nearest(points, east, north, skipped = new Set()) {
  let best = { index: null, distance: Infinity };
  points[0].forEach((x, index) => {
    const distance = Math.hypot(x - east, points[1][index] - north);
    if (distance < best.distance && !skipped.has(index)) best = { index, distance };
  });
  return best;
}

/** Draws one mode's slot: the cells, the pairs, their signals and bursts, and the selection. */
function drawMap(canvas, view, head, scene, frame, chosen, hasBs) {
  const { pen, width, height } = clearCanvas(canvas);
  const [left, top] = view.toScreen(0, 0);
  const at = (ends, n) => [left + ends[0][n] * view.scale, top - ends[1][n] * view.scale];
  const inside = ([x, y]) => x > -60 && x < width + 60 && y > -60 && y < height + 60;
  const seen = (n) => inside(at(scene.tx_m, n)) || inside(at(scene.rx_m, n));
  const away = new Set(frame.away);
  const shown = [...head.ids.keys()].filter((n) => !away.has(n) && seen(n));
  const size = Math.min(1, Math.max(0.35, 0.04 * Math.sqrt((width * height) / (shown.length + 1))));

  const path = (items, trace, colour, lineWidth) => {
    pen.beginPath();
    items.forEach((item) => trace(item));
    [pen.strokeStyle, pen.fillStyle, pen.lineWidth] = [colour, colour, lineWidth];
    if (lineWidth) pen.stroke();
    else pen.fill();
  };
  const outline = (points) => {
    points.forEach((point, k) => (k ? pen.lineTo(...point) : pen.moveTo(...point)));
    pen.closePath();
  };
  const border = (points) => outline(points.map((point) => view.toScreen(...point)));
  const link = (n) => outline([at(scene.tx_m, n), at(scene.rx_m, n)]);
  const ring = (radius, ends) => (n) => {
    const [x, y] = at(ends, n);
    pen.moveTo(x + radius, y);
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  };
  const cross = (n) => {
    const [[x, y], arm] = [at(scene.tx_m, n), 5 * size];
    outline([[x - arm, y - arm], [x + arm, y + arm]]);
    outline([[x - arm, y + arm], [x + arm, y - arm]]);
  };
  const mast = (site) => {
    const [[x, y], arm] = [view.toScreen(...site), 7 * size];
    outline([[x, y - arm], [x + arm * 0.8, y + arm * 0.6], [x - arm * 0.8, y + arm * 0.6]]);
  };
  const arrow = (n) => {
    const [east, north] = scene.velocity_m_s.map((axis) => axis[n] * view.scale);
    const [[x, y], turn] = [at(scene.tx_m, n), Math.atan2(-north, east)];
    const tip = [x + east, y - north];
    const barb = Math.min(5, Math.hypot(east, north));
    outline([[x, y], tip]);
    for (const side of [turn - 0.5, turn + 0.5]) {
      outline([tip, [tip[0] - barb * Math.cos(side), tip[1] - barb * Math.sin(side)]]);
    }
  };

  const own = head.borders_m.length > 1 && head.borders_m[chosen.cell];
  path(own ? [own] : [], border, "#e8f0f7", 0);
  path(head.borders_m, border, "#c3cad3", 1);
  path(shown, link, COLOUR.rule, 1);
  path(scene.velocity_m_s[0].length ? shown : [], arrow, COLOUR.grey, 1);
  path(shown, ring(2.6 * size, scene.tx_m), COLOUR.silent, 0);
  path(hasBs && head.placed ? head.sites_m : [], mast, COLOUR.ink, 0);
  const signalling = [...new Set(frame.signals.pair)].filter(seen);
  path(signalling, ring(7 * size, scene.tx_m), COLOUR.signal, 2 * size);
  for (const [delivered, colour] of [[1, COLOUR.delivered], [0, COLOUR.lost]]) {
    const { pair, delivered: fates } = frame.bursts;
    const senders = pair.filter((n, k) => fates[k] === delivered && seen(n));
    path(senders, link, colour, 2.5 * size);
    path(senders, ring(2.5 * size, scene.rx_m), colour, 0);
    if (delivered) path(senders, ring(4.6 * size, scene.tx_m), colour, 0);
    else path(senders, cross, colour, 2.5 * size);
  }
  if (chosen.pair !== null && !away.has(chosen.pair)) {
    path([chosen.pair], ring(12, scene.tx_m), COLOUR.ink, 1.5);
    path([chosen.pair], link, COLOUR.ink, 0.7);
  }
  if (signalling.length <= MAX_LABELS) {
    const lastRe = new Map(frame.signals.pair.map((n, k) => [n, frame.signals.re[k]]));
    pen.fillStyle = "#7d5400";
    for (const n of signalling) {
      const [x, y] = at(scene.tx_m, n);
      pen.fillText(lastRe.get(n) ?? "", x + 7 * size + 3, y - 7 * size);
    }
  }
  if (head.placed) drawScale(pen, view.scale, height);
}

/** Draws a scale bar of a round length in the lower left corner. */
function drawScale(pen, scale, height) {
  const decade = 10 ** Math.floor(Math.log10(110 / scale));
  const metres = decade * [5, 2, 1].find((times) => times * decade * scale <= 110);
  pen.fillStyle = "#ffffffd0";
  pen.fillRect(6, height - 30, metres * scale + 12, 24);
  pen.fillStyle = COLOUR.grey;
  pen.fillRect(12, height - 12, metres * scale, 2);
  const label = metres < 1000 ? `${+metres.toPrecision(1)} m` : `${metres / 1000} km`;
  pen.fillText(label, 12, height - 17);
}
