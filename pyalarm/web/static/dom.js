// Text only ever becomes text nodes here, so no alarm's words can turn into markup.

const SVG_TAGS = ["svg", "path", "line", "rect", "text", "circle"];
const HANDLERS = ["onclick", "onchange"];

export const $ = (selector, within = document) => within.querySelector(selector);

const nodes = (children) =>
  children
    .flat(Infinity)
    .filter((child) => child || child === 0)
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));

export function element(tag, attributes = {}, ...children) {
  const made = SVG_TAGS.includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (HANDLERS.includes(name) || name === "checked") made[name] = value;
    else if (name === "style")
      made.style.cssText = value; // the page's policy forbids the attribute
    else if (value !== false && value != null) made.setAttribute(name, value === true ? "" : value);
  }
  made.append(...nodes(children));
  return made;
}

export const span = (name, ...children) => element("span", { class: name }, ...children);

export const note = (...children) => element("p", { class: "note" }, ...children);

export const problem = (text) => text && element("p", { class: "problem" }, text);

export const warning = (text) => text && element("p", { class: "warning" }, text);

export const section = (title, ...content) => element("div", { class: "part" }, element("h3", {}, title), ...content);

export const pair = (name, value, kind = "") =>
  value && element("div", { class: `pair ${kind}` }, span("key", name), span("value", value));

export const card = (title, ...content) => element("section", { class: "card" }, element("h3", {}, title), ...content);

const isLong = (cell) => [cell].flat().some((part) => typeof part === "string" && part.length > 30);

export function table(headings, rows) {
  const head = headings.map((heading) => element("th", {}, heading));
  const labels = headings.map((heading) => typeof heading === "string" && heading);
  const line = (cells) =>
    element(
      "tr",
      {},
      cells.map((cell, i) => element("td", { "data-label": labels[i], class: isLong(cell) && "long" }, cell)),
    );
  return element("table", {}, element("thead", {}, element("tr", {}, head)), element("tbody", {}, rows.map(line)));
}

// Elements are changed in place. A new one would lose the focus, and a click that is under way.
export function draw(container, ...children) {
  const fresh = nodes(children);
  const old = [...container.childNodes];
  old.slice(fresh.length).forEach((node) => node.remove());
  fresh.forEach((node, i) => {
    if (!old[i]) container.append(node);
    else if (old[i].nodeName !== node.nodeName) old[i].replaceWith(node);
    else if (node.nodeType !== Node.TEXT_NODE) update(old[i], node);
    else if (old[i].data !== node.data) old[i].data = node.data;
  });
}

function update(old, fresh) {
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  for (const name of HANDLERS) old[name] = fresh[name];
  if (old.type === "checkbox") old.checked = fresh.checked;
  draw(old, [...fresh.childNodes]);
}

// A toolbar is one stop for Tab, and the arrows move within it.
export function moveByArrows(toolbar) {
  toolbar.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 }[event.key];
    if (!step) return;
    const buttons = [...toolbar.querySelectorAll("button")];
    buttons[buttons.indexOf(document.activeElement) + step]?.focus();
    event.preventDefault();
  };
}

export const choice = (isChosen) => ({ "aria-pressed": String(isChosen), tabindex: isChosen ? 0 : -1 });

export function drawOptions(select, options, value) {
  const all = value in options ? options : { ...options, [value]: value };
  draw(
    select,
    Object.entries(all).map(([key, text]) => element("option", { value: key }, text)),
  );
  if (select.value !== value) select.value = value;
}
