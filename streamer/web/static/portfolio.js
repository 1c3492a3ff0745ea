// Shows one portfolio as it is now: its value, its last decision, its holdings and its settings.
"use strict";

const COSTS = ["fees", "spread", "impact", "slippage"];
const MOST_WITHOUT_A_FILTER = 12;

function putSigned(id, text) {
  put(id, text, tone(text));
}

function showValue({ portfolio, display, quote, valued_at: closedAt, time }) {
  const beside = display.value;
  put("equity-label", display.valued_at ? `Value, as of ${when(display.valued_at, time)}` : "Value");
  put("equity", money(display.value, quote, { beside }));
  put("change", `${signedMoney(display.gain, beside)} on ${money(portfolio.paid_in, "", { beside })} paid in`);
  const earlier = money(portfolio.equity, "", { beside });
  const isNewer = display.valued_at !== closedAt;
  putOrHide("earlier-value", isNewer ? `Was ${earlier} at ${when(closedAt, time)}` : "");
  putOrHide("unsure", display.unsure_because && !isNewer ? `Unsure: ${display.unsure_because}` : "");
  putOrHide("savings", display.savings ? `Savings: ${display.savings}` : "");
  for (const heading of document.querySelectorAll("[data-unit]")) heading.dataset.unit = `, ${quote}`;
}

function showToday({ today, quote, time, portfolio }) {
  if (!today) {
    put("today-label", "Today");
    putSigned("today", UNKNOWN);
    put("today-note", portfolio.period ? "It needs a fresh, trusted price for each coin" : "It comes with the first close");
    return;
  }
  const beganToday = dateOf(today.since) === dateOf(time);
  put("today-label", beganToday ? "Today" : `Since ${when(today.since, time)}`);
  putSigned("today", today.change === null ? signed(today.return) : signedMoney(today.change, today.equity, quote));

  let since = "then";
  if (today.from_start) since = "the start";
  else if (beganToday) since = today.since.slice(11, 16);
  let note = `${signed(today.return)} since ${since}`;
  if (!portfolio.sure && !today.latest_prices) note += `, up to the last sure close at ${when(today.until, time)}`;
  if (today.cash_flow) note += `, apart from ${paidInOrOut(today.cash_flow)}`;
  put("today-note", note);
}

function showDecision({ display: { decision, last_trade: trade }, time }) {
  put("decision-label", decision ? `Last decision, at ${when(decision.time, time)}` : "Last decision");
  put("decision", decision ? capitalised(decision.what) : UNKNOWN);
  put("decision-why", decision ? capitalised(decision.why) : "It comes with the next close");

  let lastTrade = "";
  if (trade && decision?.what === "traded") lastTrade = capitalised(trade.what);
  else if (trade) lastTrade = `Last trade, at ${when(trade.time, time)}: ${trade.what}. Why: ${trade.why}.`;
  else if (decision) lastTrade = "It has not traded yet.";
  putOrHide("last-trade", lastTrade);
}

function showPerformance({ portfolio, display, drawdown, quote, valued_at: valuedAt, time }) {
  const { returns } = display;
  const beside = portfolio.equity;
  put("return-label", valuedAt ? `Return from the start to ${when(valuedAt, time)}` : "Return since the start");
  if (portfolio.sure) putSigned("return", signed(returns.portfolio));
  else put("return", `${signed(returns.portfolio)}, unsure`, "muted");
  put("benchmarks", `Buy-and-hold ${signed(returns.buy_and_hold)}, uniform ${signed(returns.uniform)}`);
  putOrHide("yearly-returns", display.yearly_returns ? capitalised(display.yearly_returns.figures) : "");
  putOrHide("which-return", display.yearly_returns?.note ?? "");
  putSigned("versus", signed(display.against_buy_and_hold));
  putOrHide("empty-start", display.empty_start ? capitalised(display.empty_start) : "");

  const peak = display.peak_was_reset ? "its peak since the last halt" : "its peak";
  const orMore = display.thinned ? " or more" : "";
  put("drawdown", share(drawdown));
  put("deepest", `Below ${peak}; at worst ${share(display.worst_drawdown)}${orMore}`);

  put("fees", money(display.costs, quote, { beside }));
  const costs = COSTS.map((cost) => `${cost}\u00a0${money(portfolio[cost], "", { beside })}`).join(", ");
  const adjustments = `. Apart from these, adjustments\u00a0${signedMoney(portfolio.adjustments, beside)}`;
  put("counts", portfolio.reconciled_at ? costs + adjustments : costs);

  const bounds = [portfolio.regret_low, portfolio.regret_high];
  const [low, high] = bounds.map((bound) => (bound === null ? "infinite" : fourPlaces(bound)));
  put("regret", low === high ? low : `${low} to ${high}`);
}

function limitsNote(limits) {
  if (!limits) return "";
  return make("small", limits.binds ? "limits binding" : "limits", limits.text);
}

function stopNote({ stops, stop_prices: prices }, symbol) {
  if (symbol in stops) return make("small", "limits", stops[symbol].replaceAll("`", ""));
  const price = prices[symbol];
  return price ? make("small", "limits", `stop at ${price}`) : "";
}

function weightCells(weight, target, largest) {
  const bar = make("i", "");
  const mark = make("b", "");
  bar.style.width = `${(90 * weight) / largest}%`;
  mark.style.left = `${(90 * target) / largest}%`;
  return [cell("meter", make("div", "", bar, mark)), cell("", share(weight)), cell("muted", share(target))];
}

function coinRow({ portfolio, coins, display }, symbol, largest) {
  const beside = portfolio.equity;
  const worth = coins[symbol];
  const price = portfolio.prices[symbol] ? precise(portfolio.prices[symbol]) : UNKNOWN;
  const amount = `${precise(portfolio.balances[coinOf(symbol)])} ${coinOf(symbol)}`;
  const remarks = [flagOf(portfolio, symbol)];
  if (portfolio.leaving.includes(symbol)) remarks.push("to be sold");
  if (symbol in display.stops) remarks.push("stopped");
  return make("tr", "",
    cell("asset", symbol, make("small", "warn", remarks.filter(Boolean).join(", ")), limitsNote(display.limits[symbol]),
      stopNote(display, symbol)),
    cell("optional", price),
    cell("optional amount", amount),
    cell("", worth ? money(worth.value, "", { beside }) : UNKNOWN),
    signedCell(signedMoney(worth?.profit ?? null, beside)),
    ...weightCells(portfolio.weights[symbol], portfolio.target[symbol] ?? 0, largest),
    detailsCell([`${amount} at ${price}`]));
}

function cashRow({ portfolio, display, quote }, largest) {
  return make("tr", "",
    cell("asset", quote, make("small", "muted", "cash"), limitsNote(display.limits[quote])),
    cell("optional", UNKNOWN),
    cell("optional", UNKNOWN),
    cell("", money(portfolio.balances[quote], "", { beside: portfolio.equity })),
    cell("", UNKNOWN),
    ...weightCells(display.cash_weight, portfolio.target[quote] ?? 0, largest));
}

function formerCoinsRow({ portfolio, display }) {
  return make("tr", "",
    cell("muted", "Former coins"), cell("optional"), cell("optional"), cell(""),
    signedCell(signedMoney(display.former_coins_profit, portfolio.equity)),
    cell("meter"), cell(""), cell(""));
}

// Every figure is of the moment at which the account was last valued.
function showHoldings(status) {
  const { portfolio, display, quote, valued_at: valuedAt, time } = status;
  const symbols = Object.keys(portfolio.weights).filter((asset) => asset !== quote);
  const weights = [display.cash_weight, ...Object.values(portfolio.weights), ...Object.values(portfolio.target)];
  const largest = Math.max(...weights);
  const wanted = $("filter").value.toUpperCase();
  const matching = symbols.filter((symbol) => symbol.includes(wanted));
  // Trouble comes first, so that it shows even among a hundred assets.
  const flagged = matching.filter((symbol) => flagOf(portfolio, symbol));
  const others = matching.filter((symbol) => !flagOf(portfolio, symbol));

  const rows = [...flagged, ...others].map((symbol) => coinRow(status, symbol, largest));
  if (quote.includes(wanted)) rows.push(cashRow(status, largest));
  if (display.former_coins_profit !== null && !wanted) rows.push(formerCoinsRow(status));
  fill("holdings", rows);
  put("group-limits", display.group_limits.map((group) => group.text).join("; "));
  $("group-limits").hidden = !display.group_limits.length;
  $("filter").hidden = symbols.length < MOST_WITHOUT_A_FILTER && !wanted;
  put("holdings-time", valuedAt ? `In ${quote}, as of ${when(valuedAt, time)}` : `In ${quote}`);
}

function showSettings(settings, { config }) {
  fill("settings", Object.entries(settings).flatMap(([key, value]) => [make("dt", "", key), make("dd", "", value)]));
  const ignored = config.ignored.join("; ");
  putOrHide("ignored", ignored ? `In the config file, with no effect once a portfolio has begun: ${ignored}` : "");
}
