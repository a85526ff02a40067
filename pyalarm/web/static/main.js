import { drawAccount, setUpAccount } from "./account.js";
import { act } from "./actions.js";
import { address, go, link } from "./address.js";
import { drawBacktest } from "./backtest.js";
import { drawBoard, setUpBoard, showNew } from "./board.js";
import { affects, causes, drawCauses, isQuiet } from "./causes.js";
import { closeDetail, drawDetail } from "./detail.js";
import { $, draw, drawOptions, element, span } from "./dom.js";
import { drawEditor, setUpEditor } from "./editor.js";
import { drawFloods } from "./floods.js";
import { drawHandover } from "./handover.js";
import { drawHistory, setUpHistory } from "./history.js";
import { drawKpis } from "./kpi.js";
import { chosen, picked, takeKey } from "./list.js";
import { PERIODS, lookOf, mark, wantsAcknowledging } from "./looks.js";
import { drawMe, setUpMe } from "./me.js";
import { drawSound, setUpSound } from "./sound.js";
import { connect, findAlarm, store } from "./store.js";
import { when } from "./words.js";

const KEYS = { a: "acknowledge", t: "unacknowledge", r: "reset", s: "disable", u: "enable" };
const VIEWS = {
  alarms: ["Alarms", drawBoard],
  floods: ["Floods", drawFloods],
  history: ["History", drawHistory],
  handover: ["Handover", drawHandover],
  kpi: ["KPIs", drawKpis],
  me: ["My calls", drawMe],
  backtest: ["", drawBacktest],
  edit: ["", drawEditor],
};
let lastPage;

const view = () => (Object.hasOwn(VIEWS, address.view) ? address.view : "alarms");

// The most urgent alarm is here whatever the page below shows.
function drawHeader(waiting) {
  draw(
    $("#views"),
    Object.entries(VIEWS).map(([name, [title]]) => {
      if (!title || (name === "me" && !store.session.alias)) return null;
      const href = link({ view: name !== "alarms" && name });
      return element("a", { href, class: "button", "aria-current": name === view() && "page" }, title);
    }),
  );
  const [first] = waiting;
  draw(
    $("#urgent"),
    first &&
      element(
        "a",
        {
          href: link({ alarm: first.key }),
          class: lookOf(first),
          title: "The most urgent alarm",
          onclick: () => picked.clear(),
        },
        mark(lookOf(first)),
        element("b", {}, first.tag),
        span("label", first.description),
      ),
  );
  const trouble = causes().some((cause) => cause.kind !== "disabled") ? "⚠ " : "";
  document.title = `${store.isLost ? "OFFLINE " : trouble + (first ? `(${waiting.length}) ` : "")}PyAlarm`;
  $("#pulse").textContent = store.isLive ? `Live ${when(store.heardAt)}` : store.isLost ? "Offline" : "Connecting";
}

function drawPage() {
  const waiting = store.sorted.filter(wantsAcknowledging);
  const quiet = causes().filter(isQuiet);
  const sounds = (alarm) => !(alarm.for_want_of_value && quiet.some((cause) => affects(cause, alarm)));
  drawSound(store.isLive && waiting.some(sounds), quiet.length < causes().length);
  document.body.classList.toggle("stale", store.isLost);
  drawHeader(waiting);
  drawAccount();
  drawCauses();
  for (const name of Object.keys(VIEWS)) $(`#${name}-view`).hidden = name !== view();
  for (const select of document.querySelectorAll("[name=hours]")) drawOptions(select, PERIODS, address.hours || "24");
  drawDetail();
  if (store.heardAt) VIEWS[view()][1]();
  if (lastPage !== address.before) $("#history-view").scrollTop = 0;
  lastPage = address.before;
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  $("#theme").textContent = theme === "dark" ? "Light" : "Dark";
}

// Returns whether the key was taken.
function takePageKey({ key, target }) {
  const isOnBoard = view() === "alarms";
  const verb = KEYS[key.toLowerCase()];
  if (verb) act(verb, isOnBoard ? chosen() : [findAlarm(address.alarm)].filter(Boolean));
  else if (key === "Escape") closeDetail();
  else if (key === "/" && isOnBoard) $("#search").focus();
  else if (key.toLowerCase() === "n" && isOnBoard) showNew();
  else {
    const isFree =
      target.matches("body, #list") || (/^Arrow(Up|Down)$/.test(key) && target.matches("#detail button, #foot button"));
    return isOnBoard && isFree && takeKey(key);
  }
  return true;
}

document.onkeydown = (event) => {
  const isTyping = event.target.matches("input:not([type=checkbox]), select, textarea");
  const isModified = event.ctrlKey || event.metaKey || event.altKey;
  if (!isTyping && !isModified && !$("dialog[open]") && takePageKey(event)) event.preventDefault();
};

const prefersDark = matchMedia("(prefers-color-scheme: dark)").matches;
setTheme(localStorage.getItem("theme") ?? (prefersDark ? "dark" : "light"));
$("#theme").onclick = () => {
  localStorage.setItem("theme", $("#theme").textContent.toLowerCase());
  setTheme(localStorage.getItem("theme"));
};
$("#skip").onclick = () => {
  go({ view: "" });
  $("#list").focus();
};
for (const form of document.querySelectorAll("main form")) form.onsubmit = (event) => event.preventDefault();
for (const select of document.querySelectorAll("[name=hours]"))
  select.onchange = () => go({ hours: select.value, flood: "" });
setUpAccount();
setUpBoard();
setUpEditor();
setUpHistory();
setUpMe();
setUpSound();
connect(drawPage);
drawPage();
