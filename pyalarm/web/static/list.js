// The alarm list. Only the rows in view exist, so 10,000 alarms cost no more than 30.

import { $, count, element, redraw, span, when } from "./dom.js";
import { badge, isSilenced, lookOf, wantsAcknowledging } from "./looks.js";
import { store } from "./store.js";

const FILTERS = {
  All: () => true,
  Unacknowledged: wantsAcknowledging,
  Active: (alarm) => alarm.active && !isSilenced(alarm),
  Failed: (alarm) => alarm.error,
  Shelved: isSilenced,
};
const SPARE_ROWS = 5;

export const view = { area: "", filter: "All", current: null, picked: new Set(), shown: [] };

const list = $("#list");
const rows = $("#rows");
const rowHeight = () => parseFloat(getComputedStyle(rows).lineHeight);
let changed = () => {};

export function chosen() {
  const keys = view.picked.size ? [...view.picked] : [view.current];
  return keys.map((key) => store.alarms.get(key)).filter(Boolean);
}

export function drawList() {
  const words = $("#search").value.toLowerCase().split(/\s+/);
  const prefix = view.area && `${view.area.toLowerCase()}/`;
  const found = store.sorted.filter(
    (alarm) =>
      `${alarm.area.toLowerCase()}/`.startsWith(prefix) &&
      words.every((word) => alarm.words.includes(word)),
  );
  view.shown = found.filter(FILTERS[view.filter]);
  // Nobody should act on alarms that they can no longer see.
  const listed = view.picked.size ? view.shown.filter((alarm) => view.picked.has(alarm.key)) : [];
  view.picked = new Set(listed.map((alarm) => alarm.key));
  drawFilters(found);
  drawRows();
  $("#pick-all").checked = listed.length > 0 && listed.length === view.shown.length;
  $("#picked").textContent = listed.length ? `${count(listed.length, "alarm")} selected` : "";
  $("#bulk").hidden = !listed.length;
  $("#empty").hidden = view.shown.length > 0 || !store.heardAt;
  $("#empty").textContent = store.alarms.size ? "No alarm matches." : "No alarms are defined.";
}

function drawFilters(found) {
  const counts = Object.entries(FILTERS).map(([name, test]) => [name, found.filter(test).length]);
  redraw($("#filters"), [counts, view.filter], () =>
    counts.map(([name, number]) => {
      const onclick = () => changed((view.filter = name));
      const className = number ? `some ${name.toLowerCase()}` : "";
      const properties = { name, className, onclick, ariaPressed: String(name === view.filter) };
      return element("button", properties, element("b", {}, number.toLocaleString("en")), name);
    }),
  );
}

function drawRows() {
  const height = rowHeight();
  rows.style.height = `${view.shown.length * height}px`;
  const first = Math.max(Math.floor(list.scrollTop / height) - SPARE_ROWS, 0);
  const last = first + Math.ceil(list.clientHeight / height) + 2 * SPARE_ROWS;
  const visible = view.shown.slice(first, last);
  rows.style.paddingTop = `${first * height}px`;
  const marks = visible.map((alarm) => view.picked.has(alarm.key));
  redraw(rows, [visible, marks, view.current], () => visible.map(row));
  list.ariaActiveDescendantElement = $("[aria-selected=true]", rows);
}

function row(alarm) {
  const checked = view.picked.has(alarm.key);
  const ariaLabel = `Select ${alarm.tag}`;
  const message = [alarm.error, alarm.text, alarm.description].filter(Boolean).join(" · ");
  const made = element(
    "div",
    { className: `row ${lookOf(alarm)}`, role: "option", title: message },
    element("input", { type: "checkbox", checked, tabIndex: -1, ariaLabel }),
    badge(alarm),
    span("name", element("b", {}, alarm.tag), span("message", message)),
    span("priority", alarm.priority),
    span("area", alarm.area),
    span("since", when(alarm.since)),
  );
  made.ariaSelected = String(alarm.key === view.current);
  Object.assign(made.dataset, { key: alarm.key, tag: alarm.tag, state: alarm.state });
  return made;
}

const toggle = (key) => view.picked.delete(key) || view.picked.add(key);

function step(key) {
  const page = Math.floor(list.clientHeight / rowHeight());
  const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, Home: -1e9, End: 1e9 };
  if (!steps[key] || !view.shown.length) return false;
  const now = view.shown.findIndex((alarm) => alarm.key === view.current);
  const next = Math.min(Math.max(now + steps[key], 0), view.shown.length - 1);
  view.current = view.shown[next].key;
  const top = next * rowHeight();
  list.scrollTop = Math.min(top, Math.max(list.scrollTop, top + rowHeight() - list.clientHeight));
  return true;
}

export function setUpList(onChange) {
  changed = onChange;
  list.onscroll = drawRows;
  new ResizeObserver(drawRows).observe(list);
  $("#search").oninput = onChange;
  $("#search").onkeydown = (event) => ["ArrowDown", "Enter"].includes(event.key) && list.focus();
  $("#pick-all").onchange = ({ target }) => {
    view.picked = new Set(target.checked ? view.shown.map((alarm) => alarm.key) : []);
    onChange();
  };
  rows.onclick = ({ target }) => {
    const key = target.closest(".row")?.dataset.key;
    if (key && target.type === "checkbox") toggle(key);
    else if (key) view.current = key;
    list.focus();
    onChange();
  };
  list.onkeydown = (event) => {
    const isPick = event.key === " " && view.current;
    if (isPick) toggle(view.current);
    if (!isPick && !step(event.key)) return;
    event.preventDefault();
    onChange();
  };
}
