// Small helpers. Text only ever enters the page as text nodes, never as markup.

export const $ = (id) => document.getElementById(id);

export function el(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children.filter((child) => child !== null && child !== false));
  return element;
}

export function titled(element, title) {
  element.title = title ?? "";
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Replaces an element's children, unless the new ones are the same: that keeps tooltips open. */
export function fill(element, children) {
  const old = [...element.children];
  children.forEach((child, index) => {
    if (!old[index]) element.append(child);
    else if (!old[index].isEqualNode(child)) old[index].replaceWith(child);
  });
  old.slice(children.length).forEach((child) => child.remove());
}

export function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e6)) return value.toExponential(Math.min(digits - 1, 2));
  return size >= 10 ** digits ? value.toFixed(0) : value.toPrecision(digits);
}

export function fixed(value, decimals, unit = "") {
  return Number.isFinite(value) ? `${value.toFixed(decimals)}${unit}` : "–";
}

export function duration(seconds) {
  return seconds < 1e-3 ? `${(seconds * 1e6).toFixed(0)} µs` : `${number(seconds * 1e3, 3)} ms`;
}

export function clock(seconds) {
  const tenths = Math.floor(seconds * 10 + 1e-6);
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const hours = tenths >= 36000 ? `${Math.floor(tenths / 36000)}:` : "";
  return `${hours}${two((tenths / 600) % 60)}:${two((tenths / 10) % 60)}.${tenths % 10}`;
}

export const timeOfDay = (date) => date.toLocaleTimeString("en-GB");

export const TONES = { pass: "good", fail: "bad", repeat: "bad", aborted: "warn", refused: "warn", running: "active" };

/** The word for a result: its verdict, or "repeat" for a fail that was no valid test. */
export const verdictOf = (result) => (result.repeat ? "repeat" : result.verdict);

/** Browser storage may be switched off; the page then merely forgets. */
export function remembered(storage, key, value) {
  try {
    if (value !== undefined) window[storage].setItem(key, JSON.stringify(value));
    return JSON.parse(window[storage].getItem(key));
  } catch {
    return value ?? null;
  }
}
