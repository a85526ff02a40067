// The trend of one input: each value holds until the next, with the limits and the moment of the trip.

import { element } from "./dom.js";
import { shown, when } from "./words.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [340, 130, 50, 14, 18];
const SHORTEST_S = 10;

const dated = (trend, origin) => trend.points.map(([offset, value]) => [origin + offset, value]);

// What was stored with the event, and then what the device still remembers of the time after it.
function pointsOf(stored, time, live) {
  const later = live?.trends.find(({ name }) => name === stored.name);
  const points = later ? dated(later, live.time) : [];
  const after = points.filter(([at]) => at > time + 0.002);
  const gap = points.length > 0 && after.length === points.length ? [[time + 0.002, null]] : [];
  return { points: [...dated(stored, time), ...gap, ...after], known: later ? live.time : time };
}

function scale(values) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  if (low === high) [low, high] = [low - (Math.abs(low) || 1) / 10, high + (Math.abs(high) || 1) / 10];
  const isLog = low > 0 && high / low > 200;
  const bend = isLog ? Math.log : Number;
  const share = (value) => (bend(value) - bend(low)) / (bend(high) - bend(low));
  return { low, high, isLog, y: (value) => HEIGHT - BOTTOM - 5 - share(value) * (HEIGHT - BOTTOM - TOP - 5) };
}

function chart({ name, limits }, all, known, trip) {
  const anchor = trip ?? known;
  const firstChange = all.find(([at], i) => i > 0 && at <= anchor)?.[0] ?? anchor;
  const reach = Math.max(1.25 * (anchor - firstChange), SHORTEST_S);
  const [start, end] = [anchor - reach, Math.max(Math.min(known, anchor + reach), anchor + (trip ? reach / 10 : 0))];
  const points = all.filter(([at], i) => at <= end && (all[i + 1]?.[0] ?? Infinity) > start);
  const values = points.map(([, value]) => value).filter((value) => value !== null);
  if (!values.length) return null;
  const { low, high, isLog, y } = scale([...values, ...limits.map((limit) => limit.value)]);
  const x = (at) => LEFT + Math.min(Math.max((at - start) / (end - start), 0), 1) * (WIDTH - LEFT - 4);
  const steps = points.map(([at, value], i) => {
    const joint = i > 0 && points[i - 1][1] !== null ? "L" : "M";
    return value === null ? "" : `${joint}${x(at)} ${y(value)}H${x(points[i + 1]?.[0] ?? known)}`;
  });
  const label = (left, top, side, text, kind) =>
    element("text", { x: left, y: top, "text-anchor": side, class: kind }, text);
  const brief = (value) => shown(Number(value.toPrecision(3)));
  const tripped = trip && points.findLast(([at]) => at <= trip + 0.002)?.[1];
  const description = `${name}: between ${brief(Math.min(...values))} and ${brief(Math.max(...values))}`;
  return element(
    "figure",
    { class: "trend" },
    element("figcaption", {}, name, isLog && " (logarithmic)"),
    element(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": description },
      element("path", { class: "axis", d: `M${LEFT} ${TOP - 6}V${HEIGHT - BOTTOM}H${WIDTH}` }),
      [high, low].map((value) => label(LEFT - 4, y(value) + 4, "end", brief(value))),
      label(LEFT, HEIGHT - 4, "start", when(start)),
      label(WIDTH, HEIGHT - 4, "end", when(end)),
      limits.map((limit) => [
        element("path", { class: "bound", d: `M${LEFT} ${y(limit.value)}H${WIDTH}` }),
        label(LEFT + 4, y(limit.value) - 3, "start", `${limit.name} ${shown(limit.value)}`, "bound"),
      ]),
      trip && element("path", { class: "trip", d: `M${x(trip)} ${TOP - 6}V${HEIGHT - BOTTOM}` }),
      element("path", { class: "curve", d: steps.join("") }),
      typeof tripped === "number" && element("circle", { cx: x(trip), cy: y(tripped), r: 3.5 }),
    ),
  );
}

export function trends(event, live) {
  if (!event?.trends) return (live?.trends ?? []).map((trend) => chart(trend, dated(trend, live.time), live.time));
  return event.trends.map((stored) => {
    const { points, known } = pointsOf(stored, event.time, live);
    return chart(stored, points, known, event.time);
  });
}
