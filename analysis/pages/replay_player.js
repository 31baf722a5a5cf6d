// This file runs the replay: it unpacks the slots, and handles the mouse and the keyboard.

const byId = (id) => document.getElementById(id);
const packed = JSON.parse(byId("data").textContent);

/** Returns a promise of the value in a text of gzipped JSON in base64. */
function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

const head = await unpack(packed.head);
const sections = document.querySelectorAll(".panel");
const panels = head.reels.map((reel, n) => new Panel(sections[n], head, reel));
const view = new View(panels[0].map);
const last = packed.frames[0].length - 1;
const chosen = { pair: null, cell: 0 };
let now = { index: 0, scene: null, frames: [] };
let wanted = 0; // This is the index of the slot last asked for, which may still be unpacking.
let playing = null; // This identifies the running playback loop, and is null while paused.

/** Returns the pairs' positions in a slot. Pairs without positions are laid out in rows. */
async function sceneAt(slot) {
  const number = head.scenes.findLastIndex((from) => from <= slot);
  if (now.scene?.slot === head.scenes[number]) return now.scene;
  const scene = await unpack(packed.scenes[number]);
  if (!head.placed) {
    const across = Math.ceil(Math.sqrt(head.ids.length));
    scene.tx_m = [
      head.ids.map((_, n) => 10 * (n % across)),
      head.ids.map((_, n) => -10 * Math.floor(n / across)),
    ];
    scene.rx_m = [scene.tx_m[0].map((east) => east + 5), scene.tx_m[1]];
  }
  return scene;
}

/** Unpacks and shows the slot at `index`, unless another one is asked for in the meantime. */
async function showSlot(index) {
  wanted = index = Math.min(Math.max(index, 0), last);
  const reels = packed.frames.map((frames) => unpack(frames[index]));
  const [scene, ...frames] = await Promise.all([sceneAt(head.first + index), ...reels]);
  if (index !== wanted) return;
  now = { index, scene, frames };
  if (!view.fitted) fit();
  draw();
}

/** Redraws every panel and the controls for the current slot. */
function draw() {
  const slot = head.first + now.index;
  if (chosen.pair !== null) chosen.cell = now.scene.cell[chosen.pair];
  panels.forEach((panel, n) => panel.draw(view, now.index, now.scene, now.frames[n], chosen));
  byId("slider").value = head.first + wanted;
  byId("slot").value = `Slot ${slot.toLocaleString("en")}`;
  byId("moving").hidden = !now.scene.velocity_m_s[0].length;
  byId("unplaced").hidden = head.placed;
}

/** Fits the view to the pairs that are present, the BSs and the borders. */
function fit() {
  const away = new Set(now.frames[0].away);
  const ends = [now.scene.tx_m, now.scene.rx_m].flatMap(([easts, norths]) =>
    easts.map((east, n) => [east, norths[n]]).filter((_, n) => !away.has(n)),
  );
  const needsSites = head.placed && (!ends.length || head.reels.some((reel) => reel.has_bs));
  view.fit([...ends, ...(needsSites ? head.sites_m : []), ...head.borders_m.flat()]);
}

function pause() {
  playing = null;
  byId("play").textContent = "Play";
}

/** Pauses if playing, and otherwise plays on at the chosen speed, from the start if at the end. */
async function playOrPause() {
  if (playing) return pause();
  const own = (playing = {});
  byId("play").textContent = "Pause";
  for (let next = wanted === last ? 0 : wanted + 1; playing === own; next = wanted + 1) {
    const rest = new Promise((resolve) => setTimeout(resolve, 1000 / byId("speed").value));
    await showSlot(next);
    if (wanted === last) pause();
    await rest;
  }
}

/** Pauses, and shows the slot at `index`. */
function jump(index) {
  pause();
  showSlot(index);
}

/** Selects the pair at the pixel (x, y), if there is one, and the cell with the nearest site. */
function pick(x, y, frame) {
  const [[east, north], away] = [view.toGround(x, y), new Set(frame.away)];
  const ends = [now.scene.tx_m, now.scene.rx_m].map((end) => nearest(end, east, north, away));
  chosen.pair = ends.find((end) => end.distance * view.scale <= PICK_PX)?.index ?? null;
  const sites = [0, 1].map((axis) => head.sites_m.map((site) => site[axis]));
  chosen.cell = nearest(sites, east, north).index;
}

/** Selects a pair, and brings it into view close enough to tell it from its neighbours. */
function choose(pair) {
  const place = now.scene.tx_m.map((axis) => axis[pair]);
  const needed = view.fitted * Math.sqrt(head.ids.length / 200);
  if (view.scale < needed || !view.shows(...place)) {
    [view.east, view.north, view.scale] = [...place, Math.max(view.scale, needed)];
  }
  chosen.pair = pair;
}

/** Selects the next (1) or previous (-1) of the pairs that signalled or sent in this slot. */
function chooseActive(by) {
  const all = now.frames.flatMap((frame) => [...frame.bursts.pair, ...frame.signals.pair]);
  const active = [...new Set(all)];
  const at = active.indexOf(chosen.pair);
  if (active.length) choose(active.at((at < 0 ? Math.min(by, 0) : at + by) % active.length));
}

/** Makes a map pan on a drag, select on a click, and zoom on the wheel. */
function followPointer(canvas, frameOf) {
  let drag = null;
  canvas.onpointerdown = (event) => {
    drag = { x: event.offsetX, y: event.offsetY, moved: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = ({ offsetX: x, offsetY: y }) => {
    if (!drag || (!drag.moved && Math.hypot(x - drag.x, y - drag.y) < 4)) return;
    view.pan(x - drag.x, y - drag.y);
    drag = { x, y, moved: true };
    draw();
  };
  canvas.onpointerup = (event) => {
    if (drag && !drag.moved) pick(event.offsetX, event.offsetY, frameOf());
    drag = null;
    draw();
  };
  canvas.onpointercancel = () => (drag = null);
  const turn = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    view.zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
    draw();
  };
  canvas.addEventListener("wheel", turn, { passive: false });
}

/** Wraps an action so that the page is redrawn after it. */
const withRedraw = (action) => () => {
  action();
  draw();
};
const KEYS = {
  " ": playOrPause,
  arrowleft: (event) => jump(wanted - (event.shiftKey ? 10 : 1)),
  arrowright: (event) => jump(wanted + (event.shiftKey ? 10 : 1)),
  home: () => jump(0),
  end: () => jump(last),
  "+": withRedraw(() => view.zoom(1.5)),
  "=": withRedraw(() => view.zoom(1.5)),
  "-": withRedraw(() => view.zoom(1 / 1.5)),
  0: withRedraw(fit),
  w: withRedraw(() => view.pan(0, 60)),
  a: withRedraw(() => view.pan(60, 0)),
  s: withRedraw(() => view.pan(0, -60)),
  d: withRedraw(() => view.pan(-60, 0)),
  n: withRedraw(() => chooseActive(1)),
  p: withRedraw(() => chooseActive(-1)),
  escape: withRedraw(() => (chosen.pair = null)),
};
const BUTTONS = { back: "arrowleft", play: " ", step: "arrowright", out: "-", fit: 0, in: "+" };

await showSlot(0);
for (const [id, key] of Object.entries(BUTTONS)) byId(id).onclick = KEYS[key];
byId("slider").oninput = (event) => jump(event.target.value - head.first);
byId("find").oninput = (event) => event.target.setCustomValidity("");
byId("find").onkeydown = ({ key, target }) => {
  if (key !== "Enter") return;
  const id = head.ids.includes(target.value) ? target.value : target.value.trim();
  const pair = head.ids.indexOf(id);
  target.setCustomValidity(pair < 0 ? "No pair has that id." : "");
  if (!target.reportValidity()) return;
  target.blur();
  withRedraw(() => choose(pair))();
};
panels.forEach((panel, n) => {
  followPointer(panel.map, () => now.frames[n]);
  panel.timeline.onclick = (event) =>
    jump(Math.floor((event.offsetX / panel.timeline.clientWidth) * (last + 1)));
});
document.onkeydown = (event) => {
  const action = KEYS[event.key.toLowerCase()];
  const taken = event.target.matches(event.key === " " ? "#find, select, button" : "#find, select");
  if (!action || taken || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action(event);
};
window.onresize = draw;
