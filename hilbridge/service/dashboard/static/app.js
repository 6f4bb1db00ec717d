// Connects the feed to the panels. The 3D views load last and by themselves, so that a computer
// without WebGL still has every button and figure.

import { give, listPlans, showControls, showStanding, wireControls } from "./controls.js";
import { $, TONES, clock, el, fill, setText, verdictOf } from "./dom.js";
import { watchCameras } from "./camera.js";
import { showHealth } from "./health.js";
import { command, follow } from "./link.js";
import { addEvents, differenceItems, fileUrl, showSessions, showSteps } from "./lists.js";
import { repeat } from "./pace.js";
import { Plots } from "./plots.js";
import { closeReview, openReview, reviewed, showReview, wireReview } from "./review.js";
import { Rows } from "./rows.js";

const STATE_TONES = {
  "moving to start": "active", engaged: "active", running: "good",
  armed: "warn", holding: "warn", stopping: "warn", fault: "bad", offline: "bad", delayed: "bad", "no data": "bad",
};
const LONGEST_SILENCE = 2;
const REFRESH_MS = 80;

/** All that is known. The views read it on each frame. */
const model = { lab: null, plan: null, rows: new Rows(null), status: null, steps: [] };
/** What the panels were last drawn from. */
const shown = {};

wireControls();
const plots = new Plots();

/** What the 3D views and the plots show: a past session, but never while robots may move. */
const scene = () => (model.status?.phase !== "session" && reviewed()) || model;
let sessions = [];

async function refreshSessions() {
  ({ sessions } = await command("sessions").catch(() => ({ sessions })));
  showSessions(sessions, model.status?.session, (name) => openReview(name, sessions));
  showReview(sessions);
}

wireReview(give, refreshSessions);
$("look-back").onclick = () => openReview(model.status.session, sessions);

/** Returns the result of the session that has just ended, once its protocol is written. */
const resultOf = (status) => status.phase === "ended" && [status.result, status.motion_result].find((one) => one && one.session === status.session);
const drawSteps = () => showSteps(model.steps, model.plan?.lengths ?? [], drawSteps);

function showState(state) {
  setText($("state"), state);
  $("state").className = STATE_TONES[state] ?? "";
  setText(document.querySelector("title"), `${state} · hilbridge`);
}

function activity(status) {
  const step = model.steps[status.step - 1];
  if (status.busy) return `${status.busy} … ${status.progress}`;
  if (status.waiting) return status.waiting;
  if (status.phase === "session") {
    if (step) return `Step ${step.number} of ${model.steps.length}: ${step.name}`;
    return { engaged: "At the start, waiting", holding: "The simulation is frozen" }[status.state] ?? status.session;
  }
  if (status.phase === "ended") return resultOf(status) ? status.session : "Writing the protocol …";
  return status.phase === "loaded" ? "Loaded, ready to start" : "Choose a plan, and load it";
}

/** Returns the banner that the situation calls for: tone, heading, text and link. */
function standingBanner(status, condition) {
  if (condition === "offline") return ["bad", "Offline", "The service does not answer, so these figures are old. A plan may still be running. Reconnecting …"];
  const result = resultOf(status);
  const url = result?.protocol && condition !== "closed" ? fileUrl(result.session, "protocol.html") : null;
  if (status.state === "fault") return ["bad", result ? `${verdictOf(result)}: fault` : "Fault", status.problem || status.cause, url];
  if (status.motion && result?.verdict === "pass") return null;
  return result ? [TONES[result.verdict], verdictOf(result), result.cause || "Every check has passed.", url] : null;
}

function showHeader(status) {
  setText($("facility"), status.facility ?? "No robots");
  setText($("title"), status.plan?.title ?? "No plan");
  setText($("activity"), activity(status));
  $("activity").title = $("activity").textContent;
  const differences = differenceItems(resultOf(status) || status);
  $("differing").hidden = !differences.length;
  fill($("differences"), differences);
  setText($("clock"), clock(status.t));
  const simulated = !status.facility || status.plan?.robots === false;
  const kind = simulated ? ["quiet", "SIMULATION"] : status.emulated ? ["quiet", "EMULATED"] : ["warn", "REAL ROBOTS"];
  fill($("badges"), [el("span", ...kind), ...(status.virtual ? [el("span", "quiet", "VIRTUAL TIME")] : [])]);
}

const feedCondition = follow({
  hello({ lab, events }) {
    model.lab = lab;
    $("events").replaceChildren();
    addEvents(events);
    shown.sessions = null;
  },
  plan(plan) {
    Object.assign(model, { plan, rows: new Rows(plan), steps: [] });
    watchCameras(plan);
  },
  status: (status) => (model.status = status),
  steps: (steps) => (model.steps = steps),
  events: addEvents,
  rows: (doubles) => model.rows.add(doubles),
});

/** Messages only change the model, so a slow computer skips pictures and does not fall behind. */
function refresh() {
  const { status } = model;
  if (!status) return;
  let condition = feedCondition();
  if (condition === "offline" && status.phase === "ended" && !status.serving) condition = "closed";
  if (condition === "live" && status.silence > LONGEST_SILENCE) condition = "no data";
  const changed = (key, value) => shown[key] !== value && ((shown[key] = value), true);
  document.body.classList.toggle("stale", condition !== "live");
  document.body.classList.toggle("single", !status.serving);
  showState(condition === "live" ? status.state : condition);
  showControls(["offline", "closed"].includes(condition) ? null : status, model.lab);
  const banner = standingBanner(status, condition);
  if (changed("banner", JSON.stringify(banner))) showStanding(banner);
  if (changed("sessions", `${status.session} ${status.result?.session} ${status.motion_result?.session}`)) {
    refreshSessions();
    if (status.serving) listPlans();
  }
  if (changed("session", status.session) && status.phase !== "ended") closeReview();
  const { plan, rows, stepStarts } = scene();
  document.body.classList.toggle("past", scene() !== model);
  if (changed("rows", rows)) plots.show(plan, rows);
  plots.stepStarts = stepStarts ?? model.steps.map((step) => step.start).filter(Boolean);
  if (changed("steps", model.steps)) drawSteps();
  if (changed("status", status)) {
    showHeader(status);
    showHealth(status, model.lab, model.rows);
  }
  if (!document.hidden) plots.update();
}

repeat(refresh, REFRESH_MS);

import("./views.js")
  .then(({ startViews }) => startViews(scene))
  .catch((error) => {
    console.warn(error);
    for (const id of ["lab-view", "orbit-view"]) $(id).append(el("p", "", "The 3D views need WebGL 2, which this browser does not offer."));
  });
