// Connects the feed to the panels. The 3D views load last and by themselves, so that a computer
// without WebGL still has every button and figure.

import { hideBanner, listPlans, showBanner, showControls, wireControls } from "./controls.js";
import { $, TONES, clock, el, fill, setText } from "./dom.js";
import { showHealth } from "./health.js";
import { command, follow } from "./link.js";
import { addEvents, protocolUrl, showSessions, showSteps } from "./lists.js";
import { Plots } from "./plots.js";
import { Rows } from "./rows.js";

const STATE_TONES = {
  "moving to start": "active", engaged: "active", running: "good",
  holding: "warn", stopping: "warn", fault: "bad", offline: "bad", "no data": "bad",
};
const LONGEST_SILENCE = 2;
const PLOT_INTERVAL_MS = 80;

/** All that is known. The views read it on each frame. */
const model = { lab: null, plan: null, rows: new Rows(null), status: null, steps: [] };

wireControls();
const plots = new Plots();

const refreshSessions = () => command("sessions").then(({ sessions }) => showSessions(sessions, model.status?.session), () => {});
const drawSteps = () => showSteps(model.steps, model.plan?.lengths ?? [], drawSteps);

function showState(state) {
  setText($("state"), state);
  $("state").className = STATE_TONES[state] ?? "";
  document.title = `${state} · hilbridge`;
}

function activity(status) {
  const step = model.steps[status.step - 1];
  if (status.busy) return `${status.busy} …`;
  if (status.phase === "session") {
    if (step) return `Step ${step.number} of ${model.steps.length}: ${step.name}`;
    return { idle: "Waiting for the devices", engaged: "At the start, waiting", holding: "The simulation is frozen" }[status.state] ?? status.session;
  }
  if (status.phase === "ended") return status.result?.session === status.session ? status.session : "Writing the protocol …";
  return status.phase === "loaded" ? "Loaded, ready to start" : "Choose a plan, and load it";
}

function showStatus(status) {
  const before = model.status;
  model.status = status;
  const silent = status.silence > LONGEST_SILENCE;
  document.body.classList.toggle("stale", silent);
  document.body.classList.toggle("single", !status.serving);
  showState(silent ? "no data" : status.state);
  setText($("facility"), status.facility ?? "No robots");
  setText($("title"), status.plan?.title ?? "No plan");
  setText($("activity"), activity(status));
  setText($("clock"), clock(status.t));
  const kind = !status.facility || status.plan?.robots === false ? ["quiet", "SIMULATION"] : status.emulated ? ["quiet", "EMULATED"] : ["warn", "REAL ROBOTS"];
  fill($("badges"), [el("span", ...kind), ...(status.virtual ? [el("span", "quiet", "VIRTUAL TIME")] : [])]);
  const fault = (of) => (of?.state === "fault" ? of.problem || of.cause : "");
  if (fault(status) && fault(status) !== fault(before)) showBanner("bad", "Fault", fault(status));
  if (!fault(status)) hideBanner("Fault");
  if (status.serving && !before) listPlans();
  if (!before || (status.session && status.session !== before.session)) refreshSessions();
  showControls(status);
  showHealth(status, model.lab, model.rows);
}

follow({
  hello({ lab, events }) {
    model.lab = lab;
    model.status = null;
    $("events").replaceChildren();
    addEvents(events);
  },
  plan(plan) {
    Object.assign(model, { plan, rows: new Rows(plan), steps: [] });
    plots.show(plan, model.rows);
    hideBanner();
  },
  status(status) {
    hideBanner("Offline");
    showStatus(status);
  },
  steps(steps) {
    model.steps = steps;
    plots.stepStarts = steps.map((step) => step.start).filter(Boolean);
    drawSteps();
  },
  events: addEvents,
  rows: (doubles) => model.rows.add(doubles),
  verdict({ session, verdict, cause, protocol }) {
    const fault = model.status?.state === "fault";
    const text = (fault && model.status.problem) || cause || "Every check has passed.";
    showBanner(fault ? "bad" : TONES[verdict], verdict, text, protocol ? protocolUrl(session) : null);
    refreshSessions();
  },
  lost() {
    if (document.body.classList.contains("stale") && $("state").textContent !== "no data") return;
    document.body.classList.add("stale");
    showControls(null);
    if (model.status?.phase === "ended" && !model.status.serving) return showState("closed");
    showState("offline");
    showBanner("bad", "Offline", "The service does not answer, so these figures are old. A plan may still be running. Reconnecting …");
  },
});

setInterval(() => document.hidden || plots.update(), PLOT_INTERVAL_MS);

import("./views.js")
  .then(({ startViews }) => startViews(model))
  .catch((error) => {
    console.warn(error);
    for (const id of ["lab-view", "orbit-view"]) $(id).append(el("p", "", "The 3D views need WebGL 2, which this browser does not offer."));
  });
