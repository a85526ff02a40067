// The page for the next shift: all that is quiet, and yet needs to be known.

import { actionButtons, cancelButton } from "./actions.js";
import { link } from "./address.js";
import { $, card, draw, element, note, problem, span, table } from "./dom.js";
import { alarmLink, badge, troubles } from "./looks.js";
import { fetcher, store } from "./store.js";
import { count, figure, until, when } from "./words.js";

const LISTED = 100;
const CHANGES_S = 3 * 86400;
const fetchOnCall = fetcher(15000);
const fetchChanges = fetcher(15000);
const ACTION = () => span("unseen", "Action");

function listed(headings, items, cells, whole, total = items.length) {
  if (!items.length) return note("None.");
  const more = total - LISTED;
  return [
    table(headings, items.slice(0, LISTED).map(cells)),
    more > 0 && element("p", {}, element("a", { href: whole }, `And ${figure(more)} more`)),
  ];
}

function disablings() {
  const found = new Map();
  for (const alarm of store.sorted) {
    for (const each of alarm.disablings) {
      const key = JSON.stringify([each.id || alarm.key, each.planned, each.user, each.comment]);
      if (!found.has(key)) found.set(key, { ...each, alarms: [] });
      found.get(key).alarms.push(alarm);
    }
    // PANIC's server tells no more than that.
    if (alarm.state === "SHLVD" && !alarm.disablings.length) found.set(alarm.key, { alarms: [alarm] });
  }
  return [...found.values()].sort((a, b) => a.from - b.from);
}

function shelved(title, some) {
  const cells = (each) => {
    const [first, ...others] = each.alarms;
    const subject = others.length ? `${count(each.alarms.length, "alarm")}, ${each.scope}` : first.tag;
    const all = element("a", { href: link({ shelving: each.id }) }, subject);
    const end = "until" in each ? until(each).replace("until ", "") : "not known";
    return [
      others.length ? all : alarmLink(first),
      each.user,
      when(each.from),
      end,
      each.comment,
      cancelButton(each, subject),
    ];
  };
  const headings = ["Alarms", "By", "From", "Until", "Reason", ACTION()];
  return card(`${title} (${some.length})`, listed(headings, some, cells, link({ filter: "shelved" })));
}

function acknowledged() {
  const alarms = store.sorted.filter((alarm) => alarm.state === "ACKED");
  const cells = (alarm) => [
    alarmLink(alarm),
    [badge(alarm), alarm.blind && problem("It is blind, so it may have changed since.")],
    alarm.acknowledged_by,
    when(alarm.acknowledged_at),
    alarm.acknowledgement,
    actionButtons([alarm], ["unacknowledge"]),
  ];
  const headings = ["Alarm", "State", "By", "At", "Comment", ACTION()];
  return card(
    `Acknowledged and still raised (${alarms.length})`,
    listed(headings, alarms, cells, link({ filter: "active" })),
  );
}

// `after` gives what follows each swap.
export function onCall(version, after = () => null) {
  const fetched = fetchOnCall("api/page/on-call", version);
  const cells = (row) => [
    row.alias,
    row.receivers.length ? [row.items.includes("%") && `${row.items}: `, row.receivers.join(", ")] : problem("Nobody"),
    row.because,
    when(row.until),
    row.until && (row.next.join(", ") || problem("Nobody")),
  ];
  const { aliases, problems, time } = fetched.answer ?? {};
  const swaps = (aliases ?? []).flatMap(({ alias, overrides }) =>
    overrides
      .filter((each) => each.from > time || after(alias, each))
      .map((each) => {
        const text = `From ${when(each.from)} until ${when(each.until)}, ${alias} is ${each.items}: ${each.because}`;
        return element("div", { class: "pair" }, note(text), after(alias, each));
      }),
  );
  return card(
    "On call",
    troubles(fetched),
    problem(problems?.slice(0, 3).join("\n")),
    aliases &&
      (aliases.length
        ? table(["Alias", "Now", "Because", "Until", "Then"], aliases.map(cells))
        : note("OnCall is not set.")),
    swaps,
  );
}

function changes() {
  const since = 3600 * Math.floor((store.heardAt - CHANGES_S) / 3600);
  const fetched = fetchChanges(`api/page/changes?since=${since}`);
  const cells = (change) => [
    when(change.time),
    alarmLink(change) || change.owner,
    change.user,
    change.comment,
    change.text,
  ];
  const whole = link({ view: "history", event: "CONFIGURED,REMOVED,MOVED" });
  const { changes, count: total, unloaded } = fetched.answer ?? {};
  return card(
    "Configuration changes of the last 3 days",
    troubles(fetched),
    problem(unloaded?.length > 0 && `Edits wait for an Init of ${unloaded.join(", ")}.`),
    changes && listed(["Loaded", "Of", "By", "Comment", "Change"], changes, cells, whole, total),
    element("p", {}, element("a", { href: whole }, "All changes")),
  );
}

export function drawHandover() {
  const all = disablings();
  const lost = store.sorted.filter((alarm) => alarm.state === "OOSRV").length;
  draw(
    $("#handover"),
    problem(lost > 0 && `This page may be incomplete, since the server of ${count(lost, "alarm")} is unreachable.`),
    onCall(),
    shelved(
      "Shelved",
      all.filter((each) => !each.planned),
    ),
    shelved(
      "Planned",
      all.filter((each) => each.planned),
    ),
    acknowledged(),
    changes(),
  );
}
