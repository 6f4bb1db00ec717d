// The page's two ways to the service: a feed that comes back by itself, and commands by POST.

import { remembered } from "./dom.js";

const OLD_MS = 2000;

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

/**
 * Calls `handlers[kind](content)` for each message, and `handlers.rows` for doubles. Returns a
 * function that says whether the feed is "live", "delayed" or "offline".
 */
export function follow(handlers) {
  let [heard, fastest, delay, closed] = [performance.now(), Infinity, 0, false];
  function connect() {
    const socket = new WebSocket(new URL("api/live", location.href).href.replace(/^http/, "ws"));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => (fastest = Infinity);
    socket.onmessage = ({ data }) => {
      [heard, closed] = [performance.now(), false];
      if (typeof data !== "string") return handlers.rows(new Float64Array(data));
      const { kind, content } = JSON.parse(data);
      if (kind !== "over") return handlers[kind]?.(content);
      socket.send("more");
      // Against the quickest batch so far, which is slowly forgotten as the two clocks drift.
      const transit = heard - 1000 * content;
      fastest = Math.min(fastest + 0.05, transit);
      delay = transit - fastest;
    };
    socket.onclose = () => {
      closed = true;
      setTimeout(connect, 1000);
    };
  }
  connect();
  return () => (closed ? "offline" : performance.now() - heard + delay > OLD_MS ? "delayed" : "live");
}
