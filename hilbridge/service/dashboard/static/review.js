// A past session: its verdict, files and remarks, and its cycles under a time slider.

import { $, TONES, clock, el, fill, setText, verdictOf } from "./dom.js";
import { differenceItems, fileUrl } from "./lists.js";
import { Rows } from "./rows.js";

const DOWNLOADS = { PDF: "protocol.pdf", Log: "session.mcap", CSV: "signals.csv" };

/** Has what the views read of the live model: `lab`, `plan`, `rows` and `status`. */
class Recording {
  constructor({ lab, plan, rows, robots, states, step_starts: stepStarts }) {
    Object.assign(this, { lab, plan, robots, states, stepStarts, rows: new Rows(plan) });
    this.doubles = Float64Array.from(rows, (value) => value ?? NaN);
    this.width = plan.signals.length;
    /** For each frame: how many rows of the plan lie before its end, and its time in the session. */
    this.lengths = [];
    this.seconds = robots.map((_, frame) => {
      this.rows.add(this.row(frame));
      this.lengths.push(this.rows.length);
      return this.rows.value("loop.cycle") * plan.period;
    });
  }

  row(frame) {
    return this.doubles.subarray(frame * this.width, (frame + 1) * this.width);
  }

  seek(frame) {
    Object.assign(this.rows, { newest: this.row(frame), length: this.lengths[frame], version: this.rows.version + 1 });
    this.status = { phase: "session", robots: this.robots[frame] };
    return `${clock(this.rows.value("t"))}  ${this.states[this.rows.value("loop.state")]}`;
  }
}

let session = null;
let recording = null;
let player = null;

/** The session that the views and plots are to show, or null for the live one. */
export const reviewed = () => recording;

function seek(frame) {
  $("scrub").value = frame;
  setText($("moment"), recording.seek(frame));
}

function pause() {
  clearInterval(player);
  player = null;
  setText($("play"), "Play");
}

function play() {
  const { seconds } = recording;
  const from = +$("scrub").value < seconds.length - 1 ? seconds[+$("scrub").value] : seconds[0];
  const began = performance.now();
  setText($("play"), "Pause");
  player = setInterval(() => {
    const frame = seconds.findLastIndex((time) => time <= from + (performance.now() - began) / 1000);
    seek(frame);
    if (frame === seconds.length - 1) pause();
  }, 40);
}

function dropRecording(reason) {
  pause();
  recording = null;
  $("scrub").disabled = $("play").disabled = true;
  setText($("moment"), reason);
}

async function fetchRecording() {
  const wanted = session;
  dropRecording("Reading the log …");
  try {
    const response = await fetch(fileUrl(wanted, "playback.json"));
    if (!response.ok) throw new Error(await response.text());
    const found = new Recording(await response.json());
    if (wanted !== session) return;
    if (!found.seconds.length) throw new Error("The log has no cycle.");
    recording = found;
    Object.assign($("scrub"), { max: found.seconds.length - 1, disabled: false });
    $("play").disabled = false;
    seek(found.seconds.length - 1);
  } catch (error) {
    if (wanted === session) setText($("moment"), error.message);
  }
}

/** Keeps the panel up to date with the list of sessions. */
export function showReview(sessions) {
  const listed = sessions.find((one) => one.session === session);
  if (!listed) return;
  const { verdict, title, cause, operator, remarks, files } = listed;
  $("review").className = TONES[verdict] ?? "quiet";
  setText($("reviewed"), verdict ? verdictOf(listed) : "unclosed");
  setText($("review-title"), [title, session, operator].filter(Boolean).join(" · "));
  const link = (label, name, more) => Object.assign(el("a", "", label), { href: fileUrl(session, name), ...more });
  fill($("files"), [
    ...(files.includes("protocol.html") ? [link("Protocol", "protocol.html", { target: "_blank", rel: "noopener" })] : []),
    ...Object.entries(DOWNLOADS).map(([label, name]) => link(label, name, { download: `${session}.${name.split(".")[1]}` })),
  ]);
  const said = (remarks ?? []).map((remark) => el("li", "active", remark));
  fill($("findings"), [...(cause ? [el("li", "", cause)] : []), ...said, ...differenceItems(listed)]);
  $("remark").firstElementChild.disabled = !verdict;
}

export function openReview(name, sessions) {
  session = name;
  $("review").hidden = false;
  showReview(sessions);
  fetchRecording();
}

export function closeReview() {
  dropRecording("");
  session = null;
  $("review").hidden = true;
}

/** `give` sends a command and shows its refusal; `onRemark` hears that a protocol has changed. */
export function wireReview(give, onRemark) {
  $("scrub").oninput = () => (pause(), seek(+$("scrub").value));
  $("play").onclick = () => (player ? pause() : play());
  $("live").onclick = closeReview;
  $("remark").onsubmit = async (event) => {
    event.preventDefault();
    const input = $("remark").firstElementChild;
    if (!input.value.trim() || !(await give("remark", { session, text: input.value }))) return;
    input.value = "";
    onRemark();
  };
}
