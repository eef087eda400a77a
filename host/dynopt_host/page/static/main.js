// Chooses the view from the address, and refreshes it, one request after another.

import { hasToken, setToken } from "./api.js";
import { listView } from "./list.js";
import { sessionView } from "./session.js";
import { byId } from "./text.js";

const REFRESH_MS = 1000;

/** Has `refresh()`, which says whether it should be called again at once, and maybe `close()`. */
let view;
let routed = false;
let woken = false;
let endPause = () => {};

function wake() {
  woken = true;
  endPause();
}

function restart() {
  routed = false;
  wake();
}

function route() {
  const query = new URLSearchParams(location.hash.slice(1));
  const name = query.get("session");
  view?.close?.();
  byId("view").hidden = true;
  byId("view").replaceChildren(
    byId(name === null ? "list-view" : "session-view").content.cloneNode(true),
  );
  byId("title").textContent = name ?? "Sessions";
  document.title = name === null ? "dynopt" : `${name} · dynopt`;
  view = name === null ? listView(query.get("after") ?? "") : sessionView(name, { wake, restart });
  routed = true;
}

function report(error) {
  const refused = error?.status === 401;
  const asking = refused && byId("sign-in").hidden;
  byId("sign-in").hidden = !refused;
  if (asking) byId("token").focus();
  if (refused || error?.status === 404) byId("view").hidden = true;
  byId("problem").hidden = !error || (refused && !hasToken());
  byId("problem").textContent = refused ? "The token is wrong." : (error?.message ?? "");
  byId("status").textContent = error ? "not live" : "live";
  byId("status").className = error ? "" : "live";
  return refused;
}

addEventListener("hashchange", restart);
document.addEventListener("visibilitychange", wake);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", restart);
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value);
  byId("token").value = "";
  restart();
});

async function keepFresh() {
  for (;;) {
    if (!routed) route();
    woken = false;
    const began = performance.now();
    let idle = document.hidden;
    try {
      if (await view.refresh()) woken = true;
      report(null);
    } catch (error) {
      idle ||= report(error);
    }
    if (woken) continue;
    await new Promise((resolve) => {
      endPause = resolve;
      // On a slow machine the page still rests for half of the time.
      if (!idle)
        setTimeout(resolve, Math.min(Math.max(REFRESH_MS, performance.now() - began), 5000));
    });
  }
}

keepFresh();
