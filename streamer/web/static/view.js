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
const gain = format({ minimumFractionDigits: 2, maximumFractionDigits: 2, signDisplay: "exceptZero" });
const money = (value) => (value > 0 && value < 1 ? Number(value).toFixed(value < 0.01 ? 4 : 2) : cents(value));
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

function showHeading({ portfolio, quote, name, simulated, state, next_close: next, close_owed: owed, time, portfolios }, standings) {
  const badge = simulated ? "SIMULATED" : "PAPER";
  const states = [...new Set(standings?.map((row) => row.state) ?? [state])];
  document.title = `${standings ? "League" : `${money(portfolio.equity)} ${quote} · ${name}`} · ${badge}`;
  put("name", standings ? `League of ${portfolios.length}` : name);
  put("badge", badge, simulated ? "badge warn" : "badge");
  put("state", states.join(", "), `dot ${states.includes("halted") ? "bad" : states.includes("paused") ? "warn" : "good"}`);
  put("next", owed ? "Next close once prices are in" : `Next close ${when(next, time)}, in ${age(Math.max(Date.parse(next) - Date.parse(time), 0) / 1000)}`);
  put("sell-what", standings ? `Sell everything to cash, in all ${portfolios.length} portfolios?` : "Sell everything to cash?");
  $("back").hidden = Boolean(standings) || portfolios.length === 1;
}

const FLAGS = { in_doubt: "in doubt", set_aside: "set aside", wide: "wide quote", stale: "stale" };
const flagOf = (portfolio, asset) => FLAGS[Object.keys(FLAGS).find((key) => portfolio[key].includes(asset))] ?? "";
const some = (names) => names.slice(0, 6).join(", ") + (names.length > 6 ? ` and ${names.length - 6} more` : "");

function showTrouble({ portfolio, name, state, quotes, period, problems, config }, standings) {
  const symbols = Object.keys(portfolio.target).filter((asset) => asset.includes("/"));
  const halted = (standings ?? [{ name, state }]).filter((row) => row.state === "halted").map((row) => row.name);
  const lines = Object.values(FLAGS).map((flag) => [symbols.filter((asset) => flagOf(portfolio, asset) === flag), `${flag}, so not traded`]);
  const unapplied = [
    [config.changed, "in the config file, but not yet reloaded"],
    [config.restart, "changed in the config file, and waiting for a restart"],
    [config.error ? [config.error] : [], "the daemon runs on its earlier config"],
  ];
  const found = [[halted, "halted; the alerts say why"], ...lines, ...unapplied].filter(([names]) => names.length);
  fill("troubles", found.map(([names, what]) => make("li", "", `${some(names)}: ${what}`)));
  $("trouble").hidden = !found.length;
  document.body.classList.toggle("troubled", found.length + problems.length > 0);

  const awaited = symbols.filter((symbol) => !quotes[symbol]);
  const prices = awaited.length ? `Waiting for a price for ${some(awaited)}.` : "Every symbol has a price.";
  put("waiting-text", `${prices} The portfolio opens once prices have stood for a few seconds, and then closes every ${period}. The charts begin with the second close.`);
  $("waiting").hidden = portfolio.period > 0;
}

function showFigures({ portfolio, quote }) {
  const { wealth, regret_low: low, regret_high: high } = portfolio;
  const costs = ["fees", "spread", "impact", "slippage"];
  put("equity-label", `Equity, in ${quote}`);
  put("equity", money(portfolio.equity));
  put("change", `${signed(wealth.portfolio - 1)} since the start; ${money(portfolio.paid_in)} paid in`, tone(wealth.portfolio - 1));
  const lead = wealth.portfolio / wealth.buy_and_hold - 1;
  put("versus", signed(lead), tone(lead));
  put("benchmarks", `Buy-and-hold ${signed(wealth.buy_and_hold - 1)}, uniform ${signed(wealth.uniform - 1)}`);
  put("regret", low === null ? "infinite" : [low, high].map((end) => end.toFixed(high < 0.01 ? 4 : 3)).join(" to "));
  put("fees-label", `Costs, in ${quote}`);
  put("fees", money(costs.reduce((sum, cost) => sum + Number(portfolio[cost]), 0)));
  put("counts", costs.map((cost) => `${cost}\u00a0${money(portfolio[cost])}`).join(", "));
  for (const heading of document.querySelectorAll("[data-unit]")) heading.dataset.unit = `, ${quote}`;
}

function showHoldings({ portfolio, quotes, coins, quote: cash }) {
  const held = { ...portfolio.weights };
  held[cash] ??= Math.max(0, 1 - Object.values(held).reduce((sum, weight) => sum + weight, 0));
  const scale = 100 / (1.1 * Math.max(...Object.values(held), ...Object.values(portfolio.target)));
  const wanted = $("filter").value.toUpperCase();
  $("filter").hidden = Object.keys(held).length <= 12;
  const flag = (asset) => flagOf(portfolio, asset);
  // Trouble first, so that it shows even among a hundred assets.
  const assets = Object.keys(held).filter((asset) => asset.includes(wanted)).sort((a, b) => !flag(a) - !flag(b));
  fill("holdings", assets.map((asset) => {
    const quote = quotes[asset], target = portfolio.target[asset] ?? 0;
    const bar = make("i", ""), mark = make("b", "");
    bar.style.width = `${held[asset] * scale}%`;
    mark.style.left = `${target * scale}%`;
    const coin = asset.split("/")[0], amount = portfolio.balances[coin], worth = coins[asset];
    return make("tr", "",
      make("td", "asset", asset, make("small", asset === cash ? "muted" : "warn", asset === cash ? "cash" : flag(asset))),
      make("td", "optional", quote ? precise(quote.price) : "–"),
      make("td", flag(asset) ? "optional warn" : "optional muted", quote ? age(quote.age) : "–"),
      make("td", "optional amount", `${asset === cash ? cents(amount) : precise(amount)} ${coin}`),
      make("td", "", asset === cash ? cents(amount) : worth ? cents(worth.value) : "–"),
      make("td", worth ? tone(worth.profit) : "", worth ? gain(worth.profit) : "–"),
      make("td", "meter", make("div", "", bar, mark)),
      make("td", "", share(held[asset])),
      make("td", "optional muted", share(target)));
  }));
}

function showHealth({ feed, bus, portfolio, period }, standings) {
  const dropped = Object.entries(feed.dropped).map(([reason, count]) => `${whole(count)} ${reason}`).join(", ");
  const rows = [
    ["Feed", `${feed.adapter}, ${feed.state}`, `dot ${{ receiving: "good", connecting: "warn", down: "bad" }[feed.state]}`],
    ...(standings ? [["Period", period]] : [
      ["Learner", `${portfolio.learner.name}, ${whole(portfolio.learner.rounds)} rounds of ${period}`],
      ["Rebalances", whole(portfolio.seq)],
    ]),
    ["Ticks", whole(feed.ticks)],
    ["Dropped", dropped || "none"],
    ["Reconnections", whole(feed.reconnections)],
    bus.url === "off" ? ["Broker", "off"] : ["Broker", bus.connected ? "connected" : "not connected", `dot ${bus.connected ? "good" : "bad"}`],
    ["Address", bus.url],
    ["Outbox", bus.outbox ? `${whole(bus.outbox)} waiting` : "empty"],
  ];
  fill("health", rows.flatMap(([name, value, className]) => [make("dt", "", name), make("dd", className ?? "", value)]));
}

function showEvents({ portfolio, fills, alerts, quote, time: now }) {
  put("decision", portfolio.decision ? `Last close, ${portfolio.decision.text}` : "");
  const recent = fills.flatMap(({ time, reason, fills }) => fills.map((one) => ({ time, reason, ...one }))).slice(0, 100);
  fill("fills", recent.map((one) => make("tr", "",
    make("td", "muted", when(one.time, now)),
    make("td", "muted optional", one.order_id),
    make("td", one.side === "buy" ? "good" : "bad", one.side),
    make("td", "amount", `${brief(one.amount)} ${one.symbol.split("/")[0]}`),
    make("td", "", `${precise(one.price)} ${quote}`),
    make("td", "optional", one.reason ?? "–"),
    make("td", "muted optional", one.source ?? "quote"),
    make("td", "optional", `${money(one.fee)} ${quote}`))));
  fill("alerts", alerts.map(({ kind, time, message }) => make("li", "",
    make("div", "", make("b", /restored|added|relisted|made-up|swapped|reloaded/.test(kind) ? "good" : "warn", kind), make("span", "muted", when(time, now))),
    message)));
  $("no-fills").hidden = recent.length > 0;
  $("no-alerts").hidden = alerts.length > 0;
}

// A close that was made while the clock ran ahead is drawn no later than the closes after it.
function inOrder(times, now) {
  return times.toReversed().map((time) => (now = Math.min(now, time))).toReversed();
}

const iso = (time) => new Date(time).toISOString();
const PERCENT = { tickformat: "+.2~%", hoverformat: "+.3%" };

function showCharts(history, { portfolio, time }, since) {
  let peak = 1;
  const falls = [...history.map((row) => row[7]), portfolio.wealth.portfolio].map((wealth) => wealth / (peak = Math.max(peak, wealth)) - 1);
  put("drawdown", share(Math.abs(falls.at(-1))));
  put("deepest", `Below the peak; at worst ${share(Math.abs(falls.reduce((a, b) => Math.min(a, b))))}`);
  if (history.length < 2) return;

  const times = inOrder(history.map((row) => row[1]), Date.parse(time));
  const first = Math.min(Math.max(times.findLastIndex((at) => at <= since), 0), times.length - 2);
  const x = times.slice(first).map(iso);
  const column = (index, less = 0) => history.slice(first).map((row) => (row[index] === null ? null : row[index] - less));
  draw("equity-chart", [
    curve("Portfolio", x, column(7, 1), PALETTE[0], { width: 2.4 }, { zorder: 1 }),
    curve("Buy-and-hold", x, column(3, 1), PALETTE[1], { width: 1.4 }),
    curve("Uniform", x, column(4, 1), BENCHMARK, { width: 1.4, dash: "dot" }),
  ], { yaxis: PERCENT, uirevision: range });
  draw("drawdown-chart", [curve("Drawdown", x, falls.slice(first, -1), LOSS, { width: 1.2 }, { fill: "tozeroy" })],
    { xaxis: { showticklabels: false }, yaxis: { ...PERCENT, nticks: 3, ...(falls.some(Boolean) || { range: [-0.01, 0] }) }, uirevision: range });
  draw("regret-chart", band(x, column(5), column(6)), { xaxis: { nticks: 3 }, yaxis: { tickformat: "~g", hoverformat: ".4f" }, uirevision: range });
}
