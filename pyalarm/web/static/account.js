// Who is logged in, and what they may do. Each piece of news names the user, so all tabs agree.

import { ask } from "./dialogs.js";
import { $ } from "./dom.js";
import { request, setSession, store } from "./store.js";

let neededLogin = false;

export const mayAct = () => store.session.may_act || (store.session.has_login && !store.session.user);

export const isEditor = () => store.session.areas.length > 0;

export const mayEdit = ({ area }) =>
  store.session.areas.some((own) => !own || `${area}/`.toLowerCase().startsWith(`${own.toLowerCase()}/`));

export const logIn = () => ask($("#login"), async (fields) => setSession(await request("api/login", fields)));

// A login that ends meanwhile loses nothing of what was typed.
export const post = (path, body) =>
  request(path, body).catch(async (error) => {
    if (error.status !== 401 || !store.session.has_login || !(await logIn())) throw error;
    return request(path, body);
  });

const askSession = () => request("api/session").then(setSession, () => {});

function followLogin() {
  const { needsLogin } = store;
  // Loading afresh leaves nothing on the screen, and lets a proxy ask for its own login.
  if (needsLogin && !neededLogin && store.heardAt) location.reload();
  else if (needsLogin && !neededLogin) askSession().then(() => store.session.has_login && logIn());
  else if (neededLogin && store.isLive) $("#login").close();
  neededLogin = needsLogin || (neededLogin && !store.isLive);
}

export function drawAccount() {
  followLogin();
  const { user, has_login: hasLogin, may_act: canAct } = store.session;
  const name = canAct ? user : `${user} (view only)`;
  const logOut = () => request("api/logout", {}).then(() => location.reload());
  let [textContent, onclick] = [user ? name : "View only", null];
  if (hasLogin) [textContent, onclick] = user ? [`Log out ${name}`, logOut] : ["Log in", logIn];
  else if (store.needsLogin) [textContent, onclick] = ["Log in", () => location.reload()];
  const hidden = !store.heardAt && !store.needsLogin;
  Object.assign($("#account"), { textContent, onclick, disabled: !onclick, hidden });
}

// It also renews the cookie, which a wall screen keeps for years.
export const setUpAccount = askSession;
