// Which alarms are listed, and in what order. While someone is at work in it, the list keeps still.

import { address } from "./address.js";
import { affects, hasAlarms } from "./causes.js";
import { isActive, isSilenced, wantsAcknowledging } from "./looks.js";
import { store } from "./store.js";

const HOLD_MS = 8000;
const PRIORITIES = ["ERROR", "ALARM", "WARNING", "INFO", "DEBUG", "CONTROL"];
const inOrder = new Intl.Collator("en", { numeric: true }).compare;

export const FILTERS = {
  all: ["All", () => true],
  unacknowledged: ["Unacknowledged", wantsAcknowledging],
  active: ["Active", isActive],
  failed: ["Failed", (alarm) => alarm.error || alarm.blind],
  shelved: ["Shelved", (alarm) => isSilenced(alarm) || alarm.disablings.length > 0],
};

// Each gives what to sort by. Alarms without it go last, either way.
export const COLUMNS = {
  state: ["State", (alarm, rank) => rank + 1],
  name: ["Alarm", (alarm) => alarm.tag],
  priority: ["Priority", (alarm) => PRIORITIES.indexOf(alarm.priority) + 1],
  area: ["Area", (alarm) => alarm.area],
  since: ["Since", (alarm) => alarm.since],
};

// `below` has the suppressed alarms that fold under each cause, by its key.
export const listing = { found: [], shown: [], unplaced: [], below: new Map() };
export const unfolded = new Set();

let held = null;
let computed = {};

export const filter = () => (Object.hasOwn(FILTERS, address.filter) ? address.filter : "all");

export function sorting() {
  const column = address.sort?.replace("-", "");
  return Object.hasOwn(COLUMNS, column) ? [column, address.sort.startsWith("-") ? -1 : 1] : ["state", 1];
}

export const openCause = () => store.causes.find((cause) => cause.id === address.cause);

export const question = () =>
  JSON.stringify([address.area, address.q, address.cause, address.shelving, filter(), sorting()]);

function sorted(alarms) {
  const [column, sign] = sorting();
  const compare = ([a], [b]) => (!a || !b ? !a - !b : sign * (typeof a === "number" ? a - b : inOrder(a, b)));
  const pairs = alarms.map((alarm, rank) => [COLUMNS[column][1](alarm, rank), alarm]);
  return pairs.sort(compare).map(([, alarm]) => alarm);
}

function compute() {
  const words = (address.q ?? "").toLowerCase().split(/\s+/);
  const prefix = address.area ? `${address.area.toLowerCase()}/` : "";
  const cause = openCause();
  const isOfCause = cause && hasAlarms(cause) ? (alarm) => affects(cause, alarm) : () => true;
  const found = store.sorted.filter(
    (alarm) =>
      `${alarm.area.toLowerCase()}/`.startsWith(prefix) &&
      words.every((word) => alarm.words.includes(word)) &&
      (!address.shelving || alarm.disablings.some(({ id }) => id === address.shelving)) &&
      isOfCause(alarm),
  );
  const listed = sorted(found.filter(FILTERS[filter()][1]));
  const below = consequences(listed, address.q ? [] : found);
  const folded = new Set([...below.values()].flat());
  return { found, below, wanted: listed.filter((alarm) => !folded.has(alarm)).flatMap(withConsequences(below)) };
}

function consequences(listed, alarms) {
  const names = (alarm) => [alarm.tag, alarm.key].map((name) => [name.toLowerCase(), alarm]);
  const [causes, below] = [new Map(listed.filter(isActive).flatMap(names)), new Map()];
  for (const alarm of alarms.filter(({ state, error }) => state === "DSUPR" && !error)) {
    const text = alarm.suppressed_by.join(" ").replace(/ \(of the area .*?\)/g, "");
    const cause = causes.get(
      text
        .toLowerCase()
        .match(/[\w./-]+/g)
        ?.find((word) => causes.has(word)),
    );
    if (cause)
      below
        .set(cause.key, below.get(cause.key) ?? [])
        .get(cause.key)
        .push(alarm);
  }
  return below;
}

const withConsequences = (below) => (alarm) => [alarm, ...((unfolded.has(alarm.key) && below.get(alarm.key)) || [])];

// Puts an alarm at that place, with what is unfolded below it. All others keep their order.
export function putAt(key, index) {
  const alarm = store.alarms.get(key);
  if (!alarm) return;
  const own = new Set([key, ...(listing.below.get(key) ?? []).map((each) => each.key)]);
  const others = listing.shown.filter((each) => !own.has(each.key));
  listing.shown = [...others.slice(0, index), ...withConsequences(listing.below)(alarm), ...others.slice(index)];
}

export function toggleFold(key) {
  if (!unfolded.delete(key)) unfolded.add(key);
  computed = {};
  putAt(
    key,
    listing.shown.findIndex((alarm) => alarm.key === key),
  );
}

export function hold() {
  const waiting = () => new Set(listing.shown.filter(wantsAcknowledging).map((alarm) => alarm.key));
  held ??= { question: question(), waiting: waiting() };
  held.until = performance.now() + HOLD_MS;
}

export function release() {
  held = null;
}

export const isHeld = () => Boolean(held);

export function updateListing() {
  const given = { alarms: store.sorted, causes: store.causes, question: question() };
  if (Object.keys(given).some((name) => given[name] !== computed[name])) computed = { ...given, ...compute() };
  if (held && (performance.now() > held.until || held.question !== given.question)) release();
  const { found, below, wanted } = computed;
  if (!held) return Object.assign(listing, { found, below, shown: wanted, unplaced: [] });
  const kept = listing.shown.map((alarm) => store.alarms.get(alarm.key)).filter(Boolean);
  const shown = [...new Set([...kept, ...wanted])];
  const isNew = (alarm) => wantsAcknowledging(alarm) && !held.waiting.has(alarm.key);
  return Object.assign(listing, { found, below, shown, unplaced: wanted.filter(isNew) });
}
