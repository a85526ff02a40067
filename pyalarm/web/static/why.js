// The parts of an alarm's details that ask the whole site: why it is as it is, and who has changed it.

import { isEditor, mayEdit, post } from "./account.js";
import { command } from "./actions.js";
import { here } from "./address.js";
import { say } from "./dialogs.js";
import { element, note, section, span } from "./dom.js";
import { troubles } from "./looks.js";
import { fetcher } from "./store.js";
import { shown, when } from "./words.js";

const MOST_BLAMED = 6;
const fetchStory = fetcher(10000);
const fetchChanges = fetcher(30000);
let edits = 0; // of this page

export function noteEdit() {
  edits += 1;
}

const part = ({ depth, text, value }) =>
  element("div", { class: "pair term", style: `--depth: ${depth}` }, element("code", {}, text), span("value", value));

// The present values have a part of their own.
function view({ title, parts, values, tripped }) {
  const blamed = title.startsWith("When") ? tripped.slice(0, MOST_BLAMED) : [];
  const inputs = blamed.map((text) => ({ depth: 1, text, value: shown(values[text]) }));
  return element("div", { class: "terms" }, note(title), [...parts, ...inputs].map(part));
}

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
      story.views.map(view),
      story.offset !== -60 * new Date().getTimezoneOffset() && note(`These times are in ${story.zone}.`),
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
      span(
        "",
        element("b", {}, change.user || "In Jive"),
        change.comment && `: ${change.comment}`,
        span("fate", change.text),
      ),
      mayUndo && place === 0 && undoButton(change),
    );
  return answer?.changes.length > 0 && section("Changes", answer.changes.map(line));
}
