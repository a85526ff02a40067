// What the page shows is in its address, so that any view survives a reload and can be passed on.
// A message links to its alarm as #alarm=TAG or #alarm=device/TAG.

import { changed } from "./store.js";

const WRITE_PAUSE_MS = 350; // Safari refuses more than 100 changes in 30 s
const read = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
let writtenAt = -Infinity;
let timer;

export let address = read();

export function link(fields) {
  const given = Object.entries(fields).filter(([, value]) => value);
  return `#${new URLSearchParams(given).toString().replaceAll("%2F", "/")}`;
}

// The details that are open: at most one of these.
export const CLOSED = { alarm: "", cause: "", at: "", listed: "" };

export const here = (fields) => link({ ...address, ...CLOSED, ...fields });

export function go(fields, { isStep = false } = {}) {
  address = { ...address, ...fields };
  const write = () => {
    history[isStep ? "pushState" : "replaceState"](null, "", link(address));
    writtenAt = performance.now();
  };
  clearTimeout(timer);
  if (isStep || performance.now() - writtenAt > WRITE_PAUSE_MS) write();
  else timer = setTimeout(write, WRITE_PAUSE_MS);
  changed();
}

window.onhashchange = window.onpopstate = () => {
  clearTimeout(timer);
  address = read();
  changed();
};
