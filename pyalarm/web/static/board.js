// The page of alarms: what stands around the list.

import { isEditor } from "./account.js";
import { actionButtons } from "./actions.js";
import { address, go, here, link } from "./address.js";
import { areaOptions, drawAreas } from "./areas.js";
import { hasAlarms } from "./causes.js";
import { $, choice, draw, drawOptions, element, moveByArrows, span } from "./dom.js";
import { firstOf } from "./floods.js";
import { chosen, drawList, picked, setUpList, sortAnew } from "./list.js";
import { FILTERS, filter, hold, listing, openCause, updateListing } from "./order.js";
import { changed, store } from "./store.js";
import { count, figure, when } from "./words.js";

const RECENT_FLOOD_S = 3600;
const KEYS = "↑ ↓ move · Space select · A acknowledge · T take back · R reset · S shelve · U unshelve";

function drawFilters() {
  draw(
    $("#filters"),
    Object.entries(FILTERS).map(([name, [title, test]]) => {
      const number = listing.found.filter(test).length;
      const attributes = {
        class: number > 0 && name,
        onclick: () => go({ filter: name }),
        ...choice(name === filter()),
      };
      return element("button", attributes, element("b", {}, figure(number)), " ", title);
    }),
  );
}

function drawFlood() {
  const flood = store.floods.find(({ end }) => store.heardAt - end < RECENT_FLOOD_S);
  $("#flood").hidden = !flood;
  draw(
    $("#flood"),
    flood && [
      span("extent", `Flood of ${count(flood.count, "alarm")} from ${when(flood.start)}.`),
      span("label", "First: ", firstOf(flood)),
      element("a", { href: link({ view: "floods", flood: flood.start }) }, "Timeline"),
    ],
  );
}

export function showNew() {
  sortAnew();
  changed();
  $("#list").focus();
}

function drawFoot() {
  const cause = openCause();
  const all = element("a", { href: here({ shelving: "" }) }, "Show all");
  const subject = (cause && hasAlarms(cause) && "cause") || (address.shelving && "shelving");
  const rest = subject ? span("label", `The alarms of one ${subject}. `, all) : span("keys", KEYS);
  const waiting = `Held still: show ${count(listing.unplaced.length, "new alarm")} (N)`;
  draw(
    $("#foot"),
    element(
      "div",
      { id: "bulk" },
      picked.size ? [span("extent", `${figure(picked.size)} selected`), actionButtons(chosen())] : rest,
    ),
    listing.unplaced.length > 0 && element("button", { id: "held", class: "lacking", onclick: showNew }, waiting),
  );
}

export function drawBoard() {
  if ($("#act").open) hold();
  updateListing();
  if ($("#search").value !== (address.q ?? "")) $("#search").value = address.q ?? "";
  drawOptions($("#area"), areaOptions(), address.area ?? "");
  Object.assign($("#new"), { hidden: !isEditor(), href: link({ view: "edit", area: address.area }) });
  drawAreas();
  drawFilters();
  drawFlood();
  drawList();
  drawFoot();
}

export function setUpBoard() {
  setUpList();
  [$("#filters"), $("#areas")].forEach(moveByArrows);
  $("#area").onchange = ({ target }) => go({ area: target.value });
  $("#search").oninput = ({ target }) => go({ q: target.value });
  $("#search").onkeydown = (event) => {
    if (["ArrowDown", "Enter"].includes(event.key)) $("#list").focus();
  };
}
