// The tree of areas. Live and blind alarms are counted apart, so that neither hides the other.

import { address, go } from "./address.js";
import { $, choice, draw, element, span } from "./dom.js";
import { lookOfStatus, mark } from "./looks.js";
import { store } from "./store.js";
import { figure } from "./words.js";

const MOST_UNFOLDED = 20;

export const areaOptions = () =>
  Object.fromEntries([["", "All areas"], ...store.areas.map(({ area }) => [area, area])]);

function button(path, title, ...content) {
  const known = store.areas.some(({ area }) => area === address.area) ? address.area : "";
  const style = `--depth: ${path.split("/").length - 1}`;
  const attributes = { style, title, "data-area": path, onclick: () => go({ area: path }) };
  return element("button", { ...attributes, ...choice(path === known) }, content);
}

function branch({ area, status, active, unacked, failed, disabled }) {
  const title = `${active} active, ${unacked} unacknowledged, ${failed} failed, ${disabled} shelved`;
  const look = status === "NO_ALARM" && failed ? "unknown" : lookOfStatus(status);
  return button(
    area,
    title,
    mark(look),
    span("label", area.split("/").pop()),
    span("figure", active > 0 && figure(active)),
    span("figure blind", failed > 0 && [mark("unknown"), figure(failed)]),
  );
}

// A large tree shows its top, and the branches around the chosen area, so that all of the site stays in view.
function isShown({ area }) {
  const parent = area.slice(0, area.lastIndexOf("/") + 1).toLowerCase();
  return store.areas.length <= MOST_UNFOLDED || `${address.area ?? ""}/`.toLowerCase().startsWith(parent);
}

export function drawAreas() {
  $("#areas").hidden = $("#area").hidden = !store.areas.length;
  draw($("#areas"), button("", null, "All areas"), store.areas.filter(isShown).map(branch));
}
