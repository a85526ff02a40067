// The panel for one alarm or one cause.

import { isEditor, mayAct, mayEdit } from "./account.js";
import { actionButtons, cancelButton } from "./actions.js";
import { address, go, here, link } from "./address.js";
import { affects, causes, hornButton } from "./causes.js";
import { $, draw, element, note, pair, problem, section, span } from "./dom.js";
import { badge, isActive, lastKnown, troubles } from "./looks.js";
import { fetcher, findAlarm, store } from "./store.js";
import { trends } from "./trend.js";
import { changesOf, why } from "./why.js";
import { count, fateOf, particulars, shelving, shown, when } from "./words.js";

const LISTED_EVENTS = 12;
const panel = $("#detail");
const fetchAlarm = fetcher(2000);
const fetchEvent = fetcher(Infinity);

function withLinks(text) {
  const outside = (href) => element("a", { href, target: "_blank", rel: "noopener noreferrer" }, href);
  return text.split(/(\bhttps?:\/\/[^\s<>"]*[^\s<>".,;)])/i).map((part, i) => (i % 2 ? outside(part) : part));
}

export function closeDetail() {
  go(address.alarm ? { alarm: "", at: "" } : { cause: "" });
  if (!$("#alarms-view").hidden) $("#list").focus();
}

const heading = (title) =>
  element(
    "div",
    { class: "title" },
    element("h2", {}, title),
    element("button", { "aria-label": "Close", onclick: closeDetail }, "×"),
  );

// The raising that the address names, or else that of the present occurrence.
function raising(alarm, events) {
  const time = address.at || (isActive(alarm) && alarm.since);
  const isLatest = (event) => !address.at && event.trends && event.time >= alarm.since;
  const latest = time && events.find(isLatest);
  if (!time || latest) return latest;
  const [since, until] = [time - 1e-5, Number(time) + 1e-5]; // a flood's times are rounded
  const { answer } = fetchEvent(`api/history?${new URLSearchParams({ tag: alarm.tag, since, until })}`);
  return answer?.events.find((event) => event.trends);
}

function inputs(facts) {
  return Object.entries(facts.values).map(([name, value]) => {
    const blame = facts.tripped.includes(name) ? "tripped" : facts.live_tripped?.includes(name) && "to blame now";
    return pair([name, blame && span("chip", blame)], shown(value), blame ? "tripped" : "");
  });
}

const fate = (message) => span(`fate ${message.fate}`, fateOf(message), message.time && `, at ${when(message.time)}`);

function pastEvent(event) {
  const time = event.trends
    ? element("a", { href: here({ alarm: address.alarm, at: event.time }) }, when(event.time))
    : when(event.time);
  return element(
    "div",
    { class: "event" },
    span("key", time),
    span("", element("b", {}, event.event), " ", particulars(event, []), event.messages.map(fate)),
  );
}

function trendSection(event, live) {
  const charts = trends(event, live).filter(Boolean);
  return charts.length > 0 && section(event ? `Trend around the trip at ${when(event.time)}` : "Trend", charts);
}

function aboutAlarm(alarm, { facts, events, live }) {
  const isLost = alarm.state === "OOSRV";
  const whole = link({ view: "history", tag: alarm.tag });
  return [
    facts.guidance && element("p", { class: "guidance" }, withLinks(facts.guidance)),
    !isLost && [trendSection(raising(alarm, events), live), why(alarm)],
    !isLost && Object.keys(facts.values).length > 0 && section("Inputs now", inputs(facts)),
    !isLost &&
      facts.links.length > 0 &&
      section(
        "Links",
        facts.links.map(({ name, level }) => pair(name, level)),
      ),
    section("Formula", element("code", {}, facts.formula)),
    section(
      "Details",
      pair("Status", facts.status),
      pair("Priority", facts.priority),
      pair("Since", when(facts.since)),
      pair("Value when raised", facts.since && shown(facts.last_value)),
      pair("Area", facts.area),
      pair("Device", facts.device),
    ),
    events.length > 0 &&
      section(
        "History and messages",
        events
          .filter(({ event }) => event !== "CONFIGURED")
          .slice(0, LISTED_EVENTS)
          .map(pastEvent),
        element("a", { href: whole }, "All its events"),
      ),
    !isLost && changesOf(alarm.tag, alarm),
  ];
}

function tools(alarm) {
  const tool = (title, fields) => element("a", { href: link(fields) }, title);
  return span(
    "links",
    mayEdit(alarm) && tool("Edit", { view: "edit", edit: alarm.key }),
    isEditor() && tool("Copy", { view: "edit", copy: alarm.key }),
    tool("Backtest", { view: "backtest", of: alarm.key, hours: 720 }),
  );
}

function alarmPanel(alarm) {
  const fetched = fetchAlarm(`api/page/alarm?name=${encodeURIComponent(alarm.key)}`, alarm);
  const cause = causes().find((each) => affects(each, alarm));
  const by = alarm.acknowledged_by && ` by ${alarm.acknowledged_by}`;
  const comment = alarm.acknowledgement && `: ${alarm.acknowledgement}`;
  return [
    heading(alarm.tag),
    element("div", { class: "pair" }, badge(alarm), tools(alarm)),
    element("p", {}, [alarm.description, alarm.text].filter(Boolean).join(": ")),
    element("div", { class: "buttons" }, actionButtons([alarm]), !mayAct() && note("You may only look.")),
    problem(alarm.error),
    lastKnown(alarm) && problem(`${lastKnown(alarm)} when last heard of, since ${when(alarm.since)}.`),
    cause && element("a", { href: link({ cause: cause.id }) }, "Open its cause"),
    alarm.acknowledged && note(`Acknowledged ${when(alarm.acknowledged_at)}${by ?? ""}${comment ?? ""}`),
    alarm.disablings.map((each) =>
      element(
        "div",
        { class: "pair" },
        note(shelving(each)),
        each.planned && !each.scope && cancelButton(each, alarm.tag),
      ),
    ),
    troubles(fetched),
    problem(fetched.answer?.problem),
    fetched.answer?.facts && aboutAlarm(alarm, fetched.answer),
  ];
}

function causePanel(cause) {
  const alarms = store.sorted.filter((alarm) => affects(cause, alarm));
  const wereActive = alarms.filter((alarm) => alarm.active).length;
  return [
    heading("Health cause"),
    problem(cause.text),
    element("div", { class: "buttons" }, hornButton(cause)),
    cause.advice && element("p", { class: "guidance" }, cause.advice),
    section(
      "Details",
      pair("Since", when(cause.since)),
      pair("Affects", alarms.length ? count(alarms.length, "alarm") : cause.affects.join(", ")),
      pair("Active when last known", wereActive),
      pair("Devices", cause.devices.join(", ")),
      pair("Told", cause.told.join(", ") || "nobody"),
    ),
    alarms.length > 0 &&
      element("button", { class: "on-phone", onclick: () => go({ listed: "1" }) }, "List its alarms"),
  ];
}

function content() {
  if (address.alarm) {
    const alarm = findAlarm(address.alarm);
    if (alarm) return alarmPanel(alarm);
    const tag = address.alarm.split("/").pop();
    const past = address.at && raising({ tag }, []);
    const gone = problem("There is no such alarm. It may have been renamed or removed.");
    return [heading(tag), gone, trendSection(past), changesOf(tag)];
  }
  const cause = causes().find(({ id }) => id === address.cause);
  return cause ? causePanel(cause) : [heading("Health cause"), note("It has ended.")];
}

export function drawDetail() {
  panel.hidden = !store.heardAt || !(address.alarm || (address.cause && !address.listed));
  if (!panel.hidden) draw(panel, content());
}
