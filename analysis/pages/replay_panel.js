// One mode's panel: its course, its REs, and the words on a cell and on a pair.

const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 7 });
const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Words are only ever put in as text. */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** The rows of some columns that concern one pair. */
function rowsOf(columns, pair) {
  const row = (k) => Object.entries(columns).map(([name, values]) => [name, values[k]]);
  return columns.pair.flatMap((n, k) => (n === pair ? [Object.fromEntries(row(k))] : []));
}

class Panel {
  constructor(section, head, reel) {
    Object.assign(this, { head, reel });
    for (const name of ["tally", "course", "map", "res", "cell", "pair"]) {
      this[name] = section.querySelector(`.${name}`);
    }
  }

  draw(view, index, scene, frame, chosen) {
    const [delivered, lost] = this.reel.tallies[index];
    const signals = counted(frame.signals.pair.length, "signal");
    this.tally.textContent = `${signals}, ${counted(delivered + lost, "burst")}, ${figure(lost)} lost`;
    drawMap(this.map, view, this.head, scene, frame, chosen, this.reel.has_bs);
    this.drawCourse(index);
    this.drawRes(scene, frame, chosen);
    this.tellCell(frame, chosen.cell);
    this.tellPair(frame, chosen);
  }

  drawCourse(index) {
    const { pen, width, height } = begin(this.course);
    const { tallies } = this.reel;
    const all = this.head.reels.flatMap((reel) => reel.tallies);
    const unit = height / all.reduce((most, [one, other]) => Math.max(most, one + other), 1);
    const step = width / tallies.length;
    const bar = step > 2.5 ? step - 1 : step;
    pen.globalAlpha = 0.55;
    tallies.forEach(([delivered, lost], k) => {
      pen.fillStyle = COLOUR.delivered;
      pen.fillRect(k * step, height, bar, -delivered * unit);
      pen.fillStyle = COLOUR.lost;
      pen.fillRect(k * step, height - delivered * unit, bar, -lost * unit);
    });
    [pen.globalAlpha, pen.fillStyle] = [1, COLOUR.ink];
    pen.fillRect((index + 0.5) * step - 1, 0, 2, height);
  }

  /** The chosen cell's tones, in its last round that had any. */
  drawRes(scene, frame, chosen) {
    const { pen, width } = begin(this.res);
    const { pair, re, when } = frame.signals;
    const own = [...pair.keys()].filter((k) => re[k] !== null && scene.cell[pair[k]] === chosen.cell);
    const tones = own.filter((k) => when[k] === when[own.at(-1)]);
    const users = new Array(this.reel.res).fill(0);
    for (const k of tones) users[re[k]] += 1;
    const step = width / users.length;
    users.forEach((count, n) => {
      pen.fillStyle = [COLOUR.rule, COLOUR.signal][count] ?? "#7d5400";
      pen.fillRect(n * step, 3, step > 3 ? step - 1 : step, 14);
    });
    const grant = frame.cells.grant[chosen.cell];
    pen.fillStyle = COLOUR.delivered;
    if (grant !== null) pen.fillRect(grant * step, 18, Math.max(step - 1, 2), 3);
    [pen.strokeStyle, pen.lineWidth] = [COLOUR.ink, 1.5];
    for (const k of tones.filter((k) => pair[k] === chosen.pair)) {
      pen.strokeRect(re[k] * step, 2, Math.max(step - 1, 1), 16);
    }
    const round = this.head.texts[when[own.at(-1)] ?? 0];
    const key = `${round ? `${round}: ` : ""}orange for one tone, brown for several`;
    pen.fillStyle = COLOUR.grey;
    for (const [text, align, x] of [
      ["RE 0", "left", 0],
      [key, "center", width / 2],
      [users.length - 1, "right", width],
    ]) {
      pen.textAlign = align;
      pen.fillText(text, x, 32);
    }
  }

  tellCell(frame, cell) {
    const { cells, texts } = this.head;
    const name = cells.length > 1 ? `Cell ${cells[cell]}` : "Outcome";
    const outcome = element("b", `${name}: ${texts[frame.cells.outcome[cell]]}.`);
    this.cell.replaceChildren(outcome, ` ${texts[frame.cells.said[cell]]}`);
  }

  tellPair(frame, { pair, cell }) {
    if (pair === null) {
      this.pair.replaceChildren("Click a pair to see what it heard, and why it sent or held back.");
      return;
    }
    const { ids, texts } = this.head;
    const signals = rowsOf(frame.signals, pair).map(({ when, re, what }) => {
      const text = re === null ? texts[what] : `RE ${re} at ${figure(what)} mW`;
      return when ? `${texts[when]}: ${text}` : text;
    });
    const [burst] = rowsOf(frame.bursts, pair).map(
      (own) => `${figure(own.rate_kbps)} kbit/s at ${figure(own.power_mw)} mW: ${texts[own.why]}`,
    );
    const fromBs = texts[frame.cells.said[cell]].includes("BS") && "only its BS, as above";
    const lines = frame.away.includes(pair)
      ? { Why: "it is not there in this slot" }
      : {
          Signalled: [...(signals.length > 4 ? ["…"] : []), ...signals.slice(-4)].join("\n") || "no",
          Heard: texts[frame.heard[pair]] || this.reel.hint || fromBs || "nothing",
          Sent: burst ?? "no",
          Why: texts[frame.why[pair]] || "the scheme does not say",
        };
    const terms = Object.entries(lines).flatMap(([term, text]) => [element("dt", term), element("dd", text)]);
    this.pair.replaceChildren(element("b", `Pair ${ids[pair]}`), element("dl", ...terms));
  }
}
