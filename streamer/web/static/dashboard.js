// Polls the daemon, and hands what it says to the other scripts to show.
"use strict";

const POLL_MS = 1000;
const MOST_CLOSES = 20000; // past this the history is fetched again, as the daemon has thinned it
const RANGES = { "1h": 36e5, "1d": 864e5, "1w": 6048e5, "30d": 2592e6, All: Infinity };
const CURVE_MS_A_PORTFOLIO = 100; // a large league's curves are fetched less often
const NOT_DRAWN = { periods: -1, at: 0 };
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

let range = "All";
let status = null;
let standings = null; // set while the page shows the league
let curves = {};
let curvesDrawn = NOT_DRAWN;
let closes = [];
let days = [];
let isLost = false;
let tokenDeclined = false;
let lastRefresh = Promise.resolve();

const rangeStart = ({ time }) => Math.max(Date.parse(time) - RANGES[range], 0);

function shownPortfolios() {
  if (isLost || !status) return [];
  return standings ?? [status];
}

// Resolves to true if the charts have something new to show.
async function fetchHistory(next) {
  const lastPeriod = closes.at(-1)?.period ?? 0;
  const isAnotherHistory = status?.portfolio.life !== next.portfolio.life || next.portfolio.period < lastPeriod;
  const fromScratch = isLost || isAnotherHistory || closes.length > MOST_CLOSES;
  if (!fromScratch && next.portfolio.period === lastPeriod) return next.valued_at !== status.valued_at;

  const after = fromScratch ? 0 : lastPeriod;
  const [rows, newDays] = await Promise.all([ask(`api/history?after=${after}`), ask("api/days")]);
  if (fromScratch) {
    closes = [];
    forgetTrades();
  }
  closes = closes.concat(rows.map(storedClose));
  days = newDays;
  return true;
}

async function fetchCurves(next, rows) {
  const periods = rows.reduce((sum, row) => sum + row.period, 0);
  const isTooSoon = Date.now() - curvesDrawn.at < CURVE_MS_A_PORTFOLIO * rows.length;
  if (periods === curvesDrawn.periods || isTooSoon) return false;
  const spanStart = rows.find((row) => row.span)?.span.since ?? next.time;
  curves = await ask(`api/league/history?since_ms=${Math.max(rangeStart(next), Date.parse(spanStart))}`);
  curvesDrawn = { periods, at: Date.now() };
  return true;
}

function redraw() {
  const hasCharts = standings ? standings.some((row) => row.period > 1) : withLatestValue(closes, status).length > 1;
  document.body.classList.toggle("early", !hasCharts);
  if (!hasCharts) return;
  if (standings) showCurves(curves, standings, status);
  else showCharts(closes, status, rangeStart(status));
}

function showPortfolio(settings) {
  showValue(status);
  showToday(status);
  showDecision(status);
  showHoldings(status);
  showReconciled(status);
  showDays(days, status);
  showTrades(status);
  showPerformance(status);
  showSettings(settings, status);
}

async function fetchAndShow() {
  const next = await ask("api/status");
  const isLeague = next.portfolios.length > 1 && !chosenPortfolio;
  const rows = isLeague ? await ask("api/league") : null;
  const settings = isLeague ? null : await ask("api/settings");
  const chartsChanged = isLeague ? await fetchCurves(next, rows) : await fetchHistory(next);
  if (!isLeague) await fetchTrades(next);
  await fetchRanking(next);
  status = next;
  standings = rows;
  isLost = false;

  document.body.classList.remove("lost", "not-found");
  document.body.classList.toggle("whole-league", isLeague);
  putOrHide("banner", status.problems.map(capitalised).join(" · "));
  showHeading(status, standings);
  showControls(shownPortfolios());
  showTrouble(status, standings);
  showWaiting(status);
  if (isLeague) showStandings(standings, status);
  else showPortfolio(settings);
  showRanking(status, isLeague);
  showHealth(status, isLeague);
  showAlerts(status, isLeague);
  if (chartsChanged) redraw();
}

function failureInWords(error) {
  if (error.code === 401) return ["locked", "Reading this dashboard needs the token. Reload to enter it."];
  if (error.code === 400) return ["not found", capitalised(error.message)];
  const dated = status ? ` These figures are from ${status.time.slice(11, 19)} UTC.` : "";
  return ["offline", `No answer from the daemon.${dated} Trying again…`];
}

async function showFailure(error) {
  const [state, explanation] = failureInWords(error);
  isLost = true;
  curvesDrawn = NOT_DRAWN;
  document.title = `${capitalised(state)} · streamer`;
  document.body.classList.add("lost");
  document.body.classList.toggle("not-found", error.code === 400);
  put("state", state, "dot bad");
  put("next", "");
  putOrHide("banner", explanation);
  if (error.code === 400) putOrHide("back", "‹ Overview");
  showControls([]);
  if (error.code === 401 && !tokenDeclined) tokenDeclined = !(await askForToken());
}

// One runs at a time, so that an older answer never overwrites a newer one.
function refresh() {
  lastRefresh = lastRefresh.then(fetchAndShow).catch(showFailure);
  return lastRefresh;
}

async function poll() {
  await refresh();
  setTimeout(poll, POLL_MS);
}

function applyTheme() {
  const systemTheme = prefersDark.matches ? "dark" : "light";
  document.documentElement.dataset.theme = localStorage.getItem("theme") ?? systemTheme;
  if (status) redraw();
}

function switchTheme() {
  localStorage.setItem("theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  applyTheme();
}

function addRangeButtons(holder) {
  for (const name of Object.keys(RANGES)) {
    const button = make("button", "", name);
    button.ariaPressed = name === range;
    button.addEventListener("click", () => {
      range = name;
      curvesDrawn = NOT_DRAWN;
      for (const other of holder.children) other.ariaPressed = other === button;
      redraw();
    });
    holder.append(button);
  }
}

async function onCommandClick(event) {
  const isRepeatedClick = event.detail > 1;
  if (isRepeatedClick) return;
  await command(event.currentTarget.dataset.action, shownPortfolios());
  await refresh();
}

prefersDark.addEventListener("change", applyTheme);
$("theme").addEventListener("click", switchTheme);
$("filter").addEventListener("input", () => showHoldings(status));
$("league-filter").addEventListener("input", () => showStandings(standings, status));
document.querySelectorAll(".ranges").forEach(addRangeButtons);
for (const button of document.querySelectorAll("[data-action]")) button.addEventListener("click", onCommandClick);
for (const button of document.querySelectorAll("[data-form]")) {
  button.addEventListener("click", () => openForm(button.dataset.form, status).then(refresh));
}
for (const page of ["newest", "newer", "older", "oldest"]) {
  $(page).addEventListener("click", () => {
    turnTo(page, status);
    refresh();
  });
}
$("download").addEventListener("click", () => {
  downloadTrades(status).catch((error) => toast(`No download: ${error.message}`));
});
addEventListener("hashchange", takeTokenFromLink);
takeTokenFromLink();
applyTheme();
poll();
