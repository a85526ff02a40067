// Acknowledging, resetting and shelving, and the login that they may need.

import { $, count, request } from "./dom.js";
import { wantsAcknowledging } from "./looks.js";

export const LABELS = {
  acknowledge: "Acknowledge",
  reset: "Reset",
  disable: "Shelve",
  enable: "Unshelve",
};
const AT_ONCE = 200;
const TESTS = {
  acknowledge: wantsAcknowledging,
  reset: (alarm) => alarm.active,
  disable: (alarm) => alarm.state !== "SHLVD",
  enable: (alarm) => alarm.state === "SHLVD",
};

export const applies = (verb, alarm) => alarm.state !== "OOSRV" && TESTS[verb](alarm);

// Resolves to whether `submit` succeeded. A failure is shown, and the dialog stays open.
function ask(dialog, submit) {
  const form = $("form", dialog);
  const problem = $(".problem", dialog);
  form.reset();
  problem.textContent = "";
  dialog.returnValue = "";
  $(".cancel", dialog).onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    $(".primary", form).disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(form)));
      dialog.close("done");
    } catch (error) {
      problem.textContent = error.message;
    }
    $(".primary", form).disabled = false;
  };
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "done")));
}

export async function showAccount() {
  const session = await request("api/session").catch(() => null);
  if (!session) return null;
  const { user, has_login: hasLogin } = session;
  const texts = hasLogin ? ["Log in", `Log out ${user}`] : ["View only", user];
  const onclick = () => (user ? request("api/logout", {}).then(showAccount) : logIn());
  const properties = { textContent: texts[user ? 1 : 0], disabled: !hasLogin, hidden: false };
  Object.assign($("#account"), properties, { onclick });
  return session;
}

async function logIn() {
  const isIn = await ask($("#login"), (fields) => request("api/login", fields));
  await showAccount();
  return isIn;
}

export async function act(verb, alarms) {
  const waiting = alarms.filter((alarm) => applies(verb, alarm)).map((alarm) => alarm.key);
  if (!waiting.length) return false;
  const session = await showAccount();
  if (session?.has_login && !session.user && !(await logIn())) return false;
  const dialog = $("#act");
  const subject = () => (waiting.length === 1 ? waiting[0].split("/").pop() : count(waiting.length, "alarm"));
  const entitle = () => ($("h2", dialog).textContent = `${LABELS[verb]} ${subject()}`);
  entitle();
  $(".submit", dialog).textContent = LABELS[verb];
  $("#duration").hidden = verb !== "disable";
  const errors = [];
  return ask(dialog, async (fields) => {
    while (waiting.length && dialog.open) {
      entitle();
      const command = { ...fields, alarms: waiting.slice(0, AT_ONCE) };
      errors.push(...(await request(`api/actions/${verb}`, command)).errors);
      waiting.splice(0, AT_ONCE);
    }
    if (errors.length) throw new Error(errors.splice(0).slice(0, 5).join("\n"));
  });
}
