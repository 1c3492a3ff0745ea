// Puts the stored closes on the page: the charts, the drawdown and the daily returns.
"use strict";

const [PERIOD, TIME, EQUITY, HOLD, UNIFORM, REGRET_LOW, REGRET_HIGH, WEALTH, PAID_IN] = Array(9).keys();
const PERCENT = { tickformat: "+.2~%", hoverformat: "+.3%" };
const DAY_MS = 864e5;

// A close that was made while the clock ran ahead is drawn no later than the closes after it.
function inOrder(times, now) {
  return times.toReversed().map((time) => (now = Math.min(now, time))).toReversed();
}

function fallsOf(wealths) {
  let peak = 1;
  return wealths.map((wealth) => wealth / (peak = Math.max(peak, wealth)) - 1);
}

const isThinned = (history) => history.length < (history.at(-1)?.[PERIOD] ?? 0);

// A close that was thinned out may have been a peak or a trough, so the stored ones give only a least depth.
function showDrawdown(history, { portfolio, drawdown }) {
  const falls = fallsOf([...history.map((row) => row[WEALTH]), portfolio.wealth.portfolio]);
  const deepest = falls.reduce((worst, fall) => Math.max(worst, -fall), drawdown);
  const peak = -falls.at(-1) > drawdown + 1e-4 ? "its peak since the last halt" : "its peak";
  put("drawdown", share(drawdown));
  put("deepest", `Below ${peak}; at worst ${share(deepest)}${isThinned(history) ? " or more" : ""}`);
}

function showCharts(history, { portfolio, time }, since) {
  if (history.length < 2) return;
  const times = inOrder(history.map((row) => row[TIME]), Date.parse(time));
  const first = Math.min(Math.max(times.findLastIndex((at) => at <= since), 0), times.length - 2);
  const x = times.slice(first).map(iso), uirevision = range;
  const column = (index, less = 0) => history.slice(first).map((row) => (row[index] === null ? null : row[index] - less));
  const decimals = decimalsFor(portfolio.equity);
  $("thinned").hidden = !isThinned(history);
  draw("value-chart", [
    curve("Value", x, column(EQUITY), PALETTE[0], { width: 2.4 }, { zorder: 1 }),
    curve("Paid in", x, column(PAID_IN), BENCHMARK, { width: 1.4, dash: "dash" }),
  ], { yaxis: { tickformat: `,.${decimals}~f`, hoverformat: `,.${decimals}f` }, uirevision });
  draw("equity-chart", [
    curve("Portfolio", x, column(WEALTH, 1), PALETTE[0], { width: 2.4 }, { zorder: 1 }),
    curve("Buy-and-hold", x, column(HOLD, 1), PALETTE[1], { width: 1.4 }),
    curve("Uniform", x, column(UNIFORM, 1), BENCHMARK, { width: 1.4, dash: "dot" }),
  ], { yaxis: PERCENT, uirevision });
  const falls = fallsOf(history.map((row) => row[WEALTH])).slice(first);
  draw("drawdown-chart", [curve("Drawdown", x, falls, LOSS, { width: 1.2 }, { fill: "tozeroy" })],
    { xaxis: { showticklabels: false }, yaxis: { ...PERCENT, nticks: 3, ...(falls.some(Boolean) || { range: [-0.01, 0] }) }, uirevision });
  const [low, high] = [REGRET_LOW, REGRET_HIGH].map((index) => column(index));
  const agree = low.every((end, i) => end === high[i] || (end !== null && high[i] !== null && high[i] - end < 5e-5));
  draw("regret-chart", agree ? [curve("Regret", x, high, PALETTE[1], { width: 1.4 })] : band(x, low, high),
    { yaxis: { tickformat: ".4~f", hoverformat: ".4f", nticks: 5, ...(high.some((end) => end > 1e-3) || { range: [-0.001, 0.001] }) }, showlegend: !agree, uirevision });
}

// A row that does not run from one midnight to the next says what it does cover.
function showDays(days) {
  const reach = Math.max(1e-9, ...days.map((day) => Math.abs(day.return)));
  fill("days", days.map((day) => {
    const [since, until] = [day.since, day.until].map(Date.parse), date = iso(until - 1);
    const clock = (time) => when(time, date).replace(/^(\d\d:\d\d):\d\d$/, "$1");
    const from = day.from_start ? "from the start" : since % DAY_MS || until - since > DAY_MS ? `from ${clock(day.since)}` : "";
    const change = day.change === null ? "–" : money(day.change, "", { beside: day.equity, sign: "+" });
    const figure = day.return === null ? "–" : signed(day.return), bar = make("i", tone(figure));
    Object.assign(bar.style, { left: `${50 + 50 * Math.min(day.return, 0) / reach}%`, width: `${50 * Math.abs(day.return) / reach}%` });
    return make("tr", "",
      make("td", "day", date.slice(0, 10), make("small", "muted", [from, until % DAY_MS ? `to ${clock(day.until)}` : ""].join(" ").trim())),
      make("td", "meter", make("div", "signed", bar)),
      make("td", tone(figure), figure),
      make("td", tone(change), change));
  }));
  $("no-days").hidden = days.length > 0;
}
