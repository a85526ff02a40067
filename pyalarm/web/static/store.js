// What the server has told this page. When it falls silent, `isLive` goes false.

const SILENCE_MS = 3500;
const PATIENCE_MS = 30000;

export const store = {
  alarms: new Map(),
  sorted: [],
  areas: [],
  causes: [],
  floods: [],
  heardAt: null, // on the server's clock
  isLive: false,
  isLost: false,
  needsLogin: false,
  reason: "", // why the server refuses
  session: { user: null, has_login: false, may_act: true, areas: [], alias: "" },
};

let sessionSetAt = 0;

// News that was asked for earlier still names the former user.
export function setSession(session) {
  store.session = session;
  sessionSetAt = Date.now();
  changed();
}

let onChange = () => {};
export const changed = () => onChange();

function byUrgency(a, b) {
  const place = a.urgency.findIndex((part, i) => part !== b.urgency[i]);
  if (place >= 0) return b.urgency[place] - a.urgency[place];
  return a.tag < b.tag ? -1 : 1;
}

function take({ first, changed = [], removed = [], time, session, ...parts }, askedAt) {
  if (askedAt > sessionSetAt) store.session = session;
  if (first) store.alarms.clear();
  for (const key of removed) store.alarms.delete(key);
  for (const alarm of changed) {
    const disablings = alarm.disablings ?? [];
    const reasons = disablings.flatMap((each) => [each.user, each.comment]);
    const words = [alarm.key, alarm.description, alarm.area, alarm.text, alarm.error, ...reasons];
    words.push(alarm.formula, ...alarm.inputs);
    store.alarms.set(alarm.key, { ...alarm, disablings, words: words.join(" ").toLowerCase() });
  }
  if (first || changed.length || removed.length) store.sorted = [...store.alarms.values()].sort(byUrgency);
  Object.assign(store, parts, { heardAt: time, isLive: true, isLost: false, needsLogin: false });
}

export function findAlarm(name) {
  const wanted = name?.toLowerCase();
  const isNamed = ({ key, tag }) => key.toLowerCase() === wanted || tag.toLowerCase() === wanted;
  // It may have moved to another device since the link was made.
  const hasTag = ({ tag }) => wanted.endsWith(`/${tag.toLowerCase()}`);
  return name && (store.alarms.get(name) ?? store.sorted.find(isNamed) ?? store.sorted.find(hasTag));
}

export function connect(draw) {
  onChange = draw;
  let signOfLife = Date.now();
  let drawnAt = 0;
  const check = ({ news, askedAt, isLost, needsLogin, reason } = {}) => {
    const [wasLive, now] = [store.isLive, Date.now()];
    if (news) {
      signOfLife = now;
      take(news, askedAt);
    }
    if (isLost) Object.assign(store, { needsLogin, reason });
    if (isLost || now - signOfLife > SILENCE_MS) Object.assign(store, { isLive: false, isLost: true });
    const hasNews = news && Object.keys(news).length > 3;
    if (!hasNews && wasLive === store.isLive && Math.abs(now - drawnAt) < 900) return;
    drawnAt = now;
    draw();
  };
  new Worker("static/poller.js").onmessage = ({ data }) => check(data);
  setInterval(check, 1000); // should the worker itself fail
}

export async function request(path, body) {
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" } };
  const signal = AbortSignal.timeout(PATIENCE_MS * (body ? 2 : 10));
  const response = await fetch(path, { ...post, body: JSON.stringify(body), signal, redirect: "manual" }).catch(() => {
    throw new Error("The console's server does not answer.");
  });
  const answer = await response.json().catch(() => ({}));
  if (response.ok) return answer;
  if (response.status > 500 && !answer.detail) throw new Error("The console's server does not answer.");
  const cause = typeof answer.detail === "string" ? answer.detail : response.statusText || "Log in again.";
  throw Object.assign(new Error(cause), { status: response.status });
}

// Returns a function that gives the latest answer from a path, and asks again when it is due.
export function fetcher(restMs) {
  let last = {};
  return (path, version) => {
    if (last.path !== path) last = { path, dueAt: 0 };
    const mine = last;
    const isDue = performance.now() >= mine.dueAt || version !== mine.version;
    if (isDue && !mine.isBusy && store.isLive && !(document.hidden && mine.dueAt)) {
      const startedAt = performance.now();
      Object.assign(mine, { isBusy: true, version });
      request(path)
        .then(
          (answer) => ({ answer, error: null }),
          (error) => ({ answer: null, error: error.message }),
        )
        .then((outcome) => {
          const rest = Math.max(outcome.error ? 2000 : restMs, 3 * (performance.now() - startedAt));
          Object.assign(mine, outcome, { isBusy: false, dueAt: performance.now() + rest });
          changed();
        });
    }
    return mine;
  };
}
