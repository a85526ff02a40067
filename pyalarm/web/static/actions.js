// Acknowledging, resetting and shelving, and the login that they may need.

import { $, element } from "./dom.js";
import { noteHandled } from "./list.js";
import { isActive, wantsAcknowledging } from "./looks.js";
import { changed, request, store } from "./store.js";
import { count, when } from "./words.js";

const AT_ONCE = 100;
const MOST_ERRORS = 5;
const MOST_NAMED = 4;
const VERBS = {
  acknowledge: ["Acknowledge", wantsAcknowledging],
  unacknowledge: ["Take back", (alarm) => isActive(alarm) && alarm.acknowledged],
  reset: ["Reset", isActive],
  disable: ["Shelve", (alarm) => alarm.state !== "SHLVD"],
  enable: ["Unshelve", (alarm) => alarm.state === "SHLVD"],
};

let session = { user: null, has_login: false, may_act: true };

export const mayAct = () => session.may_act || (session.has_login && !session.user);

const applies = (verb, alarm) => alarm.state !== "OOSRV" && VERBS[verb][1](alarm);

export function actionButtons(alarms, verbs = Object.keys(VERBS)) {
  return verbs
    .filter((verb) => mayAct() && alarms.some((alarm) => applies(verb, alarm)))
    .map((verb) => {
      const attributes = { class: verb === "acknowledge" && "primary", disabled: !store.isLive };
      return element("button", { ...attributes, onclick: () => act(verb, alarms) }, VERBS[verb][0]);
    });
}

// Resolves to whether `submit` succeeded. A failure is shown, and the dialog stays open.
function ask(dialog, submit) {
  const [form, button] = [$("form", dialog), $(".submit", dialog)];
  form.reset();
  $(".problem", dialog).textContent = dialog.returnValue = "";
  button.disabled = button.hidden = false;
  Object.assign($(".cancel", dialog), { textContent: "Cancel", onclick: () => dialog.close() });
  form.onsubmit = async (event) => {
    event.preventDefault();
    button.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(form)));
      dialog.close("done");
    } catch (error) {
      $(".problem", dialog).textContent = error.message;
      button.disabled = button.hidden = Boolean(error.isFinal);
      if (error.isFinal) Object.assign($(".cancel", dialog), { textContent: "Close" }).focus();
      if (!dialog.open) dialog.showModal();
    }
  };
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "done")));
}

export async function showAccount() {
  session = await request("api/session").catch(() => session);
  const { user, has_login: hasLogin, may_act: canAct } = session;
  const name = canAct ? user : `${user} (view only)`;
  const texts = hasLogin ? ["Log in", `Log out ${name}`] : ["View only", name];
  const onclick = () => (user ? request("api/logout", {}).then(() => location.reload()) : logIn());
  Object.assign($("#account"), { textContent: texts[user ? 1 : 0], disabled: !hasLogin, hidden: false, onclick });
  changed();
}

export async function logIn() {
  const isIn = await ask($("#login"), (fields) => request("api/login", fields));
  await showAccount();
  return isIn;
}

// The dialog opens at once, so that what is typed next lands in it and not on the list's keys.
async function command(title, label, isShelving, send) {
  if (!session.user && session.has_login && !(await logIn())) return false;
  if (!session.may_act) return false;
  const dialog = $("#act");
  $("h2", dialog).textContent = title;
  $(".submit", dialog).textContent = label;
  $("#shelving").hidden = !isShelving;
  $("#comment-label").textContent = isShelving ? "Reason" : "Comment";
  $("[name=comment]", dialog).required = isShelving;
  const post = (path, body) =>
    request(path, body).catch(async (error) => {
      if (error.status !== 401 || !session.has_login || !(await logIn())) throw error;
      return request(path, body);
    });
  return ask(dialog, (fields) => send(fields, post));
}

function windowOf({ comment, duration, start }) {
  if (!comment.trim()) throw new Error("Give a reason, for those who find it shelved.");
  const epoch = start ? new Date(start).getTime() / 1000 : null;
  if (epoch && !duration) throw new Error("A shelving that starts later needs an end.");
  if (epoch && epoch < store.heardAt - 60) throw new Error(`${when(epoch)} has passed.`);
  return { duration, start: epoch };
}

export async function act(verb, alarms) {
  const waiting = alarms.filter((alarm) => applies(verb, alarm));
  if (!waiting.length || !store.isLive) return;
  const [label, isShelving] = [VERBS[verb][0], verb === "disable"];
  const tags = waiting.slice(0, MOST_NAMED).map((alarm) => alarm.tag);
  const named = tags.join(", ") + (waiting.length > MOST_NAMED ? "…" : "");
  const subject = waiting.length === 1 ? waiting[0].tag : `${count(waiting.length, "alarm")}: ${named}`;
  const title = verb === "unacknowledge" ? `Take back the acknowledgement of ${subject}` : `${label} ${subject}`;
  const scope = isShelving && waiting.length > 1 ? `selection of ${when(store.heardAt)}` : "";
  const errors = [];
  const isDone = await command(title, label, isShelving, async (fields, post) => {
    const terms = { comment: fields.comment, scope, ...(isShelving && windowOf(fields)) };
    while (waiting.length && $("#act").open) {
      const some = waiting.slice(0, AT_ONCE);
      const seen = Object.fromEntries(
        some.map(({ key, state, status, since, disabled_until }) => [key, { state, status, since, disabled_until }]),
      );
      errors.push(...(await post(`api/actions/${verb}`, { ...terms, alarms: Object.keys(seen), seen })).errors);
      waiting.splice(0, AT_ONCE);
      if (waiting.length) $("#act h2").textContent = `${title}: ${waiting.length} to go`;
    }
    const more = errors.length > MOST_ERRORS ? [`And ${errors.length - MOST_ERRORS} more.`] : [];
    const text = [...errors.slice(0, MOST_ERRORS), ...more].join("\n");
    if (text) throw Object.assign(new Error(text), { isFinal: true });
  });
  if (isDone || errors.length) noteHandled();
  changed();
}

export function cancelButton({ id, planned }, subject) {
  const label = planned ? "Cancel window" : "End now";
  const send = ({ comment }, post) => post(`api/disablings/${id}/cancel`, { comment });
  const onclick = () => command(`${label}: ${subject}`, label, false, send);
  return id && mayAct() && element("button", { onclick, disabled: !store.isLive }, label);
}
