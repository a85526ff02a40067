// Asks for news. It is a worker, since a browser slows the timers of a tab that is not in front.
// It keeps no connection open, since all tabs share six.

const PAUSE_MS = 400;
const PATIENCE_MS = 3000;
const FIRST_PATIENCE_MS = 20000; // for all alarms, over a slow link
let version = "";

setInterval(() => postMessage({}), 500);

async function ask() {
  try {
    const signal = AbortSignal.timeout(version ? PATIENCE_MS : FIRST_PATIENCE_MS);
    const askedAt = Date.now();
    const response = await fetch(`../api/page/news?version=${version}`, { signal, redirect: "manual" });
    if (!response.ok) {
      // A proxy's own login, once it has ended, answers with a redirect or a refusal.
      const { detail: reason } = await response.json().catch(() => ({}));
      const needsLogin = [0, 401].includes(response.status) || (response.status === 403 && !reason);
      throw Object.assign(new Error(), { needsLogin, reason });
    }
    const news = await response.json();
    version = news.version;
    postMessage({ news, askedAt });
  } catch ({ needsLogin, reason }) {
    version = "";
    postMessage({ isLost: true, needsLogin, reason });
  }
  setTimeout(ask, PAUSE_MS);
}

ask();
