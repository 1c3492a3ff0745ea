// Shows the stored closes: the charts and the daily returns.
"use strict";

const PERCENT = { tickformat: "+.2~%", hoverformat: "+.3%" };
const DAY_MS = 864e5;
const MARKS_STRIP = 0.1; // the share of the chart of value that the marks of cash flows take
const OVER_GAPS = { zorder: 1, connectgaps: true };
const UNSEEN_REGRET = 5e-5;

function storedClose(row) {
  const [period, time, equity, buyAndHold, uniform, regretLow, regretHigh, wealth, paidIn, drawdown, sure] = row;
  return { period, time, equity, buyAndHold, uniform, regretLow, regretHigh, wealth, paidIn, drawdown, sure };
}

// A close that was made while the clock ran ahead is drawn no later than the closes after it.
function inOrder(times, now) {
  const ordered = [];
  let latest = now;
  for (const time of times.toReversed()) {
    latest = Math.min(latest, time);
    ordered.push(latest);
  }
  return ordered.reverse();
}

// A command values the account between closes, and the next close may be a week away.
function withLatestValue(closes, { portfolio, valued_at: valuedAt }) {
  const time = Date.parse(valuedAt);
  if (closes.length === 0 || !(time > closes.at(-1).time)) return closes;
  return [...closes, { time, equity: Number(portfolio.equity), paidIn: Number(portfolio.paid_in), sure: portfolio.sure }];
}

// Returns the points from the last one before `since` on, but at least two, and their times for the x axis.
function inRange(points, since, now) {
  const times = inOrder(points.map((point) => point.time), Date.parse(now));
  const lastBefore = times.findLastIndex((time) => time <= since);
  const first = Math.max(Math.min(lastBefore, times.length - 2), 0);
  return [points.slice(first), times.slice(first).map(iso)];
}

// The marks stand in a strip below the curves. Only the last has a label, as more would overlap.
function cashFlowMarks(flows) {
  const arrows = flows.map((flow) => (flow.amount > 0 ? "triangle-up" : "triangle-down"));
  return {
    name: "In or out",
    type: "scatter",
    mode: "markers+text",
    x: flows.map((flow) => flow.time),
    y: flows.map(() => 0.5),
    yaxis: "y2",
    text: flows.map((flow) => (flow === flows.at(-1) ? money(flow.amount, "", { sign: "+" }) : "")),
    textposition: "middle left",
    hovertext: flows.map((flow) => paidInOrOut(flow.amount)),
    hovertemplate: "%{hovertext}<extra></extra>",
    cliponaxis: false,
    marker: { size: 11, color: PALETTE[4], symbol: arrows },
  };
}

// The curve of value passes over the unsure closes, which stand apart from it.
function unsureMarks(points, x) {
  return {
    name: "Unsure",
    type: "scatter",
    mode: "markers",
    x,
    y: points.map((point) => (point.sure ? null : point.equity)),
    marker: { size: 7, color: PALETTE[1], symbol: "circle-open" },
  };
}

function showValueChart(closes, status, since) {
  const [points, x] = inRange(withLatestValue(closes, status), since, status.time);
  const traces = [
    curve("Value", x, points.map((point) => (point.sure ? point.equity : null)), PALETTE[0], { width: 2.4 }, OVER_GAPS),
    curve("Paid in", x, points.map((point) => point.paidIn), BENCHMARK, { width: 1.4, dash: "dash" }),
  ];
  if (points.some((point) => !point.sure)) traces.push(unsureMarks(points, x));
  const flows = status.display.cash_flows.filter((flow) => Date.parse(flow.time) >= points[0].time);
  if (flows.length) traces.push(cashFlowMarks(flows));
  const decimals = decimalsFor(status.portfolio.equity);
  const strip = flows.length ? MARKS_STRIP : 0;
  draw("value-chart", traces, {
    xaxis: { anchor: "free", position: 0 },
    hoversubplots: "axis",
    yaxis: { tickformat: `,.${decimals}~f`, hoverformat: `,.${decimals}f`, domain: [strip, 1] },
    yaxis2: { domain: [0, MARKS_STRIP], range: [0, 1], visible: false, fixedrange: true },
    uirevision: range,
  });
}

function showReturnChart(points, x) {
  const returns = (key) => points.map((point) => (point[key] === null ? null : point[key] - 1));
  draw("equity-chart", [
    curve("Portfolio", x, returns("wealth"), PALETTE[0], { width: 2.4 }, { zorder: 1 }),
    curve("Buy-and-hold", x, returns("buyAndHold"), PALETTE[1], { width: 1.4 }),
    curve("Uniform", x, returns("uniform"), BENCHMARK, { width: 1.4, dash: "dot" }),
  ], { yaxis: PERCENT, uirevision: range });
}

function showDrawdownChart(points, x) {
  const falls = points.map((point) => (point.drawdown === null ? null : -point.drawdown));
  const yaxis = { ...PERCENT, nticks: 3 };
  if (!falls.some(Boolean)) yaxis.range = [-0.01, 0];
  const trace = curve("Drawdown", x, falls, LOSS, { width: 1.2 }, { fill: "tozeroy" });
  draw("drawdown-chart", [trace], { xaxis: { showticklabels: false }, yaxis, uirevision: range });
}

function boundsLookTheSame({ regretLow, regretHigh }) {
  if (regretLow === null || regretHigh === null) return regretLow === regretHigh;
  return regretHigh - regretLow < UNSEEN_REGRET;
}

function showRegretChart(points, x) {
  const low = points.map((point) => point.regretLow);
  const high = points.map((point) => point.regretHigh);
  const isOneLine = points.every(boundsLookTheSame);
  const traces = isOneLine ? [curve("Regret", x, high, PALETTE[1], { width: 1.4 })] : band(x, low, high);
  const yaxis = { tickformat: ".4~f", hoverformat: ".4f", nticks: 5 };
  if ([...low, ...high].every((bound) => Math.abs(bound) <= 0.001)) yaxis.range = [-0.001, 0.001];
  draw("regret-chart", traces, { yaxis, showlegend: !isOneLine, uirevision: range });
}

function showCharts(closes, status, since) {
  $("thinned").hidden = !status.display.thinned;
  showValueChart(closes, status, since);
  const [points, x] = inRange(closes.filter((close) => close.sure), since, status.time);
  showReturnChart(points, x);
  showDrawdownChart(points, x);
  showRegretChart(points, x);
}

// A row that does not run from one midnight to the next says what it does cover.
function coverage(day, lastMoment) {
  const since = Date.parse(day.since);
  const until = Date.parse(day.until);
  const clock = (time) => (dateOf(time) === dateOf(lastMoment) ? time.slice(11, 16) : when(time, lastMoment));
  const parts = [];
  if (day.from_start) parts.push("from the start");
  else if (since % DAY_MS || until - since > DAY_MS) parts.push(`from ${clock(day.since)}`);
  if (until % DAY_MS) parts.push(`to ${clock(day.until)}`);
  return parts.join(" ");
}

function dayRow(day, largest) {
  const lastMoment = iso(Date.parse(day.until) - 1);
  const notes = [coverage(day, lastMoment)];
  if (day.cash_flow) notes.push(paidInOrOut(day.cash_flow));
  const bar = make("i", tone(signed(day.return)));
  bar.style.left = `${50 + (50 * Math.min(day.return, 0)) / largest}%`;
  bar.style.width = `${(50 * Math.abs(day.return)) / largest}%`;
  return make("tr", "",
    cell("day", dateOf(lastMoment), make("small", "muted", notes.filter(Boolean).join("; "))),
    cell("meter", make("div", "signed", bar)),
    signedCell(signed(day.return)),
    signedCell(signedMoney(day.change, day.equity)));
}

// The first row is the Today card's own figure, so that the two cannot disagree.
function showDays(storedDays, { today }) {
  let days = storedDays;
  if (today) {
    const isEarlier = (day) => day.since !== today.since || day.from_start !== today.from_start;
    days = [today, ...storedDays.filter(isEarlier)];
  }
  const largest = Math.max(1e-9, ...days.map((day) => Math.abs(day.return)));
  fill("days", days.map((day) => dayRow(day, largest)));
  $("no-days").hidden = days.length > 0;
  $("days-note").hidden = !days.some((day) => day.cash_flow || day.return * day.change < 0);
}
