// Times, numbers and events as people read them. Times are in the browser's zone.

const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const DAY = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short" });

export function when(epoch) {
  if (!epoch) return "";
  const date = new Date(epoch * 1000);
  const [year, isToday] = [date.getFullYear(), date.toDateString() === new Date().toDateString()];
  const day = `${DAY.format(date).replace(",", "")} ${year === new Date().getFullYear() ? "" : `${year} `}`;
  return (isToday ? "" : day) + CLOCK.format(date);
}

export const figure = (number) => number.toLocaleString("en");

export const count = (number, noun) => `${figure(number)} ${noun}${number === 1 ? "" : "s"}`;

export function lasting(seconds) {
  if (seconds < 120) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export function shown(value) {
  if (value == null) return "no value";
  if (["nan", "inf", "-inf"].includes(value)) return value;
  if (typeof value !== "number" || Number.isInteger(value)) return JSON.stringify(value);
  const rounded = Number(value.toPrecision(12));
  return Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded);
}

export const joined = (...parts) => parts.flat().filter(Boolean).join(" · ");

export const until = (disabling) => (disabling.until ? `until ${when(disabling.until)}` : "without end");

export function shelving(disabling) {
  const start = disabling.planned ? `To be shelved from ${when(disabling.from)}` : "Shelved";
  const by = disabling.user && ` by ${disabling.user}`;
  return `${start} ${until(disabling)}${by}${disabling.comment && `: ${disabling.comment}`}`;
}

const FATES = {
  sent: "sent to",
  digest: "sent in a digest to",
  waiting: "waiting for",
  withheld: "withheld from",
  undelivered: "NOT DELIVERED to",
};

export const fateOf = ({ fate, to, why }) => `${FATES[fate]} ${to || "anybody"}${why && ` (${why})`}`;

export function particulars(event, messages = event.messages ?? []) {
  const isRaising = ["ALARM", "REACTIVATED"].includes(event.event);
  const inputs = event.tripped.slice(0, 2).map((name) => `${name} = ${shown(event.values[name])}`);
  const hasText = isRaising || ["CONFIGURED", "PLANNED", "CANCELLED", "RETIRED", "SENT"].includes(event.event);
  const skipped = Object.entries(event.skipped ?? {}).map(([kind, number]) => `${number} ${kind}`);
  const after = skipped.length && `after ${skipped.join(", ")}`;
  const fates = messages.map(fateOf);
  return joined(event.user, event.comment, hasText && event.text, isRaising && inputs, after, fates);
}
