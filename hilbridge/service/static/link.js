// The page's two ways to the service: a feed that comes back by itself, and commands by POST.

import { remembered } from "./dom.js";

const SILENCE_MS = 2000;

export const client =
  remembered("sessionStorage", "client") ??
  remembered("sessionStorage", "client", `dashboard-${Math.random().toString(36).slice(2, 6)}`);

export async function command(name, fields = {}) {
  let reply;
  try {
    const response = await fetch("api/command", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ command: name, client, ...fields }),
    });
    const isJson = response.headers.get("Content-Type")?.includes("json");
    reply = isJson ? await response.json() : { error: await response.text() };
  } catch {
    reply = { error: "The service cannot be reached." };
  }
  if (!reply.ok) throw new Error(reply.error);
  return reply.result;
}

/** Calls `handlers[kind](content)` for each message, `rows` for doubles and `lost` in silence. */
export function follow(handlers) {
  let heard = performance.now();
  let socket;
  function connect() {
    socket = new WebSocket(new URL("api/live", location.href).href.replace(/^http/, "ws"));
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }) => {
      heard = performance.now();
      if (typeof data !== "string") return handlers.rows(new Float64Array(data));
      const { kind, content } = JSON.parse(data);
      handlers[kind]?.(content);
    };
    socket.onclose = () => {
      handlers.lost();
      setTimeout(connect, 1000);
    };
  }
  let checked = heard;
  setInterval(() => {
    // Against the check before: a page that was itself held up has messages waiting.
    if (checked - heard > SILENCE_MS) handlers.lost();
    checked = performance.now();
  }, 250);
  connect();
}
