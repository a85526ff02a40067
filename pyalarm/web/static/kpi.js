// The page of KPIs.

import { $, count, element, redraw, request, span, when } from "./dom.js";
import { gaps } from "./history.js";
import { mark } from "./looks.js";

const MOST_COLUMNS = 144;
const FLOOD = 10;
const TARGET_SPLIT = { low: 80, medium: 15, high: 5 };

function sized(className, property, percent, title = "") {
  const made = element("span", { className, title });
  made.style[property] = `${percent}%`;
  return made;
}

const card = (title, className, ...content) =>
  element("section", { className: `card ${className}` }, element("h3", {}, title), ...content);

function score({ name, value, target, met }) {
  const verdict = met === false ? [mark("minor"), "Over target: "] : target && "Target: ";
  return card(name, "score", element("b", {}, value), span("note", verdict, target));
}

function rate(kpi) {
  const width = Math.ceil(kpi.bins.length / MOST_COLUMNS);
  const peaks = [];
  for (let i = 0; i < kpi.bins.length; i += width) peaks.push(Math.max(...kpi.bins.slice(i, i + width)));
  const top = Math.max(kpi.peak, FLOOD) * 1.15;
  const columns = peaks.map((peak, i) => {
    const title = `${when(kpi.since + 600 * width * i)}: ${count(peak, "alarm")}`;
    return sized(peak > FLOOD ? "column flood" : "column", "height", (100 * peak) / top, title);
  });
  const line = sized("limit", "bottom", (100 * FLOOD) / top);
  line.append(`flood: above ${FLOOD}`);
  const ariaLabel = `At most ${kpi.peak} alarms in 10 minutes`;
  return card(`Alarms per 10 minutes: ${kpi.activations} in all, ${kpi.peak} at most`, "wide",
    element("div", { className: "chart", role: "img", ariaLabel }, columns, line),
    element("div", { className: "pair note" }, span("", when(kpi.since)), span("", "now")));
}

const bar = (name, percent, figure) =>
  element("div", { className: "meter" }, span("label", name),
    span("track", sized("fill", "width", percent)), span("figure", figure));

const tags = (names) => element("p", { className: names.length ? "" : "note" }, names.join(", ") || "None");

function page(kpi) {
  const frequent = kpi.top_ten.map((row) => bar(row.tag, (100 * row.count) / kpi.top_ten[0].count, row.count));
  const split = Object.entries(kpi.priority_percent).map(([band, percent]) =>
    bar(`${band} (target ${TARGET_SPLIT[band]}%)`, percent, `${percent.toFixed(0)}%`),
  );
  return [
    gaps(kpi.missing),
    element("div", { className: "scores" }, kpi.scores.map(score)),
    element("div", { className: "charts" }, rate(kpi),
      card("Most frequent", "", frequent.length ? frequent : tags([])),
      card("Priorities", "", split),
      card("Chattering: 3 activations in a minute", "", tags(kpi.chattering)),
      card("Stale: active for over 24 hours", "", tags(kpi.stale))),
  ];
}

export async function showKpis() {
  $("#kpi-hours").onchange = showKpis;
  try {
    const kpi = await request(`api/kpi?hours=${$("#kpi-hours").value}`);
    redraw($("#kpi"), kpi, () => page(kpi));
  } catch (error) {
    redraw($("#kpi"), error.message, () => gaps({ "all devices": error.message }));
  }
}
