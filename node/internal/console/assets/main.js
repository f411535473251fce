// The frame around every page: the search box, the navigation, the key and the link to the node.

import { anchorsPage } from "./anchorspage.js";
import { get, keyEvents, setKey } from "./api.js";
import { h, patch, show } from "./dom.js";
import { icon } from "./icons.js";
import { invitePage } from "./invite.js";
import { meshPage } from "./mesh.js";
import { onboardPage } from "./onboard.js";
import { overviewPage } from "./overview.js";
import { problem } from "./problems.js";
import { resolvePage } from "./resolve.js";
import { adoptQuery, currentRoute, href } from "./routes.js";
import { askForKey, currentScope } from "./session.js";
import { startWatching, state, watchEvents } from "./watch.js";
import { button, buttonLink, notice, pill, toast } from "./widgets.js";

// A page takes its route and a signal that ends when the user leaves, and returns its content.
const pages = new Map([
  ["", ["Overview", overviewPage]],
  ["resolve", ["Look-up", resolvePage]],
  ["mesh", ["Mesh", meshPage]],
  ["anchors", ["Anchors", anchorsPage]],
  ["onboard", ["Onboard", onboardPage]],
  ["invite", ["Invite", invitePage]],
]);
const noPage = ["No such page", () => notice("plain", "question", "There is no such page", buttonLink("Go to the overview", href("")))];

const main = document.querySelector("main");
const search = document.getElementById("search");
let visit = new AbortController();

async function showPage() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const route = currentRoute();
  const [title, page] = pages.get(route.page) ?? noPage;
  document.title = `${title} · idmesh`;
  document.querySelector("dialog")?.close();
  search.elements.query.value = route.page === "resolve" ? route.argument : "";
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === href(route.page) ? "page" : null;

  show(main);
  let content;
  try {
    content = await page(route, signal);
  } catch (error) {
    content = problem(error);
    keyEvents.addEventListener("change", showPage, { signal });
    watchEvents.addEventListener("state", showPage, { signal });
  }
  if (!signal.aborted) show(main, content);
}

function navigate() {
  showPage();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function forgetKey() {
  setKey("");
  toast("The API key is forgotten.");
  showPage(); // the page may show what only the key could get
}

async function showSession() {
  const scope = await currentScope();
  patch(document.getElementById("session"), scope
    ? button([icon("key"), h("span", { class: "scope" }, scope), "Forget key"], forgetKey)
    : button([icon("key"), "API key"], () => askForKey()));
}

const links = { connecting: ["plain", "Connecting"], live: ["good", "Live"], locked: ["plain", "Private"], offline: ["warn", "Reconnecting"] };

async function showLink() {
  patch(document.getElementById("link"), pill(...links[state]));
  if (state === "offline") return;
  const name = state === "live" && (await get("v1/status").then((status) => status.name, () => ""));
  patch(document.getElementById("node-name"), name);
}

// An API key or an invite. A query goes into the browser's history, and into proxies' logs.
const secret = /idm_[A-Z2-7]{26}|idmesh1_[\w-]{64}|PRIVATE KEY-----|"d"\s*:/;

search.addEventListener("submit", (event) => {
  event.preventDefault();
  const query = search.elements.query.value.trim();
  if (!query) return;
  if (secret.test(query)) {
    search.reset();
    toast("That is a secret, so it was not looked up. An API key goes in with the key button.");
    return;
  }
  if (location.hash === href("resolve", query)) navigate();
  else location.hash = href("resolve", query);
});
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.closest("input, textarea, select, dialog")) return;
  event.preventDefault();
  search.elements.query.select();
  search.elements.query.focus();
});
document.getElementById("skip").addEventListener("click", () => main.focus());
addEventListener("hashchange", navigate);
keyEvents.addEventListener("change", showSession);
watchEvents.addEventListener("state", showSession);
watchEvents.addEventListener("state", showLink);

adoptQuery();
startWatching();
showSession();
showLink();
showPage();
