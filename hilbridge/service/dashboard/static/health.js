// The right-hand column: guard, links, timing and stability.

import { $, duration, el, fill, fixed, number, setText, titled } from "./dom.js";

const CRAFTS = ["chaser", "target"];
const remark = (text) => el("p", "remark", text);

/** A value over a bar that fills, and turns amber and red, as the value nears its limit. */
function gauge(text, used, title, className = "") {
  const tone = used >= 0.95 ? "bad" : used >= 0.75 ? "warn" : "";
  const element = titled(el("div", `gauge ${tone} ${className}`, text), title);
  element.style.setProperty("--share", `${Math.round(100 * Math.max(0, Math.min(1, used || 0)))}%`);
  return element;
}

function table(id, className, cells) {
  if (!$(id).lastElementChild?.classList.contains(className)) $(id).replaceChildren(el("div", `table ${className}`));
  fill($(id).lastElementChild, cells);
}

function showGuard({ guard, phase, state }, lab, rows) {
  if (!lab) return fill($("guard"), [remark("There are no robots to guard.")]);
  const { limits } = lab;
  const value = (name) => guard[name] ?? NaN;
  const distance = (name, limit, range, format, className) =>
    gauge(format(value(name)), 1 - (value(name) - limit) / range, `The guard stops at ${format(limit)}`, className);
  const degrees = (angle) => fixed(angle, 1, "°");
  const share = (name) => gauge(fixed(100 * value(name), 0, " %"), value(name), "Of the limit");
  const pair = (label, cell) => [el("span", "", label), ...CRAFTS.map(cell)];
  const tared = state === "fault" || (phase === "session" && state !== "armed");
  const load = tared && CRAFTS.map((craft) => rows.values(`sensor.${craft}.load.force`, "xyz")).find(Boolean);
  const force = load ? Math.hypot(...load) : NaN;
  table("guard", "margins", [
    ...pair("", (craft) => el("small", craft, craft)),
    ...pair("To a joint limit", (craft) => distance(`${craft}.joint_margin_deg`, limits.joint_margin_deg, 30, degrees)),
    ...pair("To a singularity", (craft) => distance(`${craft}.singularity_margin_deg`, limits.singularity_margin_deg, 30, degrees)),
    ...pair("Joint speed", (craft) => share(`${craft}.joint_speed_share`)),
    ...pair("Tracking error", (craft) => share(`${craft}.tracking_share`)),
    el("span", "", "Clearance"),
    distance("clearance", limits.clearance, 0.4 * lab.length_scale, (gap) => fixed(gap, 3, " m"), "wide"),
    el("span", "", "Contact force"),
    gauge(load ? `${fixed(force, 1)} of ${limits.force} N` : "tared at the start", force / limits.force, "Measured, without the tool's weight", "wide"),
  ]);
}

function showLinks({ links }) {
  const devices = Object.entries(links);
  if (!devices.length) return fill($("links"), [remark("There are no devices.")]);
  const cells = devices.flatMap(([name, { driver, emulated, status, cause, age, packets }]) => {
    const { received = 0, ...others } = packets;
    const counted = "received" in packets;
    const bad = ["lost", "invalid", "foreign"].reduce((sum, key) => sum + (others[key] ?? 0), 0);
    const label = titled(el("span", status === "ready" ? "good" : "bad", name), `${driver}${emulated ? ", emulated" : ""}`);
    if (status !== "ready") return [label, titled(el("b", "bad trouble", status), `It ${cause}.`)];
    const detail = Object.entries(others).map(([key, count]) => `${key} ${count}`).join(", ");
    return [label, el("b", "", fixed(1000 * age, 1, " ms")), el("b", "", counted ? `${received}` : "–"), titled(el("b", bad ? "warn" : "", counted ? `${bad}` : "–"), detail)];
  });
  table("links", "devices", [...["", "Age", "Packets", "Bad"].map((text) => el("small", "", text)), ...cells]);
}

function finishStrip({ finishes }) {
  const bars = finishes.map(({ share }) => {
    const bar = el("i", share >= 1 ? "bad" : share >= 0.75 ? "warn" : "");
    bar.style.height = `${Math.ceil(100 * Math.min(1, share))}%`;
    return bar;
  });
  return titled(el("div", "strip", ...bars), "The slowest cycle of each second. The dashed line is the deadline.");
}

function showTiming({ timing, virtual }, rows) {
  setText($("period"), `${+(1000 * timing.period).toFixed(3)} ms cycle`);
  const count = (label, value, tone) => el("div", value ? tone : "", el("b", "", `${value}`), el("span", "", label));
  const counts = el("div", "counts", count("cycles", timing.cycles, ""), count("late", timing.late, ""), count("stalls", timing.stalls, "warn"));
  if (virtual) return fill($("timing"), [counts, remark("Virtual time has no deadlines.")]);
  const row = (label, { median, max }) => [
    el("span", "", label),
    ...[median, max].map((time) => gauge(timing.cycles ? duration(time) : "–", time / timing.period, "Against the period, over the last 1250 cycles")),
  ];
  const heads = ["", "Median", "Worst"].map((text) => el("small", "", text));
  fill($("timing"), [counts, el("div", "table margins", ...heads, ...row("Compute", timing.compute), ...row("Lateness", timing.lateness)), finishStrip(rows)]);
}

function showStability({ stability }, rows) {
  setText($("stable"), stability ? (stability.stable ? "stable" : "unstable") : "");
  $("stable").className = stability?.stable ? "good" : "bad";
  $("stability").title = stability?.text ?? "";
  if (!stability) return fill($("stability"), [remark("No contact is being rendered.")]);
  const { compensation, delay_ms: delay, critical_delay_ms: critical, cycles_per_impact: cycles } = stability;
  const bounded = ["none", "virtual-force"].includes(compensation) && critical !== null;
  const energy = (name) => fixed(1000 * rows.value(`contact.${name}`), 1, " mJ");
  table("stability", "pairs", [
    el("span", "", "Loop delay"),
    bounded
      ? gauge(`${number(delay, 3)} of ${number(critical, 3)} ms`, delay / critical, "Against the critical delay")
      : el("b", "", `${number(delay, 3)} ms, ${compensation ?? "no lab"}`),
    el("span", "", "Cycles per impact"),
    el("b", "", number(cycles, 3)),
    el("span", "", "Energy gained"),
    el("b", "", energy("energy_gain")),
    el("span", "", "Last restitution"),
    el("b", "", rows.value("contact.impacts") ? number(rows.value("contact.restitution")) : "–"),
  ]);
}

export function showHealth(status, lab, rows) {
  showGuard(status, lab, rows);
  showLinks(status);
  showTiming(status, rows);
  showStability(status, rows);
}
