// Puts a status on the page. Text is only ever set as text, never as HTML.
"use strict";

const $ = (id) => document.getElementById(id);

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

const FLAGS = { in_doubt: "in doubt", set_aside: "suspended", wide: "wide quote", stale: "stale" };
const flagOf = (portfolio, asset) => FLAGS[Object.keys(FLAGS).find((key) => portfolio[key].includes(asset))] ?? "";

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
  put("waiting-text", `${prices} The portfolio opens once prices have been available for a few seconds, and then closes every ${period}. The charts begin with the second close.`);
  $("waiting").hidden = portfolio.period > 0;
}

function showFigures({ portfolio, quote, valued_at: valued, time }) {
  const { wealth, equity, paid_in: paid } = portfolio;
  const sum = (amount, sign = "") => money(amount, "", { beside: equity, sign });
  const total = signed(wealth.portfolio - 1), lead = signed(wealth.portfolio / wealth.buy_and_hold - 1);
  put("equity-label", valued ? `Value, as of ${when(valued, time)}` : "Value");
  put("equity", `${sum(equity)} ${quote}`);
  put("change", `${sum(equity - paid, "+")} on ${sum(paid)} paid in`, "muted");
  put("return", total, tone(total));
  put("benchmarks", `Buy-and-hold ${signed(wealth.buy_and_hold - 1)}, uniform ${signed(wealth.uniform - 1)}`);
  put("versus", lead, tone(lead));
  const costs = ["fees", "spread", "impact", "slippage"];
  put("fees", `${sum(costs.reduce((all, cost) => all + Number(portfolio[cost]), 0))} ${quote}`);
  put("counts", costs.map((cost) => `${cost}\u00a0${sum(portfolio[cost])}`).join(", "));
  const ends = [portfolio.regret_low, portfolio.regret_high].map((end) => (end === null ? "infinite" : fourPlaces(end)));
  put("regret", [...new Set(ends)].join(" to "));
  for (const heading of document.querySelectorAll("[data-unit]")) heading.dataset.unit = `, ${quote}`;
}

function showToday({ today, quote, time, portfolio }) {
  const isToday = !today || today.since.slice(0, 10) === time.slice(0, 10);
  put("today-label", isToday ? "Today" : `Since ${when(today.since, time)}`);
  if (!today || today.return === null) {
    put("today", "–", "");
    return put("today-note", today ? "" : portfolio.period ? "It needs a fresh price for each coin" : "It comes with the first close");
  }
  const sums = { beside: today.equity, sign: "+" };
  const figure = today.change === null ? signed(today.return) : money(today.change, quote, sums);
  const since = today.from_start ? "the start" : isToday ? today.since.slice(11, 16) : "then";
  put("today", figure, tone(figure));
  put("today-note", `${signed(today.return)} since ${since}${today.latest_prices ? `, to ${money(today.equity)} at the last prices seen` : ""}`);
}

function showDecision({ portfolio: { decision, period } }, closedAt) {
  const [what, ...why] = (decision?.text ?? "–").split(": ").map((part) => part.charAt(0).toUpperCase() + part.slice(1));
  put("decision-label", closedAt ? `Last decision, at ${closedAt}` : "Last decision");
  put("decision", what);
  put("decision-why", period ? why.join(": ") : "It comes with the first close");
}

// Every figure is of the moment at which the account was last valued.
function showHoldings({ portfolio, coins, quote: cash, valued_at: valued, time }) {
  const held = { ...portfolio.weights }, beside = portfolio.equity;
  held[cash] ??= Math.max(0, 1 - Object.values(held).reduce((sum, weight) => sum + weight, 0));
  const scale = 100 / (1.1 * Math.max(...Object.values(held), ...Object.values(portfolio.target)));
  const wanted = $("filter").value.toUpperCase();
  $("filter").hidden = Object.keys(held).length <= 12;
  put("holdings-time", `In ${cash}${valued ? `, as of ${when(valued, time)}` : ""}`);
  const flag = (asset) => flagOf(portfolio, asset);
  // Trouble first, so that it shows even among a hundred assets.
  const assets = Object.keys(held).filter((asset) => asset.includes(wanted)).sort((a, b) => !flag(a) - !flag(b));
  const gone = Object.keys(coins).filter((asset) => !(asset in held));
  const theirs = money(gone.reduce((sum, asset) => sum + Number(coins[asset].profit), 0), "", { beside, sign: "+" });
  const former = make("tr", "", make("td", "muted", "Former coins"), make("td", "optional"), make("td", "optional"), make("td", ""),
    make("td", tone(theirs), theirs), make("td", "meter"), make("td", ""), make("td", ""));
  fill("holdings", assets.map((asset) => {
    const price = portfolio.prices[asset], target = portfolio.target[asset] ?? 0;
    const bar = make("i", ""), mark = make("b", "");
    bar.style.width = `${held[asset] * scale}%`;
    mark.style.left = `${target * scale}%`;
    const coin = asset.split("/")[0], amount = portfolio.balances[coin], worth = coins[asset];
    const profit = worth ? money(worth.profit, "", { beside, sign: "+" }) : "–";
    return make("tr", "",
      make("td", "asset", asset, make("small", asset === cash ? "muted" : "warn", asset === cash ? "cash" : [flag(asset), portfolio.leaving.includes(asset) && "to be sold"].filter(Boolean).join(", "))),
      make("td", "optional", price ? precise(price) : "–"),
      make("td", "optional amount", asset === cash ? "–" : `${precise(amount)} ${coin}`),
      make("td", "", asset === cash || worth ? money(worth?.value ?? amount, "", { beside }) : "–"),
      make("td", tone(profit), profit),
      make("td", "meter", make("div", "", bar, mark)),
      make("td", "", share(held[asset])),
      make("td", "muted", share(target)));
  }).concat(gone.length && !wanted ? [former] : []));
}

function showSettings(settings, { config }) {
  fill("settings", Object.entries(settings).flatMap(([key, value]) => [make("dt", "", key), make("dd", "", value)]));
  put("ignored", `In the config file, with no effect once a portfolio has begun: ${config.ignored.join("; ")}`);
  $("ignored").hidden = !config.ignored.length;
}

function showHealth({ feed, bus, portfolio, period, quotes }, standings) {
  const quietest = Object.keys(portfolio.weights).filter((symbol) => quotes[symbol]).sort((a, b) => quotes[b].age - quotes[a].age)[0];
  const dropped = Object.entries(feed.dropped).map(([reason, count]) => `${whole(count)} ${reason}`).join(", ");
  const rows = [
    ["Feed", `${feed.adapter}, ${feed.state}`, `dot ${{ receiving: "good", connecting: "warn", down: "bad" }[feed.state]}`],
    ...(standings ? [["Period", period]] : [
      ["Learner", `${portfolio.learner.name}, ${whole(portfolio.learner.rounds)} periods of ${period}`],
      ["Rebalances", whole(portfolio.seq)],
    ]),
    ["Ticks", whole(feed.ticks)],
    ...(quietest ? [["Quietest", `${quietest}, ${age(quotes[quietest].age)} ago`, quotes[quietest].age > feed.stale_after ? "warn" : ""]] : []),
    ["Dropped", dropped || "none"],
    ["Reconnections", whole(feed.reconnections)],
    bus.url === "off" ? ["Broker", "off"] : ["Broker", bus.connected ? "connected" : "not connected", `dot ${bus.connected ? "good" : "bad"}`],
    ["Address", bus.url],
    ["Outbox", bus.outbox ? `${whole(bus.outbox)} waiting` : "empty"],
  ];
  fill("health", rows.flatMap(([name, value, className]) => [make("dt", "", name), make("dd", className ?? "", value)]));
}

function showAlerts({ alerts, time: now }) {
  fill("alerts", alerts.map(({ kind, time, message }) => make("li", "",
    make("div", "", make("b", /restored|added|relisted|made-up|swapped|reloaded/.test(kind) ? "good" : "warn", kind), make("span", "muted", when(time, now))),
    message)));
  $("no-alerts").hidden = alerts.length > 0;
}
