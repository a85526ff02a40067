import { act, applies, showAccount } from "./actions.js";
import { drawAreas } from "./areas.js";
import { drawDetail } from "./detail.js";
import { $, element, redraw, when } from "./dom.js";
import { showHistory } from "./history.js";
import { showKpis } from "./kpi.js";
import { chosen, drawList, setUpList, view } from "./list.js";
import { wantsAcknowledging } from "./looks.js";
import { setUpSound } from "./sound.js";
import { connect, store } from "./store.js";

const KEYS = { a: "acknowledge", r: "reset", s: "disable", u: "enable" };
const PAGES = { alarms: () => draw(), history: showHistory, kpi: showKpis };
const MOST_WARNINGS = 3;

function warnings() {
  if (!store.isLive) {
    const age = store.heardAt ? `What you see is from ${when(store.heardAt / 1000)}.` : "";
    return [`No connection to the console's server. ${age} Trying again.`];
  }
  const found = store.devices.flatMap(({ device, error, fault, state }) => {
    if (error) return `${device} is unreachable, so the state of its alarms is unknown: ${error}.`;
    if (fault) return `${device}: ${fault}`;
    return state === "DISABLE" ? `${device} is not enabled, so it tells nobody of its alarms.` : [];
  });
  if (store.siteError) found.push(`New devices cannot be found: ${store.siteError}.`);
  const more = found.length - MOST_WARNINGS;
  return more > 0 ? [...found.slice(0, MOST_WARNINGS), `And ${more} more.`] : found;
}

// A message links to its alarm as #alarm=TAG or #alarm=device/TAG.
let linked = null;

function followLink() {
  linked = new URLSearchParams(location.hash.slice(1)).get("alarm")?.toLowerCase();
  if (linked) open("alarms");
}

function showLinked() {
  const isLinked = ({ key, tag }) => key.toLowerCase() === linked || tag.toLowerCase() === linked;
  const alarm = linked && store.sorted.find(isLinked);
  if (alarm) [view.current, linked] = [alarm.key, null];
}

function draw() {
  showLinked();
  const lines = warnings();
  const waiting = store.sorted.filter(wantsAcknowledging).length;
  document.body.classList.toggle("stale", !store.isLive);
  document.title = `${store.isLive ? (waiting ? `(${waiting}) ` : "") : "OFFLINE "}PyAlarm`;
  $("#pulse").textContent = store.isLive ? `Live ${when(store.heardAt / 1000)}` : "Offline";
  $("#banner").hidden = !lines.length;
  redraw($("#banner"), lines, () => lines.map((line) => element("p", {}, line)));
  drawAreas(draw);
  drawList();
  drawDetail(draw);
  const alarms = chosen();
  for (const button of document.querySelectorAll("#bulk button")) {
    button.disabled = !alarms.some((alarm) => applies(button.dataset.verb, alarm));
  }
}

async function actOnChosen(verb) {
  if (await act(verb, chosen())) view.picked.clear();
  draw();
}

function open(name) {
  document.body.dataset.view = name;
  for (const button of document.querySelectorAll("header [data-view]")) {
    button.ariaPressed = String(button.dataset.view === name);
    $(`#${button.dataset.view}-view`).hidden = button.dataset.view !== name;
  }
  PAGES[name]();
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  $("#theme").textContent = theme === "dark" ? "Light" : "Dark";
}

function onKey(event) {
  const isTyping = event.target.matches("input:not([type=checkbox]), select");
  const isElsewhere = $("dialog[open]") || document.body.dataset.view !== "alarms";
  if (isTyping || isElsewhere || event.ctrlKey || event.metaKey || event.altKey) return;
  const verb = KEYS[event.key.toLowerCase()];
  if (verb) actOnChosen(verb);
  else if (event.key === "/") $("#search").focus();
  else if (event.key === "Escape") draw((view.current = null));
  else return;
  event.preventDefault();
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)").matches;
setTheme(localStorage.getItem("theme") ?? (prefersDark ? "dark" : "light"));
$("#theme").onclick = () => {
  localStorage.setItem("theme", $("#theme").textContent.toLowerCase());
  setTheme(localStorage.getItem("theme"));
};
$("header nav").onclick = ({ target }) => target.dataset.view && open(target.dataset.view);
$("#bulk").onclick = ({ target }) => target.dataset.verb && actOnChosen(target.dataset.verb);
document.onkeydown = onKey;
setInterval(() => document.body.dataset.view === "history" && showHistory(), 5000);
setInterval(() => document.body.dataset.view === "kpi" && showKpis(), 60000);
setUpList(draw);
setUpSound(
  () =>
    !store.isLive ||
    store.devices.some((device) => device.error || device.fault) ||
    store.sorted.some(wantsAcknowledging),
);
connect(draw);
window.onhashchange = followLink;
followLink();
showAccount();
