// Health causes: a row for each. All tabs of a browser share which of them are silenced.

import { address, here, link } from "./address.js";
import { $, draw, element, span } from "./dom.js";
import { mark } from "./looks.js";
import { changed, store } from "./store.js";
import { count, when } from "./words.js";

const FORGET_MS = 30000; // a cause that comes back after this sounds again
const WHOLE_DEVICES = ["server", "cycle", "disabled"];
const sets = new WeakMap();
let isUnfolded = false;

export function causes() {
  if (!store.isLost) return store.causes;
  const age = store.heardAt ? ` What you see is from ${when(store.heardAt)}.` : "";
  const refusal = store.reason && `The console's server says: ${store.reason}.`;
  const why = store.needsLogin ? "Log in to see the alarms." : refusal || "No connection to the console's server.";
  const advice = store.needsLogin ? "" : "Check the network, and that alarmctl web runs.";
  const nothing = { devices: [], affects: [], told: [], alarms: {}, count: 0, since: store.heardAt };
  return [{ id: "offline", kind: "offline", text: why + age, advice, ...nothing }, ...store.causes];
}

export function affects(cause, alarm) {
  if (!sets.has(cause)) {
    const keys = Object.entries(cause.alarms).flatMap(([device, tags]) => tags.map((t) => `${device}/${t}`));
    const devices = WHOLE_DEVICES.includes(cause.kind) ? cause.devices : [];
    sets.set(cause, new Set([...keys, ...devices].map((name) => name.toLowerCase())));
  }
  return [alarm.key, alarm.device].some((name) => sets.get(cause).has(name.toLowerCase()));
}

export const hasAlarms = (cause) =>
  WHOLE_DEVICES.includes(cause.kind) || Object.values(cause.alarms).some((tags) => tags.length);

const storageKey = (cause) => `silenced ${cause.id}`;

export const isQuiet = (cause) =>
  cause.kind === "disabled" || Date.now() - localStorage.getItem(storageKey(cause)) < FORGET_MS;

function keepSilences() {
  for (const cause of causes().filter((each) => each.kind !== "disabled" && isQuiet(each))) {
    localStorage.setItem(storageKey(cause), Date.now());
  }
  for (const [key, seenAt] of Object.entries(localStorage)) {
    if (key.startsWith("silenced ") && Date.now() - seenAt > FORGET_MS) localStorage.removeItem(key);
  }
}

export function hornButton(cause) {
  const isSilenced = isQuiet(cause);
  const onclick = () => {
    if (isSilenced) localStorage.removeItem(storageKey(cause));
    else localStorage.setItem(storageKey(cause), Date.now());
    changed();
  };
  const attributes = { class: "horn", onclick, "aria-pressed": String(isSilenced) };
  return cause.kind !== "disabled" && element("button", attributes, isSilenced ? "Silenced" : "Silence");
}

function row(cause) {
  const isOpen = address.cause === cause.id;
  const href = isOpen ? here({}) : link({ cause: cause.id });
  const isBlinding = ["source", "formula"].includes(cause.kind);
  const wasWaiting = (alarm) => alarm.state === "OOSRV" && alarm.active && !alarm.acknowledged && affects(cause, alarm);
  const waiting = cause.kind === "server" ? store.sorted.filter(wasWaiting).length : 0;
  const look = isQuiet(cause) ? "unknown calm" : "unknown";
  return element(
    "div",
    { class: `cause ${look}`, "data-kind": cause.kind },
    mark(look),
    element("a", { href, title: cause.text, "aria-current": isOpen && "true" }, cause.text),
    waiting > 0 && span("extent", `${count(waiting, "alarm")} unacknowledged then`),
    isBlinding && span("extent", count(cause.count, "blind alarm")),
    span("since", when(cause.since)),
    hornButton(cause),
  );
}

export function drawCauses() {
  keepSilences();
  const all = causes();
  const room = innerWidth < 700 || innerHeight < 600 ? 2 : 4;
  const isFolded = all.length > room && !isUnfolded;
  const hidden = isFolded ? all.slice(room - 1) : [];
  const sounding = hidden.filter((cause) => !isQuiet(cause)).length;
  const onclick = () => {
    isUnfolded = !isUnfolded;
    changed();
  };
  const more = `${count(hidden.length, "more cause")}${sounding ? `, ${sounding} sounding` : ""}`;
  $("#causes").hidden = !all.length;
  draw(
    $("#causes"),
    all.slice(0, all.length - hidden.length).map(row),
    all.length > room && element("button", { class: "fold", onclick }, isFolded ? more : "Show fewer"),
  );
  draw($("#announcement"), all.length > 0 && `${count(all.length, "health cause")}: ${all[0].text}`);
}
