// The page that adds, copies, edits and removes an alarm. The server checks the draft while it is typed.

import { isEditor, post } from "./account.js";
import { address, link } from "./address.js";
import { say } from "./dialogs.js";
import { $, draw, element, note, pair, problem, warning } from "./dom.js";
import { fieldsFor } from "./form.js";
import { confirm, ownedBy } from "./review.js";
import { changed, findAlarm, request, store } from "./store.js";
import { noteEdit } from "./why.js";
import { shown } from "./words.js";

const TYPING_MS = 350;
const REFRESH_MS = 2000;
const ARRIVAL_MS = 4000;
const editor = $("#editor");
const control = (name) => $(`#field-${name}`, editor);

// `base` has the fields as they were found, by which the server tells our changes from those of others.
let work = {};

const subject = () => JSON.stringify([address.edit, address.copy, address.with, address.area]);

function draft() {
  const fields = Object.fromEntries(Object.keys(work.form.fields).map((name) => [name, control(name).value]));
  return { tag: control("tag").value, device: control("device").value, base: work.base, fields };
}

// What is typed outlasts a reload, as when a login has ended.
const shelf = () => `draft ${store.session.user} ${work.subject}`;

function firstValues(form) {
  const area = address.area ?? store.session.areas[0];
  const neighbour = store.sorted.find((alarm) => area && `${alarm.area}/`.startsWith(`${area}/`));
  const fresh = !address.edit &&
    !address.copy && { Area: area, device: neighbour?.device.toLowerCase() ?? form.device };
  const tag = address.edit ? form.tag : "";
  return { ...form.fields, device: form.device, ...fresh, ...JSON.parse(address.with ?? "{}"), tag };
}

function build(form) {
  const kept = JSON.parse(sessionStorage.getItem(shelf()));
  Object.assign(work, { form, base: kept ? kept.base : address.edit ? { ...form.fields } : null });
  work.locked = address.edit && form.locked;
  const values = kept ? { ...kept.fields, tag: kept.tag, device: kept.device } : firstValues(form);
  const button = (text, onclick, kind) => element("button", { type: "button", onclick, class: kind }, text);
  const footer = element(
    "footer",
    {},
    work.base && !work.locked && button("Remove…", () => review({ fields: null }), "apart"),
    button(work.locked ? "Back" : "Cancel", () => leave(address.edit ?? address.copy)),
    !work.locked && element("button", { class: "primary" }, "Review…"),
  );
  editor.replaceChildren(...fieldsFor(form, values), footer);
  for (const input of editor.querySelectorAll("[name]")) {
    input.disabled = Boolean(work.locked || (work.base && ["tag", "device"].includes(input.name)));
  }
  control(work.base ? "formula" : "tag").focus();
}

function open() {
  const mine = { subject: subject(), touched: new Set(), reason: {}, dueAt: 0, version: 0 };
  work = mine;
  editor.replaceChildren();
  request(`api/page/form?name=${encodeURIComponent(address.edit ?? address.copy ?? "")}`)
    .then((form) => mine === work && build(form))
    .catch((error) => Object.assign(mine, { error: error.message }))
    .then(changed);
}

function leave(key) {
  sessionStorage.removeItem(shelf());
  work = {};
  location.hash = link({ alarm: key });
}

function setValue(name, value) {
  const { options } = control(name);
  if (options && ![...options].some((each) => each.value === value)) options.add(new Option(value));
  control(name).value = value;
}

// What others have changed comes into the fields that we have not.
function take(answer) {
  for (const [name, theirs] of Object.entries(answer.present)) {
    if (theirs !== work.base[name] && control(name).value === work.base[name]) {
      work.base[name] = theirs;
      setValue(name, theirs);
    }
  }
  for (const [name, text] of Object.entries(answer.defaults)) {
    if (text && control(name).options) control(name).options[0].textContent = `${text} (default)`;
    else if (text) control(name).placeholder = text;
  }
  Object.assign(work, { answer, error: null });
}

async function check() {
  const [mine, { version }] = [work, work];
  mine.isBusy = true;
  const outcome = await request("api/page/review", draft()).catch((error) => error);
  mine.isBusy = false;
  if (mine === work && version === work.version) {
    if (outcome instanceof Error) Object.assign(work, { error: outcome.message, answer: null });
    else take(outcome);
    work.dueAt = performance.now() + REFRESH_MS;
  }
  changed();
}

function noteTyping(name) {
  work.touched.add(name);
  Object.assign(work, { version: work.version + 1, dueAt: performance.now() + TYPING_MS, objections: [] });
  sessionStorage.setItem(shelf(), JSON.stringify(draft()));
  setTimeout(changed, TYPING_MS + 10);
}

// It resolves once the console has heard of a new or removed alarm, or has waited long enough.
async function arrival(key, isThere) {
  const deadline = performance.now() + ARRIVAL_MS;
  while (Boolean(findAlarm(key)) !== isThere && performance.now() < deadline) {
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
}

async function review(more) {
  if (work.isReviewing) return;
  const [mine, sent] = [work, { ...draft(), ...more }];
  Object.assign(mine, { isReviewing: true, hasTried: true });
  changed();
  const answer = await post("api/page/review?is_final=true", sent).catch((error) => error);
  mine.isReviewing = false;
  if (mine !== work) return;
  if (answer instanceof Error) mine.objections = [answer.message];
  else if (!answer.is_sound) {
    const general = answer.findings.filter(({ field, is_warning }) => !field && !is_warning).map(({ text }) => text);
    mine.objections = general.length ? general : ["It cannot be saved yet. See the fields that are marked."];
    take(answer);
  } else if (!answer.change.length) mine.objections = ["You have changed nothing."];
  else return save(sent, answer);
  changed();
  ($("[aria-invalid=true]", editor) ?? $("#edit-notices")).scrollIntoView({ block: "center" });
  $("[aria-invalid=true]", editor)?.focus();
}

async function save(sent, answer) {
  changed();
  const saved = await confirm(sent, answer, work.reason);
  if (saved?.conflict) Object.assign(work, { objections: [`It is not saved: ${saved.conflict}.`], dueAt: 0 });
  if (!saved || saved.conflict) return changed();
  const [tag, key] = [sent.tag.trim(), `${sent.device}/${sent.tag.trim()}`];
  const stopped = saved.is_running ? "" : ` But ${sent.device} does not run, and loads that when it starts.`;
  say(`${tag} is ${sent.fields ? "saved" : "removed"}.${stopped}`);
  work.isSaved = true;
  await arrival(key, Boolean(sent.fields));
  noteEdit();
  leave(key);
}

function conflict(name, theirs) {
  const settle = (text, value) => {
    const onclick = () => {
      work.base[name] = theirs;
      setValue(name, value ?? control(name).value);
      delete work.answer.conflicts[name];
      noteTyping(name);
    };
    return element("button", { type: "button", onclick }, text);
  };
  const buttons = element("div", { class: "buttons" }, settle("Keep mine"), settle("Take theirs", theirs));
  return [problem(`Meanwhile somebody has changed this to: ${theirs || "(nothing)"}`), buttons];
}

function drawFindings({ findings = [], conflicts = {} }) {
  for (const input of editor.querySelectorAll("[name]")) {
    const isSaid = input.value || work.hasTried || work.touched.has(input.name);
    const own = findings.filter(({ field }) => field === input.name && isSaid);
    input.ariaInvalid = String(own.some((each) => !each.is_warning) || input.name in conflicts);
    if (input.ariaInvalid === "true") input.closest("details")?.setAttribute("open", "");
    draw(
      $(`#about-${input.name}`),
      own.map(({ text, is_warning }) => (is_warning ? warning : problem)(text)),
      input.name in conflicts && conflict(input.name, conflicts[input.name]),
    );
  }
}

function drawLive({ live, findings = [] }) {
  const verdict =
    live && (live.error ? "Cannot tell" : live.is_true ? "True: it would be raised" : "False: all is well");
  const tone = live && (live.error ? "unknown" : live.is_true ? "major" : "");
  const values = Object.entries(live?.values ?? {});
  draw(
    $("#live"),
    !live && note("The inputs' values and the result show here while you type."),
    live && [
      pair("Now", verdict, `verdict ${tone}`),
      typeof live.result !== "boolean" && !live.error && pair("Result", shown(live.result)),
      values.map(([name, value]) => pair(name, shown(value))),
      live.count > values.length && note(`And ${live.count - values.length} more inputs.`),
      live.error && !findings.some(({ text }) => text.startsWith(live.error)) && note(live.error),
    ],
  );
}

function addAgain() {
  Object.assign(work, { base: null, answer: null });
  control("tag").disabled = control("device").disabled = false;
  noteTyping("tag");
}

export function drawEditor() {
  editor.hidden = !isEditor();
  if (isEditor() && work.subject !== subject()) open();
  const { form, answer, error, locked, objections = [] } = work;
  const title = address.edit ? `Edit ${form?.tag ?? ""}` : address.copy ? `Copy of ${form?.tag ?? ""}` : "New alarm";
  const general = (answer?.findings ?? []).filter(({ field, text }) => !field && !objections.includes(text));
  $("#edit-title").textContent = title;
  draw(
    $("#edit-notices"),
    !isEditor() && problem("Editing needs a login that has this right."),
    isEditor() && [
      !form && !error && note("Loading…"),
      [error, ...objections].map(problem),
      locked ? warning(`It is read-only here: ${locked}.`) : warning(ownedBy(answer?.file ?? form?.file)),
      !locked && general.map(({ text, is_warning }) => (is_warning ? warning : problem)(text)),
      answer?.is_gone && element("button", { onclick: addAgain }, "Add it again, with what I have typed"),
    ],
  );
  if (!form || !isEditor() || work.isSaved) return;
  if (!work.isBusy && !document.hidden && store.isLive && performance.now() >= work.dueAt) check();
  drawFindings(answer ?? {});
  drawLive(answer ?? {});
  if (!locked) $(".primary", editor).textContent = work.isReviewing ? "Checking…" : "Review…";
}

export function setUpEditor() {
  editor.oninput = ({ target }) => noteTyping(target.name);
  editor.addEventListener("submit", () => work.locked || review({}));
}
