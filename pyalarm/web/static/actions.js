// Acknowledging, resetting and shelving. An action applies to what the operator saw, and says what became of it.

import { logIn, mayAct, post } from "./account.js";
import { ask, say } from "./dialogs.js";
import { $, element } from "./dom.js";
import { noteHandled } from "./list.js";
import { isActive, wantsAcknowledging } from "./looks.js";
import { changed, store } from "./store.js";
import { count, figure, when } from "./words.js";

const AT_ONCE = 100;
const MOST_NAMED = 4;
const VERBS = {
  acknowledge: ["Acknowledge", "Acknowledged", wantsAcknowledging],
  unacknowledge: ["Take back", "Taken back", (alarm) => isActive(alarm) && alarm.acknowledged],
  reset: ["Reset", "Reset", isActive],
  disable: ["Shelve", "Shelved", (alarm) => alarm.state !== "SHLVD" || alarm.disabled_until],
  enable: ["Unshelve", "Unshelved", (alarm) => alarm.state === "SHLVD"],
};

const applies = (verb, alarm) => alarm.state !== "OOSRV" && VERBS[verb][2](alarm);

const labelOf = (verb, alarms) =>
  verb === "disable" && alarms.every(({ state }) => state === "SHLVD") ? "Extend" : VERBS[verb][0];

const tagsOf = (alarms) => alarms.map(({ tag }) => tag).join(", ");

export function actionButtons(alarms, verbs = Object.keys(VERBS)) {
  return verbs
    .filter((verb) => mayAct() && alarms.some((alarm) => applies(verb, alarm)))
    .map((verb) => {
      const attributes = { class: verb === "acknowledge" && "primary", disabled: !store.isLive };
      return element("button", { ...attributes, onclick: () => act(verb, alarms) }, labelOf(verb, alarms));
    });
}

// The dialog opens at once, so that what is typed next lands in it and not on the list's keys.
export async function command(title, label, send, isShelving = false) {
  if (!store.session.user && store.session.has_login && !(await logIn())) return false;
  if (!store.session.may_act) return false;
  const dialog = $("#act");
  $("h2", dialog).textContent = title;
  $(".submit", dialog).textContent = label;
  $("#shelving").hidden = !isShelving;
  $("#comment-label").textContent = isShelving ? "Reason" : "Comment";
  $("[name=comment]", dialog).required = isShelving;
  return ask(dialog, send);
}

function windowOf({ comment, duration, start }, alarms) {
  if (!comment.trim()) throw new Error("Give a reason, for those who find it shelved.");
  const epoch = start ? new Date(start).getTime() / 1000 : null;
  if (epoch && !duration) throw new Error("A shelving that starts later needs an end.");
  if (epoch && epoch < store.heardAt - 60) throw new Error(`${when(epoch)} has passed.`);
  const end = alarms.length === 1 && !epoch && duration && alarms[0].disabled_until;
  if (end > store.heardAt + Number(duration)) throw new Error(`It is shelved for longer already, until ${when(end)}.`);
  return { duration, start: epoch };
}

// A selected alarm counts as it was when it was ticked.
function asSeen(alarm) {
  const { state, status, since, disabled_until } = alarm.ticked ?? alarm;
  return [alarm.key, { state, status, since, disabled_until }];
}

// It goes on where it stopped, if it is run again.
async function carryOut(verb, job, terms) {
  while (job.waiting.length && $("#act").open) {
    const some = job.waiting.slice(0, AT_ONCE);
    const seen = job.isInsisting ? {} : Object.fromEntries(some.map(asSeen));
    const outcome = await post(`api/actions/${verb}`, { ...terms, alarms: some.map(({ key }) => key), seen });
    const isExplained = ({ tag }) => outcome.errors.some((error) => error.startsWith(`${tag} `));
    job.done += outcome.done.length;
    job.errors.push(...outcome.errors);
    job.left.push(...some.filter((alarm) => !outcome.done.includes(alarm.tag) && !isExplained(alarm)));
    job.changed.push(...some.filter(({ key }) => outcome.changed.includes(key)));
    job.waiting.splice(0, AT_ONCE);
    if (job.waiting.length) $("#act [role=alert]").textContent = `${figure(job.waiting.length)} to go`;
  }
}

function account(verb, job, failure) {
  return [
    job.total > 1 && `${VERBS[verb][1]}: ${figure(job.done)} of ${count(job.total, "alarm")}.`,
    failure?.message,
    ...new Set(job.errors),
    job.left.length > 0 && `Left as they were: ${tagsOf(job.left)}`,
    job.waiting.length > 0 && job.total > 1 && `${failure ? "Not confirmed" : "Not tried"}: ${tagsOf(job.waiting)}`,
  ]
    .filter(Boolean)
    .join("\n");
}

export async function act(verb, given) {
  const alarms = given.filter((alarm) => applies(verb, alarm));
  if (!alarms.length || !store.isLive) return;
  const [label, isShelving] = [labelOf(verb, alarms), verb === "disable"];
  const seen = alarms.filter((alarm) => applies(verb, alarm.ticked ?? alarm));
  const named = tagsOf(seen.slice(0, MOST_NAMED)) + (seen.length > MOST_NAMED ? "…" : "");
  const subject = seen.length === 1 ? named : [count(seen.length, "alarm"), named].filter(Boolean).join(": ");
  const title = verb === "unacknowledge" ? `Take back the acknowledgement of ${subject}` : `${label} ${subject}`;
  const scope = isShelving && alarms.length > 1 ? `selection of ${when(store.heardAt)}` : "";
  const job = { total: alarms.length, done: 0, waiting: [...alarms], errors: [], left: [], changed: [] };
  const send = async (fields) => {
    const terms = { comment: fields.comment, scope, ...(isShelving && windowOf(fields, alarms)) };
    const failure = await carryOut(verb, job, terms).catch((error) => error);
    if (job.done === job.total && !job.errors.length) return say(`${VERBS[verb][1]}: ${subject}`);
    const error = new Error(account(verb, job, failure));
    if (failure) throw error;
    if (!isShelving || !job.changed.length) throw Object.assign(error, { isFinal: true });
    Object.assign(job, { waiting: job.changed, changed: [], errors: [], isInsisting: true });
    throw Object.assign(error, { retry: "Shelve anyway" });
  };
  const isDone = await command(title, label, send, isShelving);
  if (isDone || job.done || job.errors.length) noteHandled();
  changed();
}

export function cancelButton({ id, planned }, subject) {
  const label = planned ? "Cancel window" : "End now";
  const send = async ({ comment }) => {
    const { done, errors } = await post(`api/disablings/${id}/cancel`, { comment });
    const text = `${planned ? "Cancelled" : "Ended"} for ${count(done.length, "alarm")}.`;
    if (errors.length) throw Object.assign(new Error([text, ...errors].join("\n")), { isFinal: true });
    say(text);
  };
  const onclick = () => command(`${label}: ${subject}`, label, send);
  return id && mayAct() && element("button", { onclick, disabled: !store.isLive }, label);
}
