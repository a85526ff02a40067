// The parts of an alarm's details that ask the whole site: why it is as it is, and who has changed it.

import { isEditor, mayEdit, post } from "./account.js";
import { command } from "./actions.js";
import { here } from "./address.js";
import { say } from "./dialogs.js";
import { element, note, section, span } from "./dom.js";
import { troubles } from "./looks.js";
import { fetcher } from "./store.js";
import { joined, when } from "./words.js";

const fetchStory = fetcher(10000);
const fetchChanges = fetcher(30000);
let edits = 0; // of this page

export function noteEdit() {
  edits += 1;
}

const part = ({ depth, text, value }) =>
  element("div", { class: "pair term", style: `--depth: ${depth}` }, element("code", {}, text), span("value", value));

export function why(alarm) {
  const fetched = fetchStory(`api/page/why?name=${encodeURIComponent(alarm.key)}`, alarm.state + alarm.formula);
  const story = fetched.answer;
  const named = ({ device, tag, in_words: words }) =>
    element("p", {}, element("a", { href: here({ alarm: `${device}/${tag}` }) }, tag), ` is ${words}.`);
  return section(
    "Why",
    !story && troubles(fetched),
    story && [
      element("p", {}, [`It is ${story.in_words}.`, ...story.because].join(" ")),
      story.views.map(({ title, parts }) => element("div", { class: "terms" }, note(title), parts.map(part))),
      story.named.map(named),
    ],
  );
}

function undoButton({ id, tag, text }) {
  const send = async ({ comment }) => {
    await post("api/page/undo", { id, tag, comment });
    noteEdit();
    say(`The change of ${tag} is undone.`);
  };
  return element("button", { onclick: () => command(`Undo this change of ${tag}? ${text}`, "Undo", send) }, "Undo");
}

// The `alarm` may have been removed.
export function changesOf(tag, alarm) {
  const version = JSON.stringify([edits, alarm?.formula, alarm?.description]);
  const { answer } = fetchChanges(`api/page/alarm-changes?tag=${encodeURIComponent(tag)}`, version);
  const mayUndo = alarm ? mayEdit(alarm) : isEditor();
  const line = (change, place) =>
    element(
      "div",
      { class: "event" },
      span("key", when(change.time)),
      span("", element("b", {}, change.user || "In Jive"), " ", joined(change.comment, change.text)),
      mayUndo && place === 0 && undoButton(change),
    );
  return answer?.changes.length > 0 && section("Changes", answer.changes.map(line));
}
