// The page of past events.

import { $, element, redraw, request, when } from "./dom.js";

let loaded = { events: [], missing: {} };

export function particulars(event) {
  const inputs = event.tripped.slice(0, 2).map((name) => `${name} = ${event.values[name]}`);
  const cause = ["ALARM", "CONFIGURED"].includes(event.event) ? [event.text, ...inputs] : [];
  const skipped = Object.entries(event.skipped ?? {}).map(([kind, count]) => `${count} ${kind}`).join(", ");
  return [event.user, event.comment, ...cause, skipped && `after ${skipped}`].filter(Boolean).join(" · ");
}

export const gaps = (missing) =>
  Object.entries(missing).map(([device, why]) =>
    element("p", { className: "problem" }, `The history of ${device} is missing: ${why}`),
  );

function draw() {
  const wanted = $("#history-search").value.toLowerCase();
  const rows = loaded.events
    .map((event) => [when(event.time), event.tag, event.event, event.priority, particulars(event)])
    .filter((cells) => cells.join(" ").toLowerCase().includes(wanted));
  const line = (tag, cells) => element("tr", {}, cells.map((cell) => element(tag, {}, cell)));
  redraw($("#history"), [rows, loaded.missing], () => [
    gaps(loaded.missing),
    element("table", {},
      element("thead", {}, line("th", ["Time", "Alarm", "Event", "Priority", "Details"])),
      element("tbody", {}, rows.map((cells) => line("td", cells)))),
    !rows.length && element("p", { className: "note" }, "No events."),
  ]);
}

export async function showHistory() {
  $("#history-search").oninput = draw;
  const failed = (error) => ({ events: [], missing: { "all devices": error.message } });
  loaded = await request("api/history?limit=1000").catch(failed);
  draw();
}
