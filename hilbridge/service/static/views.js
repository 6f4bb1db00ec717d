// Draws both 3D views when something has changed, and less often on a slow computer.

import { $ } from "./dom.js";
import { LabView } from "./lab-view.js";
import { OrbitView } from "./orbit-view.js";

const SHORTEST_INTERVAL_MS = 30;
const LONGEST_INTERVAL_MS = 1000;

export function startViews(model) {
  const views = [new LabView($("lab-view")), new OrbitView($("orbit-view"))];
  let built = {};
  let shown = {};
  let drawnAt = 0;

  /** Returns whether anything was drawn. */
  function draw(now) {
    const { lab, plan, rows, status } = model;
    if (!status || views.some((view) => !view.size)) return false;
    if (lab !== built.lab || plan !== built.plan) views.forEach((view) => view.build(model));
    built = { lab, plan };
    const posture = JSON.stringify(status.robots, (_, value) => (typeof value === "number" ? value.toFixed(3) : value));
    const changed = rows.newest !== shown.row || posture !== shown.posture;
    shown = { row: rows.newest, posture };
    const due = views.filter((view) => changed || view.dirty);
    due.forEach((view) => view.update(model, (now - drawnAt) / 1000));
    drawnAt = now;
    return due.length > 0;
  }

  function frame(now) {
    if (!draw(now)) return setTimeout(requestAnimationFrame, SHORTEST_INTERVAL_MS, frame);
    // Without a graphics card a frame costs much CPU time. It then gets a quarter of the time.
    requestAnimationFrame(() =>
      requestAnimationFrame((later) => {
        const cost = later - now;
        setTimeout(requestAnimationFrame, cost < 50 ? 0 : Math.min(3 * cost, LONGEST_INTERVAL_MS), frame);
      }),
    );
  }
  requestAnimationFrame(frame);
}
