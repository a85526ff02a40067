// The alarm list. Only the rows in view exist, so 10,000 alarms cost no more than 30.

import { address, go } from "./address.js";
import { $, draw, element, span } from "./dom.js";
import { badge, isFirst, lastKnown, lookOf, wantsAcknowledging } from "./looks.js";
import { COLUMNS, hold, isHeld, listing, putAt, question, release, sorting, toggleFold, unfolded } from "./order.js";
import { changed, findAlarm, store } from "./store.js";
import { joined, shelving, when } from "./words.js";

const SPARE_ROWS = 5;
const list = $("#list");
const rows = $("#rows");
const rowHeight = () => parseFloat(getComputedStyle(rows).lineHeight);

export const picked = new Map(); // each alarm as it was when it was ticked

let trail = []; // the order of the list when the cursor was put where it is
let isHandled = false; // the alarm under the cursor has been acted on
let pointer = null; // the mouse over the list: its height, and the alarm under it
let drawn = { top: 0, shift: 0 };

const current = () => findAlarm(address.alarm);

export function chosen() {
  if (!picked.size) return [current()].filter(Boolean);
  return [...picked].map(([key, ticked]) => ({ ...(store.alarms.get(key) ?? ticked), ticked }));
}

export function noteHandled() {
  isHandled = true;
  picked.clear();
}

function toggle(key) {
  if (!picked.delete(key)) picked.set(key, store.alarms.get(key));
  changed();
}

function moveTo(key) {
  [trail, isHandled] = [listing.shown, false];
  go({ alarm: key, at: "" }, { isStep: !address.alarm });
}

const cell = (name, ...content) => element("div", { class: name, role: "gridcell" }, ...content);

function foldButton({ key }) {
  const attributes = { class: "chip fold-chip", tabindex: -1, "aria-expanded": String(unfolded.has(key)) };
  return listing.below.has(key) && element("button", attributes, `${listing.below.get(key).length} suppressed`);
}

function row(alarm, place, cursor, isBelow) {
  const { key, tag, state } = alarm;
  const acknowledged = alarm.acknowledged_by && `acknowledged by ${alarm.acknowledged_by}`;
  const shelvings = (planned) => alarm.disablings.filter((each) => each.planned === planned).map(shelving);
  const message = joined(
    lastKnown(alarm),
    shelvings(false),
    alarm.suppressed_by?.length > 0 && `Suppressed by ${alarm.suppressed_by.join(" and ")}`,
    alarm.error,
    alarm.text,
    alarm.description,
    acknowledged,
    shelvings(true),
  );
  const box = { type: "checkbox", checked: picked.has(key), tabindex: -1, "aria-label": `Select ${tag}` };
  const data = { "data-key": key, "data-tag": tag, "data-state": state };
  const aria = { role: "row", "aria-rowindex": place + 2, "aria-selected": String(key === cursor) };
  return element(
    "div",
    { id: `row-${place}`, class: `row ${lookOf(alarm)}${isBelow ? " below" : ""}`, title: message, ...data, ...aria },
    cell("pick", element("input", box)),
    cell("state", badge(alarm)),
    cell(
      "name",
      element(
        "b",
        {},
        tag,
        store.floods.some((flood) => isFirst(flood, alarm, alarm.since)) && span("chip", "First"),
        foldButton(alarm),
      ),
      span("message", message),
    ),
    cell("priority", alarm.priority),
    cell("area", alarm.area),
    cell("since", when(alarm.since)),
  );
}

function drawRows() {
  const height = rowHeight();
  rows.style.height = `${listing.shown.length * height}px`;
  const first = Math.max(Math.floor(list.scrollTop / height) - SPARE_ROWS, 0);
  const visible = listing.shown.slice(first, first + Math.ceil(list.clientHeight / height) + 2 * SPARE_ROWS);
  const cursor = current()?.key;
  const below = new Set([...listing.below.values()].flat());
  rows.style.paddingTop = `${first * height}px`;
  draw(
    rows,
    visible.map((alarm, i) => row(alarm, first + i, cursor, below.has(alarm))),
  );
  list.ariaRowCount = listing.shown.length + 1;
  list.ariaActiveDescendantElement = $("[aria-selected=true]", rows);
}

function drawHeading() {
  const [sortedBy, sign] = sorting();
  const header = (name, more, content) => element("div", { class: name, role: "columnheader", ...more }, content);
  const columns = Object.entries(COLUMNS).map(([name, [title]]) => {
    const order = name === sortedBy && (sign > 0 ? "ascending" : "descending");
    const onclick = () => go({ sort: order === "ascending" ? `-${name}` : name });
    return header(name, { "aria-sort": order }, element("button", { onclick }, title));
  });
  // Alarms that are not sorted in yet may not have been seen.
  const unplaced = new Set(listing.unplaced);
  const all = listing.shown.filter((alarm) => !unplaced.has(alarm));
  const checked = picked.size > 0 && picked.size >= all.length;
  const onchange = () => {
    picked.clear();
    if (!checked) all.forEach((alarm) => picked.set(alarm.key, alarm));
    changed();
  };
  const box = element("input", { type: "checkbox", checked, onchange, "aria-label": "Select all that are listed" });
  const pick = header("pick", {}, [box, span("unseen", "Selected")]);
  draw($("#heading"), element("div", { class: "row", role: "row", "aria-rowindex": 1 }, pick, columns));
}

// A cause or a flood that appears above the list must not push it from under the pointer.
function keepPlace() {
  const top = list.getBoundingClientRect().top;
  if (drawn.question !== question()) list.scrollTop = drawn.shift = 0;
  const before = list.scrollTop;
  list.scrollTop += isHeld() ? top - drawn.top : -drawn.shift;
  drawn = { top, question: question(), shift: isHeld() ? drawn.shift + list.scrollTop - before : 0 };
}

// New alarms must come to the top even if a mouse was left on the list. Only the row under it stays.
function keepUnderPointer(isNewQuestion) {
  if (!pointer) return;
  const index = Math.floor((pointer.y - rows.getBoundingClientRect().top) / rowHeight());
  if (isHeld() || isNewQuestion || !pointer.key) pointer.key = listing.shown[index]?.key;
  else putAt(pointer.key, Math.max(index, 0));
}

export function sortAnew() {
  release();
  pointer &&= { y: pointer.y };
  list.scrollTop = 0;
}

export function drawList() {
  // Nobody should act on alarms that they can no longer see.
  const listed = new Set(picked.size ? listing.shown.map((alarm) => alarm.key) : []);
  for (const key of picked.keys()) if (!listed.has(key)) picked.delete(key);
  const empty = store.alarms.size ? "No alarm matches." : "No alarms are defined.";
  list.dataset.empty = !listing.shown.length && store.heardAt ? empty : "";
  const isNewQuestion = drawn.question !== question();
  keepPlace();
  keepUnderPointer(isNewQuestion);
  drawHeading();
  drawRows();
}

function nextUnacknowledged() {
  const place = trail.findIndex((alarm) => alarm.key === current()?.key);
  const waiting = new Set(listing.shown.filter(wantsAcknowledging).map((alarm) => alarm.key));
  waiting.delete(current()?.key);
  const later = trail.slice(place + 1);
  return later.find((alarm) => waiting.has(alarm.key))?.key ?? [...waiting][0] ?? later[0]?.key;
}

function step(name) {
  const room = list.clientHeight - $("#heading").offsetHeight;
  const page = Math.floor(room / rowHeight());
  const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, Home: -1e9, End: 1e9 };
  if (!steps[name] || !listing.shown.length) return false;
  const placeOf = (key) => listing.shown.findIndex((alarm) => alarm.key === key);
  const wanted =
    name === "ArrowDown" && isHandled ? placeOf(nextUnacknowledged()) : placeOf(current()?.key) + steps[name];
  const place = Math.min(Math.max(wanted, 0), listing.shown.length - 1);
  const top = place * rowHeight();
  list.scrollTop = Math.min(top, Math.max(list.scrollTop, top + rowHeight() - room));
  moveTo(listing.shown[place].key);
  return true;
}

// Returns whether the key was one of the list's.
export function takeKey(name) {
  hold();
  const isFolding = name === (unfolded.has(current()?.key) ? "ArrowLeft" : "ArrowRight");
  if (isFolding && listing.below.has(current()?.key)) {
    toggleFold(current().key);
    changed();
    return true;
  }
  if (name !== " " || !current()) return step(name);
  toggle(current().key);
  return true;
}

export function setUpList() {
  list.onscroll = drawRows;
  new ResizeObserver(drawRows).observe(list);
  rows.onpointermove = (event) => {
    if (event.movementX || event.movementY || !isHeld()) hold();
    if (event.pointerType === "mouse") pointer = { y: event.clientY, key: event.target.closest(".row")?.dataset.key };
  };
  rows.onpointerdown = hold;
  rows.addEventListener("wheel", hold, { passive: true });
  list.onpointerleave = ({ pointerType, relatedTarget }) => {
    pointer = null;
    if (pointerType === "mouse" && !picked.size && !relatedTarget?.closest("#detail, dialog")) release();
  };
  rows.onclick = ({ target }) => {
    const key = target.closest(".row")?.dataset.key;
    if (key && target.closest(".pick")) toggle(key);
    else if (key && target.closest(".fold-chip")) toggleFold(key);
    else if (key) moveTo(key);
    changed();
    list.focus();
  };
}
