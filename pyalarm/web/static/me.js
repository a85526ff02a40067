// The page on which a person keeps their entry in the phone book, tests it, and swaps a shift.

import { post } from "./account.js";
import { command } from "./actions.js";
import { $, draw, drawOptions, element, note, problem, warning } from "./dom.js";
import { onCall } from "./handover.js";
import { troubles } from "./looks.js";
import { ownedBy } from "./review.js";
import { changed, fetcher, store } from "./store.js";
import { count, lasting, when } from "./words.js";

const [entry, swap] = [$("#entry"), $("#swap")];
const fetchMe = fetcher(30000);
let base = null; // the entry as it was found
let stored = null; // and as it is now
let version = 0;

// Shows in the form how it goes.
async function run(form, waiting, work) {
  const outcome = $(".outcome", form);
  const buttons = [...form.querySelectorAll("button")];
  draw(outcome, note(waiting));
  for (const button of buttons) button.disabled = true;
  draw(outcome, await work().catch((error) => problem(error.message)));
  for (const button of buttons) button.disabled = false;
  version += 1;
  changed();
}

const done = (text) => element("p", {}, text);

async function saveEntry() {
  await post("api/page/me/entry", { base, items: entry.elements.items.value }).catch((error) => {
    base = stored; // they have now been told of a colleague's change
    throw error;
  });
  base = entry.elements.items.value; // so the field follows what is stored
  return done("Saved. Send yourself a test, to be sure.");
}

async function sendTest() {
  if (entry.elements.items.value !== base) throw new Error("Save it first.");
  const { results } = await post("api/page/me/test", {});
  return results.map(({ receiver, result, cause }) =>
    result === "sent" ? done(`Sent to ${receiver}.`) : problem(`${receiver}: ${cause ?? "no answer yet"}`),
  );
}

async function saveSwap() {
  const fields = Object.fromEntries(new FormData(swap));
  const [start, end] = [fields.start, fields.end].map((text) => (text ? new Date(text) / 1000 : store.heardAt));
  const days = (end - start) / 86400;
  const length = days < 3 ? lasting(Math.max(end - start, 0)) : count(Math.round(days), "day");
  const text = `For ${length}, until ${when(end)}, the calls of ${fields.alias} go only to ${fields.stand_in}.`;
  const send = ({ comment }) => post("api/page/me/swap", { ...fields, start, end, comment });
  return (await command(text, "Swap", send)) && done(text);
}

function takeBackButton(alias, { from, until, items, because }) {
  const { user, alias: own } = store.session;
  const send = async ({ comment }) => {
    await post("api/page/me/unswap", { alias, stand_in: items, start: from, end: until, comment });
    version += 1;
  };
  const onclick = () => command(`Take back the swap of ${alias} to ${items}`, "Take back", send);
  const isOwn = [alias, items].includes(own) || because.split(":")[0] === `override by ${user}`;
  return isOwn && element("button", { onclick }, "Take back");
}

export function drawMe() {
  const { alias, may_act: mayAct } = store.session;
  const fetched = alias ? fetchMe(`api/page/me?as=${encodeURIComponent(alias)}`, version) : {};
  const { items, file, aliases, rotas } = fetched.answer ?? {};
  draw(
    $("#me-notices"),
    alias ? [troubles(fetched), warning(ownedBy(file))] : problem("This needs a login with an alias."),
  );
  [entry.hidden, swap.hidden] = [!fetched.answer, !fetched.answer || !mayAct];
  draw($("#rota"), fetched.answer && onCall(version, takeBackButton));
  if (!fetched.answer) return;
  $("#entry-label").textContent = `My entry in the phone book, ${alias}`;
  const [input, { alias: replaced, stand_in: standIn }] = [entry.elements.items, swap.elements];
  stored = items;
  if (!fetched.isBusy && (base === null || input.value === base) && items !== base) input.value = base = items;
  const named = (names) => Object.fromEntries(names.map((name) => [name, name === alias ? `${name} (me)` : name]));
  drawOptions(replaced, named([...rotas, alias]), replaced.value || alias);
  drawOptions(standIn, { "": "Choose…", ...named(aliases) }, standIn.value);
}

export function setUpMe() {
  entry.addEventListener("submit", () => run(entry, "Saving…", saveEntry));
  swap.addEventListener("submit", () => run(swap, "", saveSwap));
  $("#test").onclick = () => run(entry, "Sending…", sendTest);
}
