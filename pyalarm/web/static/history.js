// The page of past events.

import { address, go, here } from "./address.js";
import { areaOptions } from "./areas.js";
import { $, draw, drawOptions, element, span, table } from "./dom.js";
import { alarmLink, none, troubles } from "./looks.js";
import { fetcher } from "./store.js";
import { particulars, when } from "./words.js";

const PAGE = 100;
const TYPING_MS = 250;
const EVENTS = {
  "": "All events",
  "ALARM,REACTIVATED": "Raised",
  "RECOVERED,RESET,AUTORESET": "Returned or reset",
  "ACKNOWLEDGED,RENOUNCED": "Acknowledged",
  "DISABLED,ENABLED,PLANNED,CANCELLED": "Shelving",
  "SUPPRESSED,UNSUPPRESSED": "Suppression",
  "REMINDER,ESCALATED": "Reminded or escalated",
  "FAILED,RESTORED": "Failed or restored",
  SENT: "Sent by hand",
  UNDELIVERED: "Not delivered",
  "CONFIGURED,REMOVED,MOVED,RETIRED": "Configuration",
};
const WHOLE_DAY = { since: "00:00", until: "23:59" };
const { elements: fields } = $("#history-view form");
let written = {}; // what is being typed stays, until the address changes
const fetchPage = fetcher(5000);

// A field's value is a local time. The address holds seconds, which mean the same anywhere.
function asField(epoch) {
  const date = new Date(epoch * 1000);
  return epoch > 0 ? new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, 16) : "";
}

function query(more) {
  const { tag, area, event, q: text } = address;
  const [since, until] = [Number(address.since), Number(address.until)];
  const wanted = Object.entries({ tag, since, until, area, event, text, ...more });
  return new URLSearchParams(wanted.filter(([, value]) => value));
}

function pager({ events, next }) {
  const button = (text, before) => element("a", { class: "button", href: here({ before }) }, text);
  const isCut = next && events.length < PAGE;
  return element(
    "div",
    { class: "bar pager" },
    address.before && button("Newest", ""),
    next && button(isCut ? "Search further back" : "Older", next),
    isCut && span("note", `Searched back to ${when(parseFloat(next))}.`),
    address.tag && element("a", { href: here({ tag: "", before: "" }) }, `Only ${address.tag}: show all`),
  );
}

export function drawHistory() {
  drawOptions(fields.area, areaOptions(), address.area ?? "");
  drawOptions(fields.event, EVENTS, address.event ?? "");
  const texts = { q: address.q ?? "" };
  for (const [name, whole] of Object.entries(WHOLE_DAY)) {
    const [day, time = ""] = asField(address[name]).split("T");
    Object.assign(texts, { [name]: day, [`${name}-time`]: time === whole ? "" : time });
  }
  for (const [name, text] of Object.entries(texts)) {
    if (text !== written[name] && text !== fields[name].value) fields[name].value = text;
  }
  written = texts;
  $("#export").href = `api/history.csv?${query()}`;
  const fetched = fetchPage(`api/history?${query({ limit: PAGE, before: address.before })}`);
  const rows = fetched.answer?.events.map((event) => [
    when(event.time),
    alarmLink(event, event.trends && event.time),
    event.event,
    event.priority,
    event.area,
    particulars(event),
  ]);
  draw(
    $("#history"),
    troubles(fetched),
    rows && [
      pager(fetched.answer),
      rows.length
        ? table(["Time", "Alarm", "Event", "Priority", "Area", "Details"], rows)
        : none(fetched.answer, "No events."),
      rows.length > 20 && pager(fetched.answer),
    ],
  );
}

export function setUpHistory() {
  let timer;
  const apply = () => {
    const epoch = (name, more = 0) => {
      const [day, time] = [fields[name].value, fields[`${name}-time`].value || WHOLE_DAY[name]];
      return day && new Date(`${day}T${time}`).getTime() / 1000 + more;
    };
    const [since, until] = [epoch("since"), epoch("until", 59.999)];
    if (since < 0 || until < 0) return; // the year is still being typed
    go({ since, until, area: fields.area.value, event: fields.event.value, q: fields.q.value, before: "" });
  };
  $("#history-view form").oninput = ({ target }) => {
    clearTimeout(timer);
    if (target.matches("select")) apply();
    else timer = setTimeout(apply, TYPING_MS);
  };
  $("#history-view form").onchange = apply;
}
