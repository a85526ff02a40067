// The panel for one alarm.

import { act, applies, LABELS } from "./actions.js";
import { $, element, redraw, request, span, when } from "./dom.js";
import { particulars } from "./history.js";
import { view } from "./list.js";
import { badge } from "./looks.js";
import { store } from "./store.js";

const REFRESH_MS = 2000;
const panel = $("#detail");
let fetched = { row: null, at: 0, facts: null, events: [], problem: null };

async function refresh(row, onChange) {
  const kept = fetched.row?.key === row.key ? fetched : { facts: null, events: [] };
  const mine = (fetched = { ...kept, row, at: Infinity, problem: null });
  try {
    mine.facts = await request(`api/alarms/${encodeURIComponent(row.key)}`);
    onChange();
    mine.events = (await request(`api/history?limit=12&tag=${encodeURIComponent(row.tag)}`)).events;
  } catch (error) {
    Object.assign(mine, { facts: null, problem: error.message });
  }
  mine.at = performance.now();
  onChange();
}

function withLinks(text) {
  const link = (href) => element("a", { href, target: "_blank", rel: "noopener noreferrer" }, href);
  return text.split(/(\bhttps?:\/\/[^\s<>"]*[^\s<>".,;)])/i).map((s, i) => (i % 2 ? link(s) : s));
}

const section = (title, ...content) => element("section", {}, element("h3", {}, title), ...content);
const pair = (name, value, className = "") =>
  element("div", { className: `pair ${className}` }, span("key", name), span("value", value));

function shown(value) {
  if (value === null) return "no value";
  if (typeof value !== "number" || Number.isInteger(value)) return JSON.stringify(value);
  const rounded = Number(value.toPrecision(6));
  return Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
}

function sections(facts, events) {
  const blameFor = (name) =>
    facts.tripped.includes(name) ? "tripped" : facts.live_tripped?.includes(name) && "to blame now";
  const inputs = Object.entries(facts.values).map(([name, value]) =>
    blameFor(name)
      ? pair([name, span("chip", blameFor(name))], shown(value), "tripped")
      : pair(name, shown(value)),
  );
  const rest = {
    Status: facts.status,
    Priority: facts.priority,
    Since: when(facts.since),
    "Value when raised": facts.last_time && shown(facts.last_value),
    "Shelved until": when(facts.disabled_until),
    Area: facts.area,
    Device: facts.device,
  };
  const past = events.map((event) =>
    element("div", { className: "event" }, span("key", when(event.time)),
      span("", element("b", {}, event.event), " ", particulars(event))),
  );
  return [
    facts.guidance && element("p", { className: "guidance" }, withLinks(facts.guidance)),
    inputs.length > 0 && section("Inputs now", inputs),
    facts.links.length > 0 && section("Links", facts.links.map((l) => pair(l.name, l.level))),
    section("Formula", element("code", {}, facts.formula)),
    section("Details", Object.entries(rest).map(([name, value]) => value && pair(name, value))),
    past.length > 0 && section("History", past),
  ];
}

export function drawDetail(onChange) {
  const row = store.alarms.get(view.current);
  panel.hidden = !row;
  if (!row) return;
  if (fetched.row !== row || performance.now() - fetched.at > REFRESH_MS) refresh(row, onChange);
  const { facts, events, problem } = fetched;
  const close = { name: "close", ariaLabel: "Close", onclick: () => onChange((view.current = null)) };
  const buttons = Object.entries(LABELS)
    .filter(([verb]) => applies(verb, row))
    .map(([verb, label]) => {
      const className = verb === "acknowledge" ? "primary" : "";
      return element("button", { name: verb, className, onclick: () => act(verb, [row]) }, label);
    });
  redraw(panel, [row, facts, events, problem], () => [
    element("header", {}, element("h2", {}, row.tag), element("button", close, "×")),
    badge(row),
    element("p", {}, [row.description, row.text].filter(Boolean).join(": ")),
    element("p", { className: "problem" }, row.error ?? problem),
    element("div", { className: "buttons" }, buttons),
    facts && sections(facts, events),
  ]);
}
