// The page that tries cures for one alarm on what has been recorded.

import { mayEdit } from "./account.js";
import { address, link } from "./address.js";
import { $, card, draw, element, note, problem } from "./dom.js";
import { alarmLink } from "./looks.js";
import { fetcher, findAlarm } from "./store.js";
import { count, lasting, when } from "./words.js";

const MOST_NAMED = 5;
const fetchBacktest = fetcher(Infinity);

const listed = (spans) =>
  spans
    .slice(0, MOST_NAMED)
    .map(({ start, seconds }) => `${when(start)} (${lasting(seconds)})`)
    .join(", ") + (spans.length > MOST_NAMED ? ` and ${spans.length - MOST_NAMED} more` : "");

function cureCard(alarm, cure, place) {
  const options = cure.options.map((option) => option.split(/=(.*)/s).slice(0, 2));
  const fields = JSON.stringify({ ...Object.fromEntries(options), ...(cure.formula && { formula: cure.formula }) });
  const href = link({ view: "edit", edit: alarm.key, with: fields });
  return card(
    `Cure ${place + 1}: ${cure.name}`,
    element("p", {}, cure.effect),
    element(
      "div",
      { class: "pair" },
      element("code", {}, cure.command),
      mayEdit(alarm) && element("a", { class: "button", href }, "Edit with this cure"),
    ),
  );
}

function page(alarm, { tuning, chart, basis }) {
  if (!tuning) return problem(`It could be tried on ${basis ?? "nothing"}`);
  const src = `data:image/svg+xml,${encodeURIComponent(chart)}`;
  const { excursions, cures, refused } = tuning;
  return [
    card(
      [alarmLink(alarm), ` is raised ${count(tuning.raisings, "time")} as it is`],
      element("img", { src, alt: "Its value, and its raisings without and with each cure" }),
      element("p", {}, `Excursions that are long, or not seen to their end: ${listed(excursions) || "none"}.`),
      problem(tuning.missed_already.length > 0 && `It already misses ${listed(tuning.missed_already)}.`),
      note(`Based on ${basis}.`),
    ),
    cures.map((cure, place) => cureCard(alarm, cure, place)),
    !cures.length && note("No cure was found that raises it less often, and catches every long excursion."),
    refused && note(`Not recommended: ${refused.name} would miss ${listed(refused.missed)}.`),
  ];
}

export function drawBacktest() {
  const alarm = findAlarm(address.of);
  $("#backtest-title").textContent = `Backtest of ${alarm?.tag ?? address.of}`;
  if (!alarm) return draw($("#backtest"), problem("There is no such alarm."));
  const query = new URLSearchParams({ name: alarm.key, hours: address.hours || 24 });
  const { answer, error } = fetchBacktest(`api/page/backtest?${query}`, alarm.formula);
  draw($("#backtest"), answer ? page(alarm, answer) : problem(error) || note("Replaying. A month may take a minute…"));
}
