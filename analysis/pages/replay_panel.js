// This file draws one mode's panel: its timeline, its REs, and the text on a cell and on a pair.

const formatted = (value) => value.toLocaleString("en", { maximumSignificantDigits: 7 });
const counted = (count, noun) => `${formatted(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Creates an element with these children. A string is always inserted as text, never as HTML. */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** Returns the rows that concern one pair, as objects, from a table that is stored by column. */
function rowsOf(columns, pair) {
  const row = (k) => Object.entries(columns).map(([name, values]) => [name, values[k]]);
  return columns.pair.flatMap((n, k) => (n === pair ? [Object.fromEntries(row(k))] : []));
}

/** A panel shows one mode's recording (its `reel`) in one section of the page. */
class Panel {
  constructor(section, head, reel) {
    Object.assign(this, { head, reel });
    for (const name of ["counts", "timeline", "map", "res", "cell", "pair"]) {
      this[name] = section.querySelector(`.${name}`);
    }
  }

  /** Redraws the whole panel for the slot at `index`, counted from the replay's first. */
  draw(view, index, scene, frame, chosen) {
    const [delivered, lost] = this.reel.burst_counts[index];
    const signals = counted(frame.signals.pair.length, "signal");
    const bursts = counted(delivered + lost, "burst");
    this.counts.textContent = `${signals}, ${bursts}, ${formatted(lost)} lost`;
    drawMap(this.map, view, this.head, scene, frame, chosen, this.reel.has_bs);
    this.drawTimeline(index);
    this.drawRes(scene, frame, chosen);
    this.describeCell(frame, chosen.cell);
    this.describePair(frame, chosen);
  }

  /** Draws a bar of delivered and lost bursts for every slot, and a cursor at the current one. */
  drawTimeline(index) {
    const { pen, width, height } = clearCanvas(this.timeline);
    const { burst_counts } = this.reel;
    const all = this.head.reels.flatMap((reel) => reel.burst_counts);
    const unit = height / all.reduce((top, [got, lost]) => Math.max(top, got + lost), 1);
    const step = width / burst_counts.length;
    const bar = step > 2.5 ? step - 1 : step;
    pen.globalAlpha = 0.55;
    burst_counts.forEach(([delivered, lost], k) => {
      pen.fillStyle = COLOUR.delivered;
      pen.fillRect(k * step, height, bar, -delivered * unit);
      pen.fillStyle = COLOUR.lost;
      pen.fillRect(k * step, height - delivered * unit, bar, -lost * unit);
    });
    [pen.globalAlpha, pen.fillStyle] = [1, COLOUR.ink];
    pen.fillRect((index + 0.5) * step - 1, 0, 2, height);
  }

  /** Draws the chosen cell's tones on each RE, in its last round that had any, and its grant. */
  drawRes(scene, frame, chosen) {
    const { pen, width } = clearCanvas(this.res);
    const { pair, re, when } = frame.signals;
    const own = [...pair.keys()].filter(
      (k) => re[k] !== null && scene.cell[pair[k]] === chosen.cell,
    );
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

  /** Writes the cell's outcome in this slot, and what its BS heard and did. */
  describeCell(frame, cell) {
    const { cells, texts } = this.head;
    const name = cells.length > 1 ? `Cell ${cells[cell]}` : "Outcome";
    const outcome = element("b", `${name}: ${texts[frame.cells.outcome[cell]]}.`);
    this.cell.replaceChildren(outcome, ` ${texts[frame.cells.said[cell]]}`);
  }

  /** Writes what the chosen pair signalled, heard and sent in this slot, and why. */
  describePair(frame, { pair, cell }) {
    if (pair === null) {
      this.pair.replaceChildren("Click a pair to see what it heard, and why it sent or held back.");
      return;
    }
    const { ids, texts } = this.head;
    const signals = rowsOf(frame.signals, pair).map(({ when, re, what }) => {
      const text = re === null ? texts[what] : `RE ${re} at ${formatted(what)} mW`;
      return when ? `${texts[when]}: ${text}` : text;
    });
    const [burst] = rowsOf(frame.bursts, pair).map(
      (own) =>
        `${formatted(own.rate_kbps)} kbit/s at ${formatted(own.power_mw)} mW: ${texts[own.why]}`,
    );
    const fromBs = texts[frame.cells.said[cell]].includes("BS") && "only its BS, as above";
    const lines = frame.away.includes(pair)
      ? { Why: "it is not there in this slot" }
      : {
          Signalled:
            [...(signals.length > 4 ? ["…"] : []), ...signals.slice(-4)].join("\n") || "no",
          Heard: texts[frame.heard[pair]] || this.reel.hint || fromBs || "nothing",
          Sent: burst ?? "no",
          Why: texts[frame.why[pair]] || "the scheme does not say",
        };
    const terms = Object.entries(lines).flatMap(([term, text]) => [
      element("dt", term),
      element("dd", text),
    ]);
    this.pair.replaceChildren(element("b", `Pair ${ids[pair]}`), element("dl", ...terms));
  }
}
