// The fields of the editor. They are built once for each alarm, so that nothing disturbs the typing.

import { completing } from "./complete.js";
import { card, element, span } from "./dom.js";
import { request, store } from "./store.js";

const CHOICES = { severity: ["DEBUG", "INFO", "WARNING", "ALARM", "ERROR"], Latch: ["", "reset", "ack", "none"] };
const LONG = { formula: 3, Escalate: 2 };
const FORMULAS = ["formula", "SuppressWhen", "EndWhen"];
export const LABELS = {
  OnDelay: "OnDelay, in seconds",
  OffDelay: "OffDelay, in seconds",
  tag: "Tag",
  device: "Device",
  formula: "Formula",
  description: "Description",
  severity: "Priority",
  receivers: "Receivers",
};
const HINTS = {
  formula: "sr/vc/gauge-1/p > 1e-6",
  description: "What an operator reads",
  receivers: "vac@example.org, SMS:+34600000000, %VACUUM",
  Escalate: "10m:%ONCALL",
  Guidance: "What to do, or a link",
};
const IN_FRONT = ["OnDelay", "OffDelay", "Latch", "Area", "Guidance", "Escalate"];

const beginning = (start, names) => names.filter((name) => name.toLowerCase().startsWith(start.toLowerCase()));

async function inputsFor(start) {
  if (!/^[a-z]/i.test(start) || (start.length < 2 && !start.includes("/"))) return [];
  const names = await request(`api/page/names?start=${encodeURIComponent(start)}`);
  return [...names, ...beginning(start, store.sorted.map(({ tag }) => tag).sort())];
}

function control(name, value, choices) {
  const common = { id: `field-${name}`, name, "aria-describedby": `about-${name}` };
  if (choices) {
    const options = [...new Set([...choices, value])].map((each) => element("option", { value: each }, each));
    return Object.assign(element("select", common, options), { value });
  }
  const isProse = ["description", "Guidance"].includes(name);
  const plain = !isProse && { spellcheck: "false", autocapitalize: "none", autocorrect: "off" };
  const attributes = {
    ...common,
    ...plain,
    rows: LONG[name],
    placeholder: HINTS[name],
    list: name === "Area" && "all-areas",
  };
  return Object.assign(element(LONG[name] ? "textarea" : "input", attributes), { value });
}

// `form` is the server's answer, and `values` what the fields start with.
export function fieldsFor(form, values) {
  const aliasesFor = async (start) => (start[0] === "%" ? beginning(start, form.aliases) : []);
  const field = (name) => {
    const input = control(name, values[name], name === "device" ? form.devices : CHOICES[name]);
    const suggest = FORMULAS.includes(name) ? inputsFor : ["receivers", "Escalate"].includes(name) && aliasesFor;
    const help = form.options[name];
    return element(
      "div",
      { class: "field" },
      element("label", { for: input.id, title: help }, LABELS[name] ?? name),
      element("div", { class: "control" }, input, suggest && completing(input, suggest)),
      help && !IN_FRONT.includes(name) && span("note", help),
      element("div", { id: `about-${name}`, class: "about" }),
    );
  };
  const together = (...names) => element("div", { class: "together" }, names.map(field));
  const others = Object.keys(form.options).filter((name) => !IN_FRONT.includes(name));
  const areas = store.areas.map(({ area }) => element("option", { value: area }));
  const when = card(
    "When it is raised",
    together("tag", "device"),
    field("formula"),
    element("div", { id: "live", role: "status" }),
    together("OnDelay", "OffDelay", "Latch"),
  );
  const who = card(
    "What it means, and who is told",
    field("description"),
    together("severity", "Area"),
    ["receivers", "Escalate", "Guidance"].map(field),
  );
  const more = element(
    "details",
    { class: "card", open: others.some((name) => values[name]) },
    element("summary", {}, "More options"),
    element("div", { class: "more" }, others.map(field)),
  );
  return [when, who, more, element("datalist", { id: "all-areas" }, areas)];
}
