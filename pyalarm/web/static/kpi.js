// The page of KPIs.

import { address, link } from "./address.js";
import { $, card, draw, element, note, problem, span } from "./dom.js";
import { mark, troubles } from "./looks.js";
import { fetcher, store } from "./store.js";
import { count, when } from "./words.js";

const MOST_COLUMNS = 144;
const FLOOD = 10;
const TARGET_SPLIT = { low: 80, medium: 15, high: 5 };
const MONTH = new Intl.DateTimeFormat("en-GB", { month: "long" });
const fetchKpis = fetcher(60000);

const sized = (kind, property, percent, title, text) =>
  element("span", { class: kind, title, style: `${property}: ${percent}%` }, text);

function score({ name, value, target, met }) {
  const verdict = met === false ? [mark("minor"), "Over target: "] : target && "Target: ";
  return card(name, element("b", {}, value), span("note", verdict, target));
}

function rate(kpi) {
  const width = Math.ceil(kpi.bins.length / MOST_COLUMNS);
  const peaks = [];
  for (let i = 0; i < kpi.bins.length; i += width) peaks.push(Math.max(...kpi.bins.slice(i, i + width)));
  const top = Math.max(kpi.peak, FLOOD) * 1.15;
  const columns = peaks.map((peak, i) => {
    const title = `${when(kpi.first_bin + 600 * width * i)}: ${count(peak, "alarm")}`;
    return sized(peak > FLOOD ? "column flood" : "column", "height", (100 * peak) / top, title);
  });
  const line = sized("limit", "bottom", (100 * FLOOD) / top, null, `flood: above ${FLOOD}`);
  const label = `At most ${kpi.peak} alarms in 10 minutes`;
  return card(
    `Alarms per 10 minutes: ${kpi.activations} in all, ${kpi.peak} at most`,
    element("div", { class: "chart", role: "img", "aria-label": label }, columns, line),
    element(
      "div",
      { class: "pair note" },
      span("", when(kpi.since) + (kpi.is_cut ? ", where history begins" : "")),
      span("", "now"),
    ),
  );
}

const bar = (name, percent, figure) =>
  element(
    "div",
    { class: "lane" },
    span("label", name),
    span("track", sized("fill", "width", percent)),
    span("figure", figure),
  );

const backtest = (tag) =>
  element("a", { href: link({ view: "backtest", of: tag, hours: address.hours }), title: "Backtest it" }, tag);

const tags = (names) => (names.length ? element("p", { class: "links" }, names.map(backtest)) : note("None."));

function reportLink(back) {
  const now = new Date(store.heardAt * 1000);
  const first = new Date(now.getFullYear(), now.getMonth() - back);
  const href = `api/report?month=${first.getFullYear()}-${String(first.getMonth() + 1).padStart(2, "0")}`;
  return element("a", { href, class: "button", target: "_blank" }, `Report on ${MONTH.format(first)}`);
}

function page(kpi) {
  const frequent = kpi.top_ten.map((row) =>
    bar(backtest(row.tag), (100 * row.count) / kpi.top_ten[0].count, row.count),
  );
  const split = Object.entries(kpi.priority_percent).map(([band, percent]) =>
    bar(`${band} (target ${TARGET_SPLIT[band]}%)`, percent, `${percent.toFixed(0)}%`),
  );
  const scores = element("div", { class: "scores" }, kpi.scores.map(score));
  if (Object.keys(kpi.missing).length) return scores;
  return [
    problem(kpi.caveat),
    scores,
    rate(kpi),
    element(
      "div",
      { class: "charts" },
      card("Most frequent: open one to backtest cures", frequent.length ? frequent : tags([])),
      card("Priorities", split),
      card("Chattering: 3 activations in a minute", tags(kpi.chattering)),
      card("Stale: active for over 24 hours", tags(kpi.stale)),
    ),
  ];
}

export function drawKpis() {
  const fetched = fetchKpis(`api/kpi?hours=${encodeURIComponent(address.hours || 24)}`);
  draw($("#reports"), [1, 0].map(reportLink));
  draw($("#kpi"), troubles(fetched), fetched.answer && page(fetched.answer));
}
