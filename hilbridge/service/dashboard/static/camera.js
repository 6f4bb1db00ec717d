// The live image of the plan's cameras and lidars, beside the 3D views. It appears with the first
// frame; a click goes on to the next sensor.

import { $, el, setText } from "./dom.js";

const INTERVAL_MS = 200;

const canvas = el("canvas");
const title = el("h2");
const stamp = el("span");
const figure = el("figure", "", el("figcaption", "", title, stamp), canvas);
figure.id = "camera-view";
figure.hidden = true;
figure.addEventListener("click", () => sensors.push(...sensors.splice(0, 1)));
$("orbit-view").after(figure);

let sensors = [];

/** Follows the sensors of a newly loaded plan. */
export function watchCameras(plan) {
  const found = (plan?.signals ?? []).map(([name]) => /^(camera|lidar)\.(.+)\.simulated\.position\.x$/.exec(name));
  sensors = found.filter(Boolean).map(([, kind, name]) => ({ kind, name }));
  figure.hidden = true;
}

async function show(sensor) {
  const response = await fetch(`api/frame/${encodeURIComponent(sensor.name)}`);
  if (response.status !== 200) return sensors.push(...sensors.splice(0, 1));
  const image = await createImageBitmap(await response.blob());
  if (!sensors.includes(sensor)) return;
  Object.assign(canvas, { width: image.width, height: image.height });
  canvas.getContext("2d").drawImage(image, 0, 0);
  const taken = new Date(1000 * response.headers.get("X-Frame-Time"));
  setText(title, `${sensor.kind} ${sensor.name}`);
  setText(stamp, `${taken.toISOString().slice(11, 21)} UTC`);
  figure.hidden = false;
}

async function poll() {
  if (sensors.length && !document.hidden) await show(sensors[0]).catch(() => {});
  setTimeout(poll, INTERVAL_MS);
}

poll();
