// The chosen plan's parameters. What is changed here goes with Check, Load and Run again as `--set`.

import { $, el, setText, titled } from "./dom.js";
import { command } from "./link.js";

/** By plan: the changed keys, and their values as they were typed. */
const edits = new Map();
let filed = [];

function editsOf(plan = $("plans").value) {
  if (!edits.has(plan)) edits.set(plan, new Map());
  return edits.get(plan);
}

export const overrides = () => [...editsOf()].map(([key, value]) => `${key}=${value}`);

function split(assignment) {
  const at = assignment.indexOf("=");
  return [assignment.slice(0, at).trim(), assignment.slice(at + 1).trim()];
}

/** Takes over the overrides with which a plan was loaded, by whichever client. */
export function adopt({ plan, set }) {
  edits.set(plan, new Map(set.map(split)));
  if (!$("parameters").contains(document.activeElement)) draw();
}

function showCount() {
  const { size } = editsOf();
  setText($("edit"), size ? `Parameters (${size})` : "Parameters");
  $("edit").classList.toggle("changed", size > 0);
  $("as-filed").disabled = !size;
}

function changed() {
  showCount();
  $("parameters").dispatchEvent(new Event("edited"));
}

function field({ key, value }) {
  const input = Object.assign(el("input"), { name: key, value: editsOf().get(key) ?? value, placeholder: value, spellcheck: false });
  const label = el("label", editsOf().has(key) ? "changed" : "", titled(el("span", "", key.replace(/^scenario\./, "")), key), input);
  input.title = value ? `Filed: ${value}` : "Not in the file";
  input.onchange = () => {
    input.value = input.value.trim() || value;
    if (input.value === value) editsOf().delete(key);
    else editsOf().set(key, input.value);
    label.className = editsOf().has(key) ? "changed" : "";
    changed();
  };
  return label;
}

function draw() {
  const added = [...editsOf().keys()].filter((key) => !filed.some((one) => one.key === key));
  $("fields").replaceChildren(...[...added.map((key) => ({ key, value: "" })), ...filed].map(field));
  showCount();
}

/** Shows the parameters of the plan that is chosen now. */
export async function showParameters() {
  const plan = $("plans").value;
  showCount();
  if ($("parameters").hidden) return;
  const reply = await command("parameters", { plan }).catch((error) => ({ parameters: [], error }));
  if (plan !== $("plans").value) return;
  filed = reply.parameters;
  $("fields").dataset.empty = reply.error?.message ?? "This plan states no parameter.";
  draw();
}

export function openParameters(open) {
  $("parameters").hidden = !open;
  $("course").hidden = open;
  $("edit").setAttribute("aria-pressed", open);
  showParameters();
}

export function wireParameters() {
  $("edit").onclick = () => openParameters($("parameters").hidden);
  $("plans").onchange = showParameters;
  $("as-filed").onclick = () => (editsOf().clear(), draw(), changed());
  $("other").onsubmit = (event) => {
    event.preventDefault();
    const input = $("other").firstElementChild;
    editsOf().set(...split(input.value));
    input.value = "";
    draw();
    changed();
  };
}
