// Steps with their checks, events, and past sessions.

import { $, TONES, el, fill, number, setText, timeOfDay, titled, verdictOf } from "./dom.js";

const MOST_STEPS = 200;
const MOST_EVENTS = 300;
const EVENT_TONES = { fault: "bad", warning: "warn", limit: "warn", stall: "quiet", gap: "quiet", state: "quiet", emulator: "quiet", note: "active", impact: "active" };
const toggled = new Set();
let shownStep = null;

function checkItem(check, verdict) {
  const { min, max, unit, value } = check;
  const limits = min === null ? `≤ ${max}` : max === null ? `≥ ${min}` : `${min} … ${max}`;
  const judged = verdict === "pass" || verdict === "fail";
  const tone = judged ? (check.passed ? "good" : "bad") : verdict === "running" ? "active" : "quiet";
  const mark = judged ? (check.passed ? " ✓" : " ✗") : "";
  const label = titled(el("span", "", check.name || check.signal), check.name || check.signal);
  const reading = el("b", tone, value === null ? `–${mark}` : `${number(value)} ${unit}`.trim() + mark);
  return el("div", "check", label, reading, el("small", "", `${check.name ? `${check.signal}: ` : ""}${check.stat} ${limits}`));
}

export function showSteps(steps, lengths, redraw) {
  const current = steps.findLastIndex((step) => step.verdict !== "not run");
  const first = Math.max(0, Math.min(current - MOST_STEPS / 2, steps.length - MOST_STEPS));
  const items = steps.slice(first, first + MOST_STEPS).map((step) => {
    const { verdict, number: place } = step;
    const length = lengths[place - 1];
    const note = verdict === "not run" ? `${length} s` : verdict === "running" ? `${(step.end - step.start).toFixed(0)} / ${length} s` : step.timed_out ? "timed out" : verdict;
    const head = titled(el("div", "step", el("i", "", `${place}`), el("b", "", step.name), el("span", "", note)), step.description);
    const item = el("li", TONES[verdict] ?? "quiet", head);
    item.dataset.number = place;
    if (verdict === "running") {
      const bar = el("i");
      bar.style.width = `${Math.min(100, (100 * (step.end - step.start)) / length).toFixed(1)}%`;
      item.append(el("div", "progress", bar));
    }
    const usually = steps.length <= 3 || verdict === "fail" || (verdict !== "not run" && place >= current);
    if (usually !== toggled.has(place)) item.append(...step.checks.map((check) => checkItem(check, verdict)));
    return item;
  });
  fill($("steps"), items);
  $("steps").onpointerdown = ({ target }) => {
    const place = +target.closest(".step")?.parentElement.dataset.number;
    if (place && !toggled.delete(place)) toggled.add(place);
    if (place) redraw();
  };
  const passed = steps.filter((step) => step.verdict === "pass").length;
  setText($("tally"), steps.length ? `${passed} of ${steps.length} passed` : "");
  if (current !== shownStep) {
    const item = $("steps").children[current - first];
    const list = $("steps");
    if (item) list.scrollTop += item.getBoundingClientRect().bottom - list.getBoundingClientRect().bottom + 8;
    else toggled.clear();
    shownStep = current;
  }
}

export function addEvents(events) {
  const list = $("events");
  for (const { timestamp, t, kind, text: said, merged } of events) {
    const summary = merged?.count > 1 && `${merged.count} ${kind}s in this session, of up to ${(1000 * merged.longest).toFixed(0)} ms.`;
    const text = summary || (kind === "change" ? `Changed: ${said}` : said);
    if (merged) [...list.children].find((line) => line.merges === merged.of)?.remove();
    if (!text || ["step-end", "links", "guard"].includes(kind)) continue;
    const times = [el("time", "", timeOfDay(new Date(1000 * timestamp))), el("time", "", t ? `${t.toFixed(2)} s` : "")];
    list.prepend(el("li", EVENT_TONES[kind], ...times, titled(el("span", "", kind === "preflight" ? `Preflight: ${text.split("\n").at(-1)}` : text), text)));
    list.firstElementChild.merges = merged?.of;
  }
  while (list.children.length > MOST_EVENTS) list.lastElementChild.remove();
}

export const fileUrl = (session, name) => `sessions/${encodeURIComponent(session)}/${name}`;

/** Returns list items on how a run differed from its plan as filed, and on its largest force. */
export function differenceItems({ differences, largest_force: force }) {
  const items = (differences ?? []).map(({ text }) => el("li", "warn", text));
  return force ? [...items, el("li", "quiet", `Largest measured force: ${number(force.value, 3)} N`)] : items;
}

export function showSessions(sessions, current, open) {
  const items = sessions.map((listed) => {
    const { session, title, verdict, cause, start, motion, differences, largest_force: force } = listed;
    const date = start && new Date(start);
    const today = date && date.toDateString() === new Date().toDateString();
    const when = !date ? "" : today ? timeOfDay(date).slice(0, 5) : date.toLocaleDateString("en-GB", { day: "numeric", month: "short" });
    const moved = motion && verdict === "pass";
    const word = moved ? "moved" : verdict ? verdictOf(listed) : session === current ? "now" : "unclosed";
    const notes = [...(differences ?? []).map(({ text }) => text), ...(listed.repeat ? [cause] : [])];
    const brief = [...(force && !motion ? [`${number(force.value, 3)} N`] : []), ...notes].join(" · ");
    const link = el("a", (!moved && TONES[verdict]) || "quiet", el("b", "", word), el("span", "", title ?? session), el("time", "", when), brief ? el("small", "", brief) : null);
    link.href = fileUrl(session, "protocol.html");
    link.dataset.session = session;
    return el("li", "", titled(link, [...new Set([session, cause, ...notes])].filter(Boolean).join("\n")));
  });
  fill($("sessions"), items);
  $("sessions").onclick = (event) => {
    const session = event.target.closest("a")?.dataset.session;
    if (!session || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    open(session);
  };
}
