// Polls the daemon, and sends it commands.
"use strict";

const POLL_MS = 1000;
const MOST_POINTS = 20000; // past this the history is fetched again, as the daemon has thinned it

const RANGES = { "1h": 36e5, "1d": 864e5, "1w": 6048e5, "30d": 2592e6, All: Infinity };
const CURVE_MS_A_PORTFOLIO = 100; // a large league's curves are fetched less often
const chosen = new URLSearchParams(location.search).get("portfolio");

let range = "All";
let status = null;
let standings = null; // set while the page shows the league
let curves = {};
let drawn = { period: -1, at: 0 };
let points = [];
let days = [];
let lost = false;
let declined = false;
let toastTimer;

function takeTokenFromLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname + location.search);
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

async function request(path, { method = "GET", seconds = 5 } = {}) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const url = new URL(path, location.href);
  if (chosen) url.searchParams.set("portfolio", chosen);
  const reply = await fetch(url, { method, headers, signal: AbortSignal.timeout(1000 * seconds) });
  if (reply.status === 401) sessionStorage.removeItem("token");
  if (!reply.ok) throw Object.assign(new Error((await reply.json()).error), { code: reply.status });
  return reply;
}

const ask = async (path, method) => (await request(path, { method })).json();

function showBanner(text) {
  put("banner", text);
  $("banner").hidden = !text;
}

function showControls() {
  const running = (standings ?? [status]).map((row) => row === null || row.state === "running");
  $("pause").hidden = !running.includes(true);
  $("resume").hidden = !running.includes(false);
  for (const id of ["pause", "resume", "rebalance", "liquidate"]) $(id).disabled = lost || status === null;
  document.body.classList.toggle("lost", lost);
}

const since = ({ time }) => Math.max(Date.parse(time) - RANGES[range], 0);

async function fetchHistory(next) {
  const shown = points.at(-1)?.[PERIOD] ?? 0;
  const anew = lost || status?.portfolio.life !== next.portfolio.life || next.portfolio.period < shown || points.length > MOST_POINTS;
  if (!anew && next.portfolio.period === shown) return false;
  const [rows, daily] = await Promise.all([ask(`api/history?after=${anew ? 0 : shown}`), ask("api/days")]);
  points = anew ? rows : [...points.filter((row) => row[PERIOD] <= shown), ...rows];
  days = daily;
  if (anew) olderTrades = null;
  return true;
}

async function fetchCurves(next, rows) {
  const period = rows.reduce((sum, row) => sum + row.period, 0);
  const from = Math.max(since(next), Date.parse(sharedSpan(rows)?.since ?? next.time));
  if (period === drawn.period || Date.now() - drawn.at < CURVE_MS_A_PORTFOLIO * rows.length) return false;
  curves = await ask(`api/league/history?since_ms=${from}`);
  drawn = { period, at: Date.now() };
  return true;
}

function redraw() {
  if (!standings) showCharts(points, status, since(status));
  else if (!document.body.classList.contains("early")) showCurves(curves, standings, status);
}

function showPortfolio(settings) {
  for (const show of [showFigures, showToday, showHoldings, showTrades]) show(status);
  const close = points.findLast((row) => row[PERIOD] === status.portfolio.period);
  showDecision(status, close && when(iso(close[TIME]), status.time));
  showDrawdown(points, status);
  showDays(days);
  showSettings(settings, status);
}

async function refresh() {
  const next = await ask("api/status");
  const rows = next.portfolios.length > 1 && !chosen ? await ask("api/league") : null;
  const news = await (rows ? fetchCurves(next, rows) : fetchHistory(next));
  const settings = rows ? null : await ask("api/settings");
  [status, standings, lost] = [next, rows, false];
  document.body.classList.toggle("whole-league", Boolean(rows));
  document.body.classList.toggle("early", (rows ?? [next.portfolio]).every((row) => row.period < 2));
  for (const show of [showHeading, showTrouble, showHealth, showAlerts]) show(status, standings);
  if (rows) showStandings(rows, status);
  else showPortfolio(settings);
  if (news) redraw();
  showBanner(status.problems.map((text) => text[0].toUpperCase() + text.slice(1)).join(" · "));
  showControls();
  await refreshRanking(status);
}

async function poll() {
  try {
    await refresh();
  } catch (error) {
    lost = true;
    const dated = status ? ` These figures are from ${status.time.slice(11, 19)} UTC.` : "";
    showBanner(error.code === 401 ? "Reading this dashboard needs the token. Reload to enter it." : error.code === 400 ? error.message : `No answer from the daemon.${dated} Trying again…`);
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
    const { state, orders, portfolios } = await ask(`api/commands/${action}`, "POST");
    const unsold = [...new Set(portfolios.flatMap((answer) => Object.keys(answer.unsold)))];
    const filled = `${orders} ${orders === 1 ? "order" : "orders"} filled${unsold.length ? `. Still unsold: ${some(unsold)}` : ""}`;
    toast(["pause", "resume"].includes(action) ? `Trading is ${state}` : filled);
    await refresh();
  } catch (error) {
    toast(error.code === 401 ? "That token is wrong" : `Not done: ${error.message}`);
  }
}

function applyTheme() {
  const theme = localStorage.getItem("theme");
  document.documentElement.dataset.theme = theme ?? (prefersDark.matches ? "dark" : "light");
  if (status) redraw();
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", applyTheme);
$("theme").addEventListener("click", () => {
  localStorage.setItem("theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  applyTheme();
});
$("filter").addEventListener("input", () => showHoldings(status));
$("league-filter").addEventListener("input", () => showStandings(standings, status));
for (const holder of document.querySelectorAll(".ranges")) {
  holder.append(...Object.keys(RANGES).map((name) => Object.assign(make("button", "", name), { ariaPressed: name === range })));
  holder.addEventListener("click", ({ target }) => {
    if (!(target.textContent in RANGES)) return;
    [range, drawn] = [target.textContent, { period: -1, at: 0 }];
    for (const button of holder.children) button.ariaPressed = button === target;
    redraw();
  });
}
for (const button of document.querySelectorAll("[data-action]")) {
  button.addEventListener("click", () => command(button.dataset.action));
}
for (const page of ["newest", "newer", "older", "oldest"]) {
  $(page).addEventListener("click", () => turnTo(page, status).catch((error) => toast(`No page: ${error.message}`)));
}
$("download").addEventListener("click", () => downloadTrades(status).catch((error) => toast(`No download: ${error.message}`)));
addEventListener("hashchange", takeTokenFromLink);
takeTokenFromLink();
applyTheme();
poll();
