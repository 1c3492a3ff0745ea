// Polls the daemon, and sends it commands.
"use strict";

const POLL_MS = 1000;
const MOST_POINTS = 20000; // past this the history is fetched again, as the daemon has thinned it

let status = null;
let points = [];
let lost = false;
let declined = false;
let toastTimer;

function takeTokenFromLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname);
}

function confirmed(dialog) {
  dialog.returnValue = "";
  if (!dialog.open) dialog.showModal();
  return new Promise((done) => dialog.addEventListener("close", () => done(dialog.returnValue === "yes"), { once: true }));
}

async function askForToken() {
  const given = await confirmed($("ask-token"));
  if (given) sessionStorage.setItem("token", $("token").value.trim());
  $("token").value = "";
  return given;
}

async function ask(path, method = "GET") {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const reply = await fetch(path, { method, headers, signal: AbortSignal.timeout(5000) });
  const body = await reply.json();
  if (reply.status === 401) sessionStorage.removeItem("token");
  if (!reply.ok) throw Object.assign(new Error(body.error), { code: reply.status });
  return body;
}

function showBanner(text) {
  put("banner", text);
  $("banner").hidden = !text;
}

function showControls() {
  const running = status?.state === "running";
  $("pause").hidden = !running && status !== null;
  $("resume").hidden = !$("pause").hidden;
  for (const id of ["pause", "resume", "rebalance", "liquidate"]) $(id).disabled = lost || status === null;
  document.body.classList.toggle("lost", lost);
}

async function refresh() {
  const next = await ask("api/status");
  const shown = points.at(-1)?.[0] ?? 0;
  const anew = lost || status === null || next.portfolio.period < shown || points.length > MOST_POINTS;
  if (anew || next.portfolio.period > shown) {
    const rows = await ask(`api/history?after=${anew ? 0 : shown}`);
    points = anew ? rows : [...points.filter((row) => row[0] <= shown), ...rows];
    showCharts(points, next);
  }
  [status, lost] = [next, false];
  for (const show of [showFigures, showHoldings, showHealth, showEvents]) show(status);
  showBanner(status.problems.map((text) => text[0].toUpperCase() + text.slice(1)).join(" · "));
  showControls();
}

async function poll() {
  try {
    await refresh();
  } catch (error) {
    lost = true;
    const since = status ? ` These figures are from ${status.time.slice(11, 19)} UTC.` : "";
    showBanner(error.code === 401 ? "Reading this dashboard needs the token. Reload to enter it." : `No answer from the daemon.${since} Trying again…`);
    put("state", error.code === 401 ? "locked" : "offline", "dot bad");
    document.title = "Offline · streamer";
    showControls();
    if (error.code === 401 && !declined) declined = !(await askForToken());
  }
  setTimeout(poll, POLL_MS);
}

function toast(text) {
  put("toast", text);
  $("toast").hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").hidden = true), 4000);
}

async function command(action) {
  if (action === "liquidate" && !(await confirmed($("ask-sell")))) return;
  if (!sessionStorage.getItem("token") && !(await askForToken())) return;
  try {
    const { state, orders } = await ask(`api/commands/${action}`, "POST");
    toast(["pause", "resume"].includes(action) ? `Trading is ${state}` : `${orders} ${orders === 1 ? "order" : "orders"} filled`);
    await refresh();
  } catch (error) {
    toast(error.code === 401 ? "That token is wrong" : `Not done: ${error.message}`);
  }
}

function applyTheme() {
  const chosen = localStorage.getItem("theme");
  document.documentElement.dataset.theme = chosen ?? (prefersDark.matches ? "dark" : "light");
  if (status) showCharts(points, status);
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", applyTheme);
$("theme").addEventListener("click", () => {
  localStorage.setItem("theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  applyTheme();
});
$("filter").addEventListener("input", () => showHoldings(status));
for (const button of document.querySelectorAll("[data-action]")) {
  button.addEventListener("click", () => command(button.dataset.action));
}
addEventListener("hashchange", takeTokenFromLink);
takeTokenFromLink();
applyTheme();
poll();
