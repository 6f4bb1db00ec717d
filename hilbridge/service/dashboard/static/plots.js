// Three live plots. Each shows one signal or one group, over plan time.

import { $, el, number, remembered } from "./dom.js";

const COLOURS = ["#5cc8e8", "#e0b15c", "#c792f0", "#e3e9f1", "#f08fb4", "#7f9cf5", "#9fd8b4", "#b8a88a"];
const SPANS = { "10 s": 10, "30 s": 30, "2 min": 120, All: Infinity };
const USUAL = ["contact.force", "chaser.position", "chaser.rpy_deg", "chaser.velocity"];
const AXIS = {
  stroke: "#7d8a9d",
  font: '10px ui-monospace, Consolas, "DejaVu Sans Mono", monospace',
  grid: { stroke: "#1d2531", width: 1 },
  ticks: { show: false },
  gap: 4,
};

const groupOf = (name) => name.slice(0, Math.max(0, name.lastIndexOf(".")));

function tickLabels(_, ticks) {
  const spacing = Math.abs(ticks[1] - ticks[0]) || 1;
  const decimals = Math.max(0, Math.ceil(-Math.log10(spacing) - 1e-9)) + (/^2\.5/.test(spacing.toExponential(1)) && spacing < 10);
  return ticks.map((tick) => (decimals > 5 && Math.abs(tick) < 1e-3 ? (tick ? tick.toExponential(1) : "0") : tick.toFixed(Math.min(decimals, 8))));
}

function valueRange(_, low, high) {
  if (!Number.isFinite(low) || !Number.isFinite(high)) return [-1, 1];
  const room = Math.max(0.1 * (high - low), 1e-4 * Math.abs(high), 1e-9);
  return high === low && high === 0 ? [-1, 1] : [low - room, high + room];
}

class Plot {
  constructor(owner, number) {
    this.owner = owner;
    this.select = el("select");
    this.select.setAttribute("aria-label", `Signal of plot ${number}`);
    this.select.onchange = () => (this.build(), owner.remember());
    this.legend = el("div", "legend");
    this.area = el("div", "chart");
    $("plots").append(el("div", "plot", this.select, this.legend, this.area));
    new ResizeObserver(() => this.chart?.setSize(this.size())).observe(this.area);
  }

  size() {
    return { width: this.area.clientWidth, height: this.area.clientHeight };
  }

  build() {
    const { rows, choices } = this.owner;
    const names = choices.get(this.select.value) ?? [];
    this.columns = names.map((name) => rows.columns[rows.index.get(name)]);
    this.select.title = rows.signals[rows.index.get(names[0])]?.meaning ?? "";
    this.readouts = names.map(() => el("span"));
    this.legend.replaceChildren(
      ...names.map((name, index) => {
        const label = el("b", "", names.length > 1 ? `${name.split(".").at(-1)} ` : "● ");
        label.style.color = COLOURS[index];
        return el("span", "", label, this.readouts[index]);
      }),
    );
    this.chart?.destroy();
    const lines = names.map((_, index) => ({ stroke: COLOURS[index], width: 1.5, pxAlign: 0, points: { show: false } }));
    const width = (_, labels) => 12 + 6.1 * Math.max(4, ...(labels ?? []).map((label) => label.length));
    const options = {
      ...this.size(),
      padding: [8, 18, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false }, points: { show: false }, sync: { key: "plots" } },
      scales: { x: { time: false, range: () => this.owner.range() }, y: { range: valueRange } },
      axes: [
        { ...AXIS, size: 24, gap: 8, space: 56, values: (_, ticks) => ticks.map((tick) => `${tick} s`) },
        { ...AXIS, size: width, space: 26, values: tickLabels },
      ],
      series: [{}, ...(lines.length ? lines : [{}])],
      hooks: { drawAxes: [(chart) => this.markSteps(chart)], setCursor: [() => this.readOut()] },
    };
    this.chart = new uPlot(options, this.data(), this.area);
    this.readOut();
  }

  data() {
    const { rows } = this.owner;
    const first = Math.max(0, rows.find(this.owner.range()[0]) - 1);
    const lines = this.columns.map((column) => {
      const values = column.subarray(first, rows.length);
      return values.every(Number.isFinite) ? values : Array.from(values, (v) => (Number.isFinite(v) ? v : null));
    });
    return [rows.times.subarray(first, rows.length), ...(lines.length ? lines : [[]])];
  }

  update() {
    this.chart.setData(this.data());
    this.readOut();
  }

  readOut() {
    const at = this.chart?.cursor.idx;
    this.readouts.forEach((readout, index) => {
      const values = this.chart?.data[index + 1] ?? [];
      readout.textContent = number(values[at ?? values.length - 1]);
    });
  }

  markSteps(chart) {
    const { ctx, bbox } = chart;
    ctx.save();
    ctx.strokeStyle = "#46556b";
    ctx.setLineDash([3, 4]);
    ctx.beginPath();
    for (const start of this.owner.stepStarts) {
      const x = Math.round(chart.valToPos(start, "x", true)) + 0.5;
      if (x < bbox.left || x > bbox.left + bbox.width) continue;
      ctx.moveTo(x, bbox.top);
      ctx.lineTo(x, bbox.top + bbox.height);
    }
    ctx.stroke();
    ctx.restore();
  }
}

export class Plots {
  constructor() {
    this.span = SPANS[remembered("localStorage", "span")] ?? 30;
    this.stepStarts = [];
    this.plots = [1, 2, 3].map((number) => new Plot(this, number));
    for (const [label, span] of Object.entries(SPANS)) {
      const button = el("button", "", label);
      button.setAttribute("aria-pressed", span === this.span);
      button.onclick = () => {
        this.span = SPANS[remembered("localStorage", "span", label)];
        for (const other of $("spans").children) other.setAttribute("aria-pressed", other === button);
        this.drawn = -1;
      };
      $("spans").append(button);
    }
  }

  show(plan, rows) {
    Object.assign(this, { rows, key: `plots:${plan?.id}`, drawn: -1, stepStarts: [] });
    this.length = plan?.lengths.reduce((sum, length) => sum + length, 0) || 10;
    const unit = (name) => rows.signals[rows.index.get(name)].unit;
    const names = rows.signals.map(({ name }) => name).filter((name) => name !== "t");
    const groups = new Map();
    for (const name of names.filter((name) => /\.([wxyz]|\d+|roll|pitch|yaw)$/.test(name))) {
      groups.set(groupOf(name), [...(groups.get(groupOf(name)) ?? []), name].slice(0, COLOURS.length));
    }
    this.choices = new Map([...groups, ...names.map((name) => [name, [name]])]);
    const option = (name) => {
      const of = unit(this.choices.get(name)[0]);
      return new Option(of ? `${name}  (${of})` : name, name);
    };
    const section = (label, keys) => Object.assign(el("optgroup", "", ...keys.map(option)), { label });
    const ofPlan = (plan?.plots ?? []).map((name) => (groups.has(groupOf(name)) ? groupOf(name) : name));
    const wanted = [...(remembered("localStorage", this.key) ?? []), ...ofPlan, ...USUAL, ...this.choices.keys()];
    const chosen = [...new Set(wanted)].filter((name) => this.choices.has(name));
    this.plots.forEach((plot, index) => {
      const sections = [section("Groups", [...groups.keys()]), section("Single signals", names)];
      plot.select.replaceChildren(...(plan ? sections : [new Option("No plan is loaded", "")]));
      plot.select.value = chosen[index] ?? "";
      plot.select.disabled = !plan;
      plot.build();
    });
  }

  remember() {
    remembered("localStorage", this.key, this.plots.map((plot) => plot.select.value));
  }

  range() {
    const now = this.rows.times[this.rows.length - 1] ?? 0;
    const end = Math.max(now, Math.min(this.span === Infinity ? 10 : this.span, this.length));
    return [Math.max(0, end - this.span), end];
  }

  update() {
    if (!this.rows || this.drawn === this.rows.version) return;
    this.drawn = this.rows.version;
    this.plots.forEach((plot) => plot.update());
  }
}
