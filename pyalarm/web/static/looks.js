// Each condition has a colour, a shape and a word, so that none depends on colour alone.

import { here } from "./address.js";
import { element, note, problem, span } from "./dom.js";

const WORDS = {
  NORM: "Normal",
  UNACK: "Alarm",
  ACKED: "Acknowledged",
  RTNUN: "Returned",
  SHLVD: "Shelved",
  DSUPR: "Suppressed",
  ERROR: "Failed",
  OOSRV: "Unreachable",
};

const MOST_TIED = 4;

export const PERIODS = { 8: "8 hours", 24: "24 hours", 168: "7 days", 720: "30 days" };

export const isSilenced = (alarm) => ["SHLVD", "DSUPR"].includes(alarm.state);

const isPending = (alarm) => alarm.pending && alarm.state === "NORM";

export const isActive = (alarm) => alarm.active && !isSilenced(alarm) && alarm.state !== "OOSRV";

export const wantsAcknowledging = (alarm) => isActive(alarm) && !alarm.acknowledged;

export const lastKnown = ({ state, active, acknowledged }) =>
  state === "OOSRV" && active && `Was active and ${acknowledged ? "acknowledged" : "unacknowledged"}`;

// Of a few that tie for first place, all are marked; of many, none.
export const isFirst = ({ first, tied }, { device, tag }, time) =>
  time &&
  tied < MOST_TIED &&
  (time === first.time || (device === first.device && tag === first.tag && time < first.time));

export function lookOfStatus(status) {
  const tone = { NO: "normal", MINOR: "minor", MAJOR: "major" }[status.split("_")[0]] ?? "unknown";
  return status.endsWith("ACKED") ? `${tone} calm` : tone;
}

export function lookOf(alarm) {
  if (isSilenced(alarm)) return "silenced";
  if (isPending(alarm)) return "minor calm";
  if (!isActive(alarm)) return alarm.blind ? "unknown quiet" : "normal";
  return lookOfStatus(alarm.status) + (alarm.state === "RTNUN" ? " calm" : "");
}

export const lookOfPriority = (priority) => (["ALARM", "ERROR"].includes(priority) ? "major" : "minor");

export const mark = (look) => span(`mark ${look}`);

const wordFor = (alarm) => (isPending(alarm) ? "Pending" : (WORDS[alarm.state] ?? alarm.state));

export const badge = (alarm) => span("badge", mark(lookOf(alarm)), span("word", wordFor(alarm)));

// It opens the alarm's details, or those of its event `at` that time.
export const alarmLink = ({ device, tag }, at) =>
  tag && element("a", { href: here({ alarm: `${device}/${tag}`, at }) }, tag);

// It says that there is nothing only if all devices have told so.
export const none = ({ missing }, text) => !Object.keys(missing).length && note(text);

// What stands in for an answer that has not come, or has gaps.
export function troubles({ answer, error }) {
  if (!answer) return error ? problem(error) : note("Loading…");
  const devices = Object.keys(answer.missing ?? {});
  const more = devices.length > 3 ? ` and ${devices.length - 3} more` : "";
  const why = answer.missing?.[devices[0]];
  return problem(why && `The history of ${devices.slice(0, 3).join(", ")}${more} is missing: ${why}`);
}
