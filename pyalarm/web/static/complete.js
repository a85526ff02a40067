// Completes the word at the caret. The arrows choose, Enter or Tab takes, and Escape closes.

import { draw, element } from "./dom.js";

const PAUSE_MS = 120;
const MOST = 30;

// `suggest` gives the names that fit a word. Returns the list, which goes after the input.
export function completing(input, suggest) {
  const list = element("div", { id: `${input.id}-names`, class: "names", role: "listbox", "aria-label": "Names" });
  let [names, chosen, timer] = [[], -1, 0];
  const word = () => input.value.slice(0, input.selectionStart).match(/[%\w./-]*$/)[0];

  function show(found, place = -1) {
    [names, chosen, list.hidden] = [found, place, !found.length];
    const option = (name, i) =>
      element("div", { id: `${list.id}-${i}`, role: "option", "aria-selected": String(i === chosen) }, name);
    draw(list, names.map(option));
    input.ariaActiveDescendantElement = list.children[chosen] ?? null;
    list.children[chosen]?.scrollIntoView({ block: "nearest" });
  }

  function take(name) {
    const end = input.selectionStart;
    input.setRangeText(name, end - word().length, end, "end");
    input.dispatchEvent(new Event("input", { bubbles: true }));
  }

  async function look() {
    const start = word();
    const found = start ? await suggest(start).catch(() => []) : [];
    const isWhole = found.length === 1 && found[0].toLowerCase() === start.toLowerCase();
    if (start === word() && document.activeElement === input) show(isWhole ? [] : found.slice(0, MOST));
  }

  input.setAttribute("aria-autocomplete", "list");
  input.setAttribute("aria-controls", list.id);
  input.addEventListener("input", () => {
    show([]);
    clearTimeout(timer);
    timer = setTimeout(look, PAUSE_MS);
  });
  input.addEventListener("blur", () => show([]));
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!names.length) return;
    if (step) show(names, (Math.max(chosen, step < 0 ? 0 : -1) + step + names.length) % names.length);
    else if (["Enter", "Tab"].includes(event.key) && chosen >= 0) take(names[chosen]);
    else if (event.key === "Escape") show([]);
    else return;
    event.preventDefault();
  });
  list.onmousedown = (event) => {
    event.preventDefault(); // the input keeps the focus
    if (event.target !== list) take(event.target.textContent);
  };
  show([]);
  return list;
}
