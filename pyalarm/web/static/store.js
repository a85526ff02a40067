// What the server has told this page. When it falls silent, `isLive` goes false.

const SILENCE_MS = 4000;

export const store = {
  alarms: new Map(),
  sorted: [],
  areas: [],
  devices: [],
  siteError: null,
  heardAt: null,
  isLive: false,
};

function byUrgency(a, b) {
  for (let i = 0; i < a.urgency.length; i++) {
    if (a.urgency[i] !== b.urgency[i]) return b.urgency[i] - a.urgency[i];
  }
  return a.tag < b.tag ? -1 : 1;
}

function take(news) {
  if (news.changed) {
    if (news.first) store.alarms.clear();
    for (const key of news.removed) store.alarms.delete(key);
    for (const alarm of news.changed) {
      const words = [alarm.key, alarm.description, alarm.area, alarm.text, alarm.error];
      store.alarms.set(alarm.key, { ...alarm, words: words.join(" ").toLowerCase() });
    }
    store.sorted = [...store.alarms.values()].sort(byUrgency);
    store.areas = news.areas;
  }
  const { devices, site_error: siteError } = news;
  Object.assign(store, { devices, siteError, heardAt: Date.now(), isLive: true });
}

export function connect(onChange) {
  let source, signOfLife;
  function lose() {
    store.isLive = false;
    onChange();
  }
  function open() {
    source?.close();
    signOfLife = performance.now();
    source = new EventSource("api/stream");
    source.onerror = lose;
    source.onmessage = (message) => {
      signOfLife = performance.now();
      take(JSON.parse(message.data));
      onChange();
    };
  }
  open();
  // A frozen server or a cut cable raises no error.
  setInterval(() => {
    if (performance.now() - signOfLife < SILENCE_MS) return;
    lose();
    open();
  }, 500);
}
