// Puts a status and its history on the page. Text is only ever set as text, never as HTML.
"use strict";

const $ = (id) => document.getElementById(id);
const format = (options) => new Intl.NumberFormat("en-US", options).format;
const cents = format({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const precise = format({ maximumSignificantDigits: 7 });
const brief = format({ maximumSignificantDigits: 5 });
const whole = format({});
const share = format({ style: "percent", minimumFractionDigits: 2 });
const signed = format({ style: "percent", minimumFractionDigits: 2, signDisplay: "exceptZero" });
const money = (value) => (value > 0 && value < 1 ? Number(value).toPrecision(4) : cents(value));
const tone = (change) => (change > 0 ? "good" : change < 0 ? "bad" : "");

function age(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "m"]].find(([size]) => seconds >= size) ?? [1, "s"];
  return (seconds / size).toFixed(seconds < 10 ? 1 : 0) + unit;
}

function when(time, now) {
  return time.slice(0, 10) === now.slice(0, 10) ? time.slice(11, 19) : `${time.slice(5, 10)} ${time.slice(11, 16)}`;
}

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

function put(id, text, className) {
  if ($(id).textContent !== text) $(id).textContent = text;
  if (className !== undefined) $(id).className = className;
}

// Only the children that changed are replaced, so that a selection survives the next update.
function fill(id, children) {
  const old = [...$(id).children];
  children.forEach((child, i) => (old[i] ? old[i].isEqualNode(child) || old[i].replaceWith(child) : $(id).append(child)));
  old.slice(children.length).forEach((child) => child.remove());
}

function showFigures({ portfolio, quote, period, name, simulated, state }) {
  const { wealth, regret_low: low, regret_high: high } = portfolio;
  const badge = simulated ? "SIMULATED" : "PAPER";
  document.title = `${money(portfolio.equity)} ${quote} · ${name} · ${badge}`;
  put("name", name);
  put("badge", badge, simulated ? "badge warn" : "badge");
  put("state", state, `dot ${{ running: "good", paused: "warn", halted: "bad" }[state]}`);
  put("equity-label", `Equity, in ${quote}`);
  put("equity", money(portfolio.equity));
  put("change", `${signed(wealth.portfolio - 1)} since the start`, tone(wealth.portfolio - 1));
  const lead = wealth.portfolio / wealth.buy_and_hold - 1;
  put("versus", signed(lead), tone(lead));
  put("benchmarks", `Buy-and-hold ${signed(wealth.buy_and_hold - 1)}, uniform ${signed(wealth.uniform - 1)}`);
  put("regret", low === null ? "Infinite" : [low, high].map((end) => end.toFixed(high < 0.01 ? 4 : 3)).join(" to "));
  put("learner", `${portfolio.learner.name}, ${whole(portfolio.learner.rounds)} rounds\u00a0of\u00a0${period}`);
  put("fees-label", `Fees paid, in ${quote}`);
  put("fees", money(portfolio.fees));
  put("counts", `${whole(portfolio.seq)} ${portfolio.seq === 1 ? "rebalance" : "rebalances"}`);
}

function showHoldings({ portfolio, quotes, quote: cash }) {
  const held = { ...portfolio.weights };
  held[cash] ??= Math.max(0, 1 - Object.values(held).reduce((sum, weight) => sum + weight, 0));
  const scale = 100 / (1.1 * Math.max(...Object.values(held), ...Object.values(portfolio.target)));
  const wanted = $("filter").value.toUpperCase();
  $("filter").hidden = Object.keys(held).length <= 12;
  const flag = (asset) =>
    portfolio.set_aside.includes(asset) ? "set aside" : portfolio.stale.includes(asset) ? "stale" : "";
  // Trouble first, so that it shows even among a hundred assets.
  const assets = Object.keys(held).filter((asset) => asset.includes(wanted)).sort((a, b) => !flag(a) - !flag(b));
  fill("holdings", assets.map((asset) => {
    const quote = quotes[asset], target = portfolio.target[asset] ?? 0;
    const bar = make("i", ""), mark = make("b", "");
    bar.style.width = `${held[asset] * scale}%`;
    mark.style.left = `${target * scale}%`;
    const amount = portfolio.balances[asset.split("/")[0]];
    return make("tr", "",
      make("td", "asset", asset, make("small", asset === cash ? "muted" : "warn", asset === cash ? "cash" : flag(asset))),
      make("td", "", quote ? precise(quote.price) : "–"),
      make("td", flag(asset) ? "warn" : "muted", quote ? age(quote.age) : "–"),
      make("td", "optional", asset === cash ? Number(amount).toFixed(2) : precise(amount)),
      make("td", "meter", make("div", "", bar, mark)),
      make("td", "", share(held[asset])),
      make("td", "muted", share(target)));
  }));
}

function showHealth({ feed, bus }) {
  const dropped = Object.entries(feed.dropped).map(([reason, count]) => `${whole(count)} ${reason}`).join(", ");
  const rows = [
    ["Feed", `${feed.adapter}, ${feed.state}`, `dot ${{ receiving: "good", connecting: "warn", down: "bad" }[feed.state]}`],
    ["Ticks", whole(feed.ticks)],
    ["Dropped", dropped || "none"],
    ["Reconnections", whole(feed.reconnections)],
    ["Broker", bus.connected ? "connected" : "not connected", `dot ${bus.connected ? "good" : "bad"}`],
    ["Address", bus.url],
    ["Outbox", bus.outbox ? `${whole(bus.outbox)} waiting` : "empty"],
  ];
  fill("health", rows.flatMap(([name, value, className]) => [make("dt", "", name), make("dd", className ?? "", value)]));
}

function showEvents({ fills, alerts, time: now }) {
  const recent = fills.flatMap(({ time, fills }) => fills.map((one) => ({ time, ...one }))).slice(0, 100);
  fill("fills", recent.map((one) => make("tr", "",
    make("td", "muted", when(one.time, now)),
    make("td", "muted optional", one.order_id),
    make("td", one.side === "buy" ? "good" : "bad", one.side),
    make("td", "asset", one.symbol),
    make("td", "", brief(one.amount)),
    make("td", "", precise(one.price)),
    make("td", "optional", Number(one.fee).toPrecision(3)))));
  fill("alerts", alerts.map(({ kind, time, message }) => make("li", "",
    make("div", "", make("b", /restored|added|relisted/.test(kind) ? "good" : "warn", kind), make("span", "muted", when(time, now))),
    message)));
  $("no-fills").hidden = recent.length > 0;
  $("no-alerts").hidden = alerts.length > 0;
}

function showCharts(history, { starting_cash: cash, time }) {
  const column = (index, scale = 1) => history.map((row) => (row[index] === null ? null : row[index] * scale));
  const x = history.map((row) => new Date(row[1]).toISOString());
  const now = Date.parse(time);
  const xaxis = history.length > 1 ? { autorange: true } : { range: [now - 6e4, now + 6e4].map((t) => new Date(t).toISOString()) };
  draw("equity-chart", [
    curve("Portfolio", x, column(2), PALETTE[0], { width: 2.4 }, { zorder: 1 }),
    curve("Buy-and-hold", x, column(3, cash), PALETTE[1], { width: 1.4 }),
    curve("Uniform", x, column(4, cash), BENCHMARK, { width: 1.4, dash: "dot" }),
  ], { xaxis, yaxis: { tickformat: ",~r", hoverformat: ",.7~r" } });
  draw("regret-chart", band(x, column(5), column(6)), { xaxis: { ...xaxis, nticks: 3 }, yaxis: { tickformat: "~g", hoverformat: ".4f" } });
}
