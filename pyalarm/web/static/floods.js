// The page of floods: which alarm came first, and how it spread through the areas.

import { address, go, here, link } from "./address.js";
import { $, card, draw, element, problem, span, table } from "./dom.js";
import { alarmLink, isFirst, lookOfPriority, mark, none, troubles } from "./looks.js";
import { fetcher, store } from "./store.js";
import { count, figure, lasting, when } from "./words.js";

const LISTED = 200;
const MOST_LANES = 12;
const LEAD_IN_S = 60;
const SLOTS = 120;
const fetchFloods = fetcher(10000);

export const firstOf = ({ first, tied }) => [alarmLink(first), tied > 0 && ` and ${tied} more at the same moment`];

function lane(name, alarms, { start, end }) {
  const slots = new Map();
  for (const alarm of alarms) {
    const slot = Math.round((SLOTS * (alarm.time - start)) / (end - start || 1));
    slots.set(slot, [...(slots.get(slot) ?? []), alarm]);
  }
  const ticks = [...slots].map(([slot, some]) => {
    const looks = some.map((alarm) => lookOfPriority(alarm.priority));
    const style = `left: ${(100 * slot) / SLOTS}%; height: ${Math.min(40 + 20 * Math.log2(some.length), 100)}%`;
    const title = `${when(some[0].time)}: ${some
      .slice(0, 5)
      .map((alarm) => alarm.tag)
      .join(", ")}`;
    return element("span", { class: `tick ${looks.includes("major") ? "major" : "minor"}`, style, title });
  });
  return element(
    "div",
    { class: "lane" },
    span("label", name),
    span("ticks", ticks),
    span("figure", figure(alarms.length)),
  );
}

// The areas stand in the order in which the flood reached them.
function timeline(flood) {
  const lanes = new Map();
  for (const alarm of flood.alarms) {
    const area = alarm.area.split("/")[0] || "No area";
    const name = lanes.has(area) || lanes.size < MOST_LANES ? area : "Others";
    if (!lanes.has(name)) lanes.set(name, []);
    lanes.get(name).push(alarm);
  }
  const ends = span("pair note", span("", when(flood.start)), span("", `+${lasting(flood.end - flood.start)}`));
  return element(
    "div",
    { class: "timeline" },
    [...lanes].map(([name, alarms]) => lane(name, alarms, flood)),
    element("div", { class: "lane" }, span(""), ends),
  );
}

function story(flood) {
  const rows = flood.alarms
    .slice(0, LISTED)
    .map((alarm) => [
      `+${(alarm.time - flood.start).toFixed(3)} s`,
      [alarmLink(alarm, alarm.time), isFirst(flood, alarm, alarm.time) && span("chip", "First")],
      span("badge", mark(lookOfPriority(alarm.priority)), alarm.priority),
      alarm.area,
      store.alarms.get(`${alarm.device}/${alarm.tag}`)?.description,
    ]);
  const all = link({ view: "history", since: flood.start - LEAD_IN_S, until: flood.end + 0.001 });
  return [
    card(
      `${count(flood.count, "alarm")} in ${lasting(flood.end - flood.start)}, from ${when(flood.start)}`,
      element(
        "p",
        {},
        "First: ",
        firstOf(flood),
        ". ",
        span("note", "The order is that of raising, so periods and delays bear on it."),
      ),
      flood.chattering.length > 0 &&
        element("p", {}, `Left out, since they chattered all along: ${flood.chattering.join(", ")}.`),
      timeline(flood),
    ),
    table(["After", "Alarm", "Priority", "Area", "Description"], rows),
    element(
      "p",
      {},
      flood.count > LISTED && `These are the first ${LISTED} of ${figure(flood.count)}. `,
      element("a", { href: all }, "All events of this time"),
    ),
  ];
}

export function drawFloods() {
  const hour = (epoch) => 3600 * Math.floor(epoch / 3600);
  const since = Math.min(hour(store.heardAt) - 3600 * (address.hours || 24), hour(address.flood || Infinity) - 3600);
  const fetched = fetchFloods(`api/page/floods?since=${Math.max(since, 0)}`, store.floods[0]?.count);
  const floods = fetched.answer?.floods ?? [];
  const flood = floods.findLast(({ end }) => end >= address.flood) ?? floods[0];
  // The address names the flood, so that a colleague who gets it sees the same one.
  if (flood && !address.flood) return go({ flood: flood.start });
  const choices = floods.map((each) =>
    element(
      "a",
      { class: "button", href: here({ flood: each.start }), "aria-current": each === flood && "true" },
      `${when(each.start)} (${figure(each.count)})`,
    ),
  );
  draw(
    $("#floods"),
    troubles(fetched),
    problem(fetched.answer?.cut && "The oldest flood may have begun earlier."),
    choices.length > 1 && element("div", { class: "bar" }, choices),
    fetched.answer &&
      (flood ? story(flood) : none(fetched.answer, "There was no flood of over 10 alarms within 10 minutes.")),
  );
}
