// Text only ever becomes text nodes here, so no alarm's words can turn into markup.

export const $ = (selector, within = document) => within.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child || child === 0));
  return made;
}

export const span = (className, ...children) => element("span", { className }, ...children);

export async function request(path, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" } };
  const response = await fetch(path, body && { ...post, body: JSON.stringify(body) });
  const answer = await response.json().catch(() => ({}));
  if (response.ok) return answer;
  const cause = typeof answer.detail === "string" ? answer.detail : response.statusText;
  throw Object.assign(new Error(cause), { status: response.status });
}

export function when(epoch) {
  if (!epoch) return "";
  const date = new Date(epoch * 1000);
  const time = date.toLocaleTimeString("en-GB");
  if (date.toDateString() === new Date().toDateString()) return time;
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${time}`;
}

export const count = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

// Redrawing what has not changed would take the focus and the selection away.
export function redraw(container, data, draw) {
  const key = JSON.stringify(data);
  if (container.drawn === key) return;
  const focused = container.contains(document.activeElement) && document.activeElement.name;
  container.drawn = key;
  container.replaceChildren(...draw().flat().filter(Boolean));
  [...container.querySelectorAll("button")].find((button) => button.name === focused)?.focus();
}
