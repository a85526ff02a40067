// The trend of one input: each value holds until the next, with the limits and the moment of the trip.

import { element } from "./dom.js";
import { shown, when } from "./words.js";

const [WIDTH, HEIGHT, TOP, BOTTOM, LETTER] = [340, 130, 14, 18, 6.8];
const SHORTEST_S = 10;
const ROUNDING_S = 0.002;

const dated = (trend, origin) => trend.points.map(([offset, value]) => [origin + offset, value]);

const label = (x, y, side, text, kind) => element("text", { x, y, "text-anchor": side, class: kind }, text);

// What was stored with the event, and then what the device still remembers of the time after it.
function courseOf(stored, trip, live) {
  const later = live?.trends.find(({ name }) => name === stored.name);
  const points = later ? dated(later, live.time) : [];
  const after = points.filter(([at]) => at > trip + ROUNDING_S);
  const isCut = after.length === points.length;
  const gap = isCut ? [[trip + ROUNDING_S, null]] : [];
  const tripped = stored.points.at(-1)[1];
  return { points: [...dated(stored, trip), ...gap, ...after], known: later ? live.time : trip, trip, tripped, isCut };
}

function scale(values, labels) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  if (low === high) [low, high] = [Math.min(low, 0), Math.max(high, 0) || Number(!low)];
  const isLog = !labels && low > 0 && high / low > 200;
  const bend = isLog ? Math.log : Number;
  const share = (value) => (bend(value) - bend(low)) / (bend(high) - bend(low));
  const digits = Math.min(3 + Math.max(Math.floor(Math.log10(Math.max(high, -low) / (high - low))), 0), 15);
  const brief = (value) => labels?.[value] ?? shown(Number(value.toPrecision(digits)));
  return { low, high, isLog, brief, y: (value) => HEIGHT - BOTTOM - 5 - share(value) * (HEIGHT - BOTTOM - TOP - 5) };
}

function period({ points, known, trip }) {
  const anchor = trip ?? known;
  const firstChange = points.find(([at], i) => i > 0 && at <= anchor)?.[0] ?? anchor;
  const reach = Math.max(1.25 * (anchor - firstChange), SHORTEST_S);
  return [anchor - reach, Math.max(Math.min(known, anchor + reach), anchor + (trip ? reach / 10 : 0))];
}

// Another input is the limit only at that moment, so its line is short.
function limitLine({ name, value, input }, place, left, moment, y) {
  const [from, to] = input ? [moment - 12, Math.min(moment + 12, WIDTH)] : [left, WIDTH];
  const text = `${name} ${input ? `${input.split("/").pop()} = ` : ""}${shown(value)}`;
  return [
    element("path", { class: "bound", d: `M${from} ${y}H${to}` }),
    input
      ? label(from - 3, y - 3, "end", text, "bound")
      : label(left + 4 + 70 * (place % 3), y - 3, "start", text, "bound"),
  ];
}

function chart({ name, limits, labels }, course) {
  const { known, trip, tripped, isCut } = course;
  const [start, end] = period(course);
  const points = course.points.filter(([at], i, all) => at <= end && (all[i + 1]?.[0] ?? Infinity) > start);
  const values = points.map(([, value]) => value).filter((value) => value !== null);
  if (!values.length) return null;
  const { low, high, isLog, brief, y } = scale([...values, ...limits.map((limit) => limit.value)], labels);
  const ticks = labels ? [...new Set(values)] : [high, low];
  const left = 8 + LETTER * Math.min(Math.max(...ticks.map((value) => brief(value).length)), 16) * (labels ? 1.15 : 1);
  const x = (at) => left + Math.min(Math.max((at - start) / (end - start), 0), 1) * (WIDTH - left - 4);
  const steps = points.map(([at, value], i) => {
    const joint = i > 0 && points[i - 1][1] !== null ? "L" : "M";
    return value === null ? "" : `${joint}${x(at)} ${y(value)}H${x(points[i + 1]?.[0] ?? known)}`;
  });
  const range = `between ${brief(Math.min(...values))} and ${brief(Math.max(...values))}`;
  const description = `${name}: ${labels ? ticks.map(brief).join(", ") : range}`;
  const remarks = [isLog && "logarithmic", isCut && "what followed is no longer known"].filter(Boolean);
  const drawing = [
    element("path", { class: "axis", d: `M${left} ${TOP - 6}V${HEIGHT - BOTTOM}H${WIDTH}` }),
    ticks.map((value) => label(left - 4, y(value) + 4, "end", brief(value))),
    label(left, HEIGHT - 4, "start", when(start)),
    label(WIDTH, HEIGHT - 4, "end", when(end)),
    limits.map((limit, place) => limitLine(limit, place, left, x(trip ?? known), y(limit.value))),
    trip && element("path", { class: "trip", d: `M${x(trip)} ${TOP - 6}V${HEIGHT - BOTTOM}` }),
    element("path", { class: "curve", d: steps.join("") }),
    typeof tripped === "number" && element("circle", { cx: x(trip), cy: y(tripped), r: 3.5 }),
  ];
  return element(
    "figure",
    { class: "trend" },
    element("figcaption", {}, name, remarks.length > 0 && ` (${remarks.join("; ")})`),
    element("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": description }, drawing),
  );
}

export function trends(event, live) {
  if (event?.trends) return event.trends.map((stored) => chart(stored, courseOf(stored, event.time, live)));
  return (live?.trends ?? []).map((trend) => chart(trend, { points: dated(trend, live.time), known: live.time }));
}
