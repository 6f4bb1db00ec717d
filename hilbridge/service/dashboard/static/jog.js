// Jogging. A robot moves only while this page keeps saying that the button is held; the loop itself
// stops it when that word fails. Each word waits for the reply to the last, so none overtakes another.

import { $, el, number } from "./dom.js";
import { command } from "./link.js";

const AXES = { x: "X", y: "Y", z: "Z", rail: "Rail", rx: "Rx", ry: "Ry", rz: "Rz" };
const SPEEDS = [0.1, 0.4, 1];
const INTERVAL_MS = 50;
let lab = null;
/** The button that is held, and the press that is still being told to the service. */
let held = null;
let telling = Promise.resolve();

async function tell(press, fields, report) {
  const order = { robot: $("jog-robot").value, axis: press.button.value, speed: +$("jog-speed").value };
  if (held !== press) return;
  try {
    report((await command("jog", { ...order, ...fields(), press: true })).warnings);
    while (held === press) {
      await command("jog", order);
      await new Promise((resolve) => ((press.wake = resolve), setTimeout(resolve, INTERVAL_MS)));
    }
    await command("jog");
  } catch (error) {
    if (held === press) release();
    report([], error);
  }
}

function release() {
  held?.button.classList.remove("held");
  held?.wake?.();
  held = null;
}

export function showJog(newest, enabled) {
  if (newest !== lab && (lab = newest)) {
    $("jog-robot").replaceChildren(...lab.movable.map((craft) => new Option(craft, craft)));
    const label = (share) => `${+number(1000 * share * lab.jog.speed, 3)} mm/s, ${+number(share * lab.jog.angular_speed_deg, 3)}°/s`;
    $("jog-speed").replaceChildren(...SPEEDS.map((share) => new Option(label(share), share, false, share === SPEEDS[1])));
    $("poses").replaceChildren(...lab.park.map((name) => new Option(name, name)));
    $("poses").hidden = $("park").hidden = !lab.park.length;
  }
  const hasRail = Boolean(lab?.robots[$("jog-robot").value]?.rail);
  for (const button of $("axes").querySelectorAll("button")) {
    button.disabled = button !== held?.button && (!enabled || (button.value.startsWith("rail") && !hasRail));
  }
}

/** `fields` returns what else a press says, and `report` hears of warnings or a refusal. */
export function wireJog(fields, report) {
  function key(axis, sign) {
    const button = Object.assign(el("button", "", sign === "+" ? "+" : "−"), { value: axis + sign });
    button.setAttribute("aria-label", `Jog ${axis} ${sign === "+" ? "plus" : "minus"}`);
    const press = () => {
      release();
      const mine = (held = { button });
      button.classList.add("held");
      telling = telling.then(() => tell(mine, fields, report));
    };
    button.onpointerdown = (event) => {
      if (event.button !== 0 || button.disabled) return;
      button.releasePointerCapture(event.pointerId); // A finger that slides off lets go too.
      press();
    };
    button.onkeydown = (event) => event.key === " " && !event.repeat && press();
    button.onpointerleave = button.onblur = () => held?.button === button && release();
    button.oncontextmenu = (event) => event.preventDefault();
    return button;
  }
  $("axes").append(...Object.entries(AXES).map(([axis, label]) => el("div", "", key(axis, "+"), el("span", "", label), key(axis, "-"))));
  for (const name of ["pointerup", "pointercancel", "keyup", "blur", "pagehide"]) window.addEventListener(name, release);
  document.addEventListener("visibilitychange", release);
}
