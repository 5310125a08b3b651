import { byId, setText } from "./dom.js";
import { call } from "./link.js";

const PATIENCE_MS = 900;
const PAUSE_MS = 200;
let newest = 0;

function report(problem) {
  byId("stop-problem").hidden = !problem;
  setText("stop-problem", problem ? `STOP is not confirmed: ${problem}.` : "");
}

/** Has a connection of its own, apart from the displays, and repeats until the supervisor answers. */
async function stop() {
  const attempt = ++newest;
  while (attempt === newest) {
    try {
      const { code, refusal } = await call("stop", {}, PATIENCE_MS);
      report(code === 401 ? `${refusal}. Use the stop switch on the hand` : refusal);
      if (code < 500) return;
    } catch {
      report("the service does not answer. Use the stop switch on the hand; this page keeps trying");
    }
    await new Promise((resume) => setTimeout(resume, PAUSE_MS));
  }
}

export function start() {
  // On the way down: a shaking finger may slide off before it is a click.
  byId("stop").addEventListener("pointerdown", stop);
  byId("stop").addEventListener("click", stop);
  addEventListener("keydown", (event) => {
    if (event.key === "Escape" && !event.repeat) stop();
  }, { capture: true });
}

export function show({ status, has_hand }) {
  const isStill = has_hand === false || (status?.hand && status.hand.drive !== "active");
  if (isStill && status.mode === "manual_emergency") report(null);
}
