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
    const response = await fetch(`../api/page/news?version=${version}`, { signal });
    if (!response.ok) throw Object.assign(new Error(), { status: response.status });
    const news = await response.json();
    version = news.version;
    postMessage({ news });
  } catch (error) {
    version = "";
    postMessage({ isLost: true, needsLogin: error.status === 401 });
  }
  setTimeout(ask, PAUSE_MS);
}

ask();
