// Each condition has a colour, a shape and a word, so that none depends on colour alone.

import { span } from "./dom.js";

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

export const isSilenced = (alarm) => ["SHLVD", "DSUPR"].includes(alarm.state);

const isPending = (alarm) => alarm.pending && alarm.state === "NORM";

export const wantsAcknowledging = (alarm) =>
  alarm.active && !alarm.acknowledged && !isSilenced(alarm) && alarm.state !== "OOSRV";

export function lookOfStatus(status, hasFailed) {
  const tone = { NO: "normal", MINOR: "minor", MAJOR: "major" }[status.split("_")[0]] ?? "unknown";
  if (tone === "normal") return hasFailed ? "unknown" : tone;
  return status.endsWith("ACKED") ? `${tone} calm` : tone;
}

export function lookOf(alarm) {
  if (isSilenced(alarm)) return "silenced";
  if (isPending(alarm)) return "minor calm";
  const look = lookOfStatus(alarm.status, alarm.error);
  return alarm.state === "RTNUN" ? `${look} calm` : look;
}

export const mark = (look) => span(`mark ${look}`);

const wordFor = (alarm) => (isPending(alarm) ? "Pending" : (WORDS[alarm.state] ?? alarm.state));

export const badge = (alarm) => span("state", mark(lookOf(alarm)), wordFor(alarm));
