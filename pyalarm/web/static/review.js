// The last look before a change is saved: what changes, who would be told, and why.

import { post } from "./account.js";
import { ask } from "./dialogs.js";
import { $, draw, element, note, section, span, table, warning } from "./dom.js";
import { LABELS } from "./form.js";
import { lasting } from "./words.js";

const CONFLICT = 412;

export const ownedBy = (file) =>
  file && `The site file ${file} owns this. Change it there too, or its next import will take your change back.`;

function rung({ after, event, told, withheld }) {
  if (event === "RECOVERED" && !told.length) return null;
  const wait = event === "RECOVERED" ? "When it returns" : after ? `After ${lasting(after)}` : "At once";
  const names = told.map(({ to }) => to).join(", ");
  const others = withheld.map(({ to, why }) => span("fate", `not ${to || "others"}: ${why}`));
  return element("div", { class: "event" }, span("key", wait), span("", names || warning("Nobody"), others));
}

// Resolves to the server's answer, once it is saved.
export async function confirm(draft, { change, rungs, findings, file, live }, lastReason) {
  const [dialog, verb] = [$("#review"), !draft.fields ? "Remove" : draft.base ? "Save" : "Add"];
  $("h2", dialog).textContent = `${verb} ${draft.tag}?`;
  $(".submit", dialog).textContent = verb;
  $("[name=reason]", dialog).defaultValue = lastReason.text ?? "";
  draw(
    $("#consequences"),
    section(
      "The change",
      table(
        ["Field", "Before", "After"],
        change.map(([name, ...sides]) => [LABELS[name] ?? name, ...sides]),
      ),
    ),
    rungs ? section("Who would be told now", rungs.map(rung)) : note("Nobody will be told of it any more."),
    warning(live?.is_true && "Its formula is true now, so it will be raised, unless it is already."),
    findings.map(({ text }) => warning(text)),
    warning(ownedBy(file)),
  );
  let answer;
  await ask(dialog, async ({ reason }) => {
    lastReason.text = reason;
    answer = await post("api/page/save", { ...draft, reason }).catch((error) => {
      if (error.status !== CONFLICT) throw error;
      return { conflict: error.message }; // the form has the choice
    });
  });
  return answer;
}
