// The buttons, and the banner in which their refusals appear.

import { $, el, setText } from "./dom.js";
import { client, command } from "./link.js";

const BUTTONS = ["check", "load", "engage", "start", "hold", "resume", "retreat", "reset"];
const MOVING = ["engage", "start", "resume", "retreat"];
const CONFIRM_MS = 4000;
const DOUBLE_CLICK_MS = 400;
let status = null;
let source;
let standing = false;

function showBanner(tone, heading, text, url = null) {
  const [head, body, link] = $("banner").children;
  standing = false;
  Object.assign($("banner"), { className: /\S {3}/.test(text) ? `${tone} tabular` : tone, hidden: false });
  setText(head, heading);
  setText(body, text);
  body.scrollTop = body.scrollHeight; // A report ends with its verdict.
  link.hidden = !url;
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

async function give(name, fields) {
  try {
    return await command(name, fields);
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
  if (name === "check") showBanner("active", "Checking", `Rehearsing ${plan} in virtual time. Nothing moves.`);
  const result = await give(name, name === "load" || name === "check" ? { plan } : {});
  if (result && name === "check") showBanner(result.ok ? "good" : "warn", result.ok ? "Fits" : "Does not fit", result.text);
  if (result?.warnings?.length) showBanner("warn", "Loaded", result.warnings.join("\n"));
}

export async function listPlans() {
  const { plans } = await command("plans").catch(() => ({ plans: null }));
  if (!plans || JSON.stringify(plans) === $("plans").listed) return;
  $("plans").listed = JSON.stringify(plans);
  const chosen = $("plans").value || source;
  const group = (label, shipped) => {
    const options = plans.filter((one) => one.shipped === shipped).map(({ plan, title }) => Object.assign(new Option(plan, plan), { title }));
    return options.length ? [Object.assign(el("optgroup", "", ...options), { label })] : [];
  };
  $("plans").replaceChildren(...group("This lab", false), ...group("Shipped", true));
  select(chosen);
}

function select(plan) {
  if ([...$("plans").options].some((option) => option.value === plan)) $("plans").value = plan;
}

/** Enables what the service allows now; with null, nothing. The stop button is never disabled. */
export function showControls(newest) {
  status = newest;
  const allowed = status?.allowed ?? [];
  const foreign = Boolean(status?.control) && status.control !== client;
  for (const name of BUTTONS) $(name).disabled = !allowed.includes(name) || (foreign && name !== "check");
  $("note").firstElementChild.disabled = !allowed.includes("note");
  $("resume").hidden = status?.state !== "holding";
  $("start").hidden = !$("resume").hidden;
  $("take").hidden = !foreign;
  $("release").hidden = status?.control !== client;
  setText($("holder"), !status?.serving ? "" : foreign ? status.control : status.control ? "this page" : "free");
  $("holder").className = foreign ? "warn" : "";
  if (status && status.plan?.source !== source) select((source = status.plan?.source));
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
  showControls(null);
}
