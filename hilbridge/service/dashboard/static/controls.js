// The buttons, and the banner in which their refusals appear.

import { $, el, remembered, setText } from "./dom.js";
import { showJog, wireJog } from "./jog.js";
import { client, command } from "./link.js";
import { adopt, openParameters, overrides, showParameters, wireParameters } from "./parameters.js";

const BUTTONS = ["check", "load", "engage", "start", "hold", "resume", "retreat", "reset", "again", "home", "park"];
const BEGINNING = ["engage", "start", "retreat", "again", "home", "park"];
const MOVING = [...BEGINNING, "resume"];
const CONFIRM_MS = 4000;
const DOUBLE_CLICK_MS = 400;
let status = null;
let loaded;
let checking = null;
let standing = false;

function showBanner(tone, heading, text, url = null) {
  const [head, body, link] = $("banner").children;
  standing = false;
  Object.assign($("banner"), { className: /\S {3}/.test(text) ? `${tone} tabular` : tone, hidden: false });
  setText(head, heading);
  setText(body, text);
  body.scrollTop = body.scrollHeight; // A report ends with its verdict.
  link.hidden = $("look-back").hidden = !url;
  checking = null;
  if (url) link.href = url;
}

function hideBanner() {
  $("banner").hidden = true;
}

/** Shows a fault, a verdict or a lost link. With null it takes those away, but no other banner. */
export function showStanding(banner) {
  if (banner) showBanner(...banner);
  else if (standing) hideBanner();
  standing = Boolean(banner);
}

const operator = () => ({ operator: $("operator").value });

export async function give(name, fields) {
  try {
    return await command(name, [...BEGINNING, "remark"].includes(name) ? { ...fields, ...operator() } : fields);
  } catch (error) {
    if (name === "stop") showBanner("bad", "Not stopped", error.message.includes("emergency stop") ? error.message : `${error.message} Use the cell's emergency stop.`);
    else showBanner("warn", "Refused", error.message);
    return null;
  }
}

/** Asks for a second click in the button itself: a dialog would block the stop button. */
function confirmed(button) {
  if (button.asked && performance.now() - button.asked.at < DOUBLE_CLICK_MS) return false;
  const undo = () => {
    clearTimeout(button.asked.timer);
    button.textContent = button.asked.label;
    button.classList.remove("confirm");
    button.asked = null;
  };
  if (button.asked) return undo(), true;
  button.asked = { at: performance.now(), label: button.textContent, timer: setTimeout(undo, CONFIRM_MS) };
  button.textContent = "Confirm";
  button.classList.add("confirm");
  return false;
}

async function press(name) {
  if (MOVING.includes(name) && !status.emulated && !confirmed($(name))) return;
  if (!standing) hideBanner();
  const plan = $("plans").value;
  if (name === "load") showStanding(null);
  if (name === "check") {
    showBanner("active", "Checking", "");
    checking = `Rehearsing ${plan} in virtual time. Nothing moves.`;
  }
  const withPlan = name === "load" || name === "check" || (name === "again" && plan === status.last_plan.plan);
  const result = await give(name, withPlan ? { plan, set: overrides() } : name === "park" ? { pose: $("poses").value } : {});
  if (result && BEGINNING.includes(name)) openParameters(false);
  if (result && name === "check") showBanner(result.ok ? "good" : "warn", result.ok ? "Fits" : "Does not fit", result.text);
  if (result?.warnings?.length) showBanner("warn", "Warning", result.warnings.join("\n"));
}

export async function listPlans() {
  const { plans } = await command("plans").catch(() => ({ plans: null }));
  if (!plans || JSON.stringify(plans) === $("plans").listed) return;
  $("plans").listed = JSON.stringify(plans);
  const chosen = $("plans").value || status?.last_plan?.plan;
  const group = (label, shipped) => {
    const options = plans.filter((one) => one.shipped === shipped).map(({ plan, title }) => Object.assign(new Option(plan, plan), { title }));
    return options.length ? [Object.assign(el("optgroup", "", ...options), { label })] : [];
  };
  $("plans").replaceChildren(...group("This lab", false), ...group("Shipped", true));
  select(chosen);
}

function select(plan) {
  if ([...$("plans").options].some((option) => option.value === plan)) $("plans").value = plan;
  showParameters();
}

/** Enables what the service allows now; with null, nothing. The stop button is never disabled. */
export function showControls(newest, lab) {
  status = newest;
  const allowed = status?.allowed ?? [];
  const foreign = Boolean(status?.control) && status.control !== client;
  const mine = status?.phase === "loaded" && status.control === client && status.last_plan?.plan === $("plans").value;
  const outdated = mine && String(status.last_plan.set) !== String(overrides());
  for (const name of BUTTONS) {
    $(name).disabled = !allowed.includes(name) || (foreign && name !== "check") || (outdated && ["start", "engage"].includes(name));
  }
  $("note").firstElementChild.disabled = !allowed.includes("note");
  $("operator").hidden = status?.serving === false;
  $("resume").hidden = status?.state !== "holding";
  $("start").hidden = !$("resume").hidden;
  $("take").hidden = !foreign;
  $("release").hidden = status?.control !== client;
  setText($("holder"), !status?.serving ? "" : foreign ? status.control : status.control ? "this page" : "free");
  $("holder").className = foreign ? "warn" : "";
  $("move").disabled = !lab;
  showJog(lab, allowed.includes("jog") && !foreign);
  if (checking) setText($("banner").children[1], `${checking} ${status?.progress ?? ""}`);
  if (status?.last_plan && JSON.stringify(status.last_plan) !== loaded) {
    loaded = JSON.stringify(status.last_plan);
    adopt(status.last_plan);
    if ($("plans").value !== status.last_plan.plan) select(status.last_plan.plan);
  }
}

export function wireControls() {
  $("stop").onclick = () => give("stop");
  for (const name of BUTTONS) $(name).onclick = () => press(name);
  $("take").onclick = () => confirmed($("take")) && give("take", { force: true });
  $("release").onclick = () => give("release");
  $("plans").onpointerenter = $("plans").onfocus = listPlans;
  $("banner").lastElementChild.onclick = () => hideBanner();
  $("note").onsubmit = async (event) => {
    event.preventDefault();
    const input = $("note").firstElementChild;
    if (input.value.trim() && (await give("note", { text: input.value }))) input.value = "";
  };
  $("operator").value = remembered("localStorage", "operator") ?? "";
  $("operator").onchange = () => remembered("localStorage", "operator", $("operator").value);
  $("move").onclick = () => {
    if ($("motions").hidden && !status?.emulated && !confirmed($("move"))) return;
    $("motions").hidden = !$("motions").hidden;
    $("move").setAttribute("aria-pressed", !$("motions").hidden);
  };
  wireJog(operator, (warnings, error) => {
    if (error || warnings.length) showBanner("warn", error ? "Not jogging" : "Warning", error?.message ?? warnings.join("\n"));
  });
  wireParameters();
  // So that Start never runs other values than those on the screen.
  $("parameters").addEventListener("edited", () => status?.phase === "loaded" && status.plan.source === $("plans").value && press("load"));
  showControls(null, null);
}
