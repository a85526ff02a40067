// The tree of areas.

import { $, element, redraw, span } from "./dom.js";
import { view } from "./list.js";
import { lookOfStatus, mark } from "./looks.js";
import { store } from "./store.js";

export function drawAreas(onChange) {
  function button(path, name, ...parts) {
    const onclick = () => onChange((view.area = path));
    const properties = { name: `area ${path}`, onclick, ariaPressed: String(path === view.area) };
    const made = element("button", properties, parts[0], span("label", name), parts[1]);
    made.style.setProperty("--depth", Math.max(path.split("/").length - 1, 0));
    return made;
  }
  function branch(area) {
    const figures = [
      `${area.status}: ${area.active} active, ${area.unacked} unacknowledged`,
      `${area.failed} failed, ${area.disabled} shelved`,
    ];
    const look = mark(lookOfStatus(area.status, area.failed));
    const number = span("figure", Math.max(area.active, area.failed) || "");
    const made = button(area.area, area.area.split("/").pop(), look, number);
    return Object.assign(made, { title: figures.join(", ") });
  }
  $("#areas").hidden = !store.areas.length;
  redraw($("#areas"), [store.areas, view.area], () => [
    button("", "All areas"),
    ...store.areas.map(branch),
  ]);
}
