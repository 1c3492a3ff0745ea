// Shows how the daemon is doing: the heading, what needs a look, the Health card and the alerts.
"use strict";

const PRICE_FLAGS = { in_doubt: "in doubt", set_aside: "suspended", wide: "wide quote", stale: "stale" };
const FEED_TONES = { receiving: "good", connecting: "warn", down: "bad" };

function flagOf(portfolio, asset) {
  const key = Object.keys(PRICE_FLAGS).find((list) => portfolio[list].includes(asset));
  return key ? PRICE_FLAGS[key] : "";
}

const symbolsOf = (portfolio) => Object.keys(portfolio.target).filter((asset) => asset.includes("/"));

function stateTone(rows) {
  if (rows.some((row) => row.state === "halted")) return "bad";
  if (rows.some((row) => row.state === "paused")) return "warn";
  return "good";
}

function nextClose({ next_close: next, close_owed: isOwed, time }) {
  if (isOwed) return "Next close once prices are in";
  const seconds = Math.max(Date.parse(next) - Date.parse(time), 0) / 1000;
  return `Next close ${when(next, time)}, in ${age(seconds)}`;
}

function showHeading(status, standings) {
  const { display, quote, name, simulated, portfolios } = status;
  const rows = standings ?? [status];
  const badge = simulated ? "SIMULATED" : "PAPER";
  const subject = standings ? "League" : `${money(display.value)} ${quote} · ${name}`;
  const states = new Set(rows.flatMap((row) => row.display.state.split(", ")));
  document.title = `${subject} · ${badge}`;
  put("name", standings ? `League of ${portfolios.length}` : name);
  put("badge", badge, simulated ? "badge warn" : "badge");
  put("state", [...states].join(", "), `dot ${stateTone(rows)}`);
  put("next", nextClose(status));
  putOrHide("back", !standings && portfolios.length > 1 ? "League ›" : "");
}

// Each trouble is some names, and what is the matter with them.
function troubles(status, standings) {
  const { portfolio, config } = status;
  const rows = standings ?? [status];
  const namesOf = (group) => group.map((row) => row.name);
  const found = [];
  for (const [why, group] of Map.groupBy(rows, (row) => row.display.halted_because)) {
    if (why) found.push([namesOf(group), `halted, as ${why}`]);
  }
  const selling = rows.filter((row) => row.display.selling);
  found.push([namesOf(selling), "Sell all is waiting for coins that cannot be sold yet. Pause calls it off"]);
  for (const [flag, symbols] of Map.groupBy(symbolsOf(portfolio), (symbol) => flagOf(portfolio, symbol))) {
    if (flag) found.push([symbols, `${flag}, so not traded`]);
  }
  if (!standings) found.push([status.display.stopped_but_held, "stopped, and not yet sold"]);
  found.push([config.changed, "in the config file, but not yet reloaded"]);
  found.push([config.restart, "changed in the config file, and waiting for a restart"]);
  if (config.error) found.push([[config.error], "the daemon runs on its earlier config"]);
  return found.filter(([names]) => names.length);
}

function showTrouble(status, standings) {
  const found = troubles(status, standings);
  fill("troubles", found.map(([names, matter]) => make("li", "", `${some(names)}: ${matter}`)));
  $("trouble").hidden = found.length === 0;
  document.body.classList.toggle("troubled", found.length > 0 || status.problems.length > 0);
}

function showWaiting({ portfolio, quotes, period }) {
  const awaited = symbolsOf(portfolio).filter((symbol) => !quotes[symbol]);
  const sentences = [
    awaited.length ? `Waiting for a price for ${some(awaited)}.` : "Every symbol has a price.",
    `The portfolio opens once prices have been available for a few seconds, and then closes every ${period}.`,
    "The charts begin with the second close.",
  ];
  put("waiting-text", sentences.join(" "));
  $("waiting").hidden = portfolio.period > 0;
}

function showHealth({ feed, bus, portfolio, period, quotes }, isLeague) {
  const lines = [];
  const add = (name, text, className = "") => lines.push(make("dt", "", name), make("dd", className, text));

  add("Feed", `${feed.adapter}, ${feed.state}`, `dot ${FEED_TONES[feed.state]}`);
  if (isLeague) {
    add("Period", period);
  } else {
    add("Learner", `${portfolio.learner.name}, ${whole(portfolio.learner.rounds)} periods of ${period}`);
    add("Rebalances", whole(portfolio.seq));
  }
  add("Ticks", whole(feed.ticks));
  const quoted = Object.keys(portfolio.weights).filter((symbol) => quotes[symbol]);
  const [quietest] = quoted.sort((a, b) => quotes[b].age - quotes[a].age);
  if (quietest) {
    const seconds = quotes[quietest].age;
    add("Quietest", `${quietest}, ${age(seconds)} ago`, seconds > feed.stale_after ? "warn" : "");
  }
  const dropped = Object.entries(feed.dropped).map(([reason, count]) => `${whole(count)} ${reason}`);
  add("Dropped", dropped.join(", ") || "none");
  add("Reconnections", whole(feed.reconnections));
  if (bus.url === "off") {
    add("Broker", "off");
  } else {
    add("Broker", bus.connected ? "connected" : "not connected", bus.connected ? "dot good" : "dot bad");
    add("Address", bus.url);
    add("Outbox", bus.outbox ? `${whole(bus.outbox)} waiting` : "empty");
  }
  fill("health", lines);
}

function showAlerts({ alerts, display, name, time: now }, isLeague) {
  fill("alerts", alerts.map(({ kind, time, message }) => {
    const title = make("b", display.good_news.includes(kind) ? "good" : "warn", kind);
    return make("li", "", make("div", "", title, make("span", "muted", when(time, now))), message);
  }));
  putOrHide("alerts-about", isLeague ? `The feed's, and those of ${name}. Each portfolio's page has its own` : "");
  $("no-alerts").hidden = alerts.length > 0;
}
