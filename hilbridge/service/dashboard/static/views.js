// Draws both 3D views whenever something has changed.

import { $ } from "./dom.js";
import { LabView } from "./lab-view.js";
import { OrbitView } from "./orbit-view.js";
import { repeat } from "./pace.js";

const INTERVAL_MS = 33;

/** `scene` returns what to draw: the live model, or a past session. */
export function startViews(scene) {
  const views = [new LabView($("lab-view")), new OrbitView($("orbit-view"))];
  let built = {};
  let shown = {};
  let drawnAt = 0;

  repeat(() => {
    const model = scene();
    const { lab, plan, rows, status } = model;
    if (!status || document.hidden || views.some((view) => !view.size)) return;
    if (lab !== built.lab || plan !== built.plan) {
      views.forEach((view) => view.caption.replaceChildren());
      views.forEach((view) => view.build(model));
    }
    built = { lab, plan };
    const posture = JSON.stringify(status.robots, (_, value) => (typeof value === "number" ? Math.round(1000 * value) : value));
    const changed = rows.newest !== shown.row || posture !== shown.posture;
    shown = { row: rows.newest, posture };
    const now = performance.now();
    for (const view of views) if (changed || view.dirty) view.update(model, (now - drawnAt) / 1000);
    drawnAt = now;
  }, INTERVAL_MS);
}
