// The whole history of trades, in pages of rebalances. The newest page comes with the status.
"use strict";

const REBALANCES_A_PAGE = 10;
let olderTrades = null; // the messages of the page that is shown, unless it is the newest

function showTrades({ fills, portfolio, quote, time: now }) {
  const messages = olderTrades ?? fills, sums = { beside: portfolio.equity };
  fill("fills", messages.flatMap(({ time, reason, fills }) => fills.map((one) => make("tr", "",
    make("td", "muted time", when(time, now)),
    make("td", one.side === "buy" ? "good" : "bad", one.side),
    make("td", "amount", `${brief(one.amount)} ${one.symbol.split("/")[0]}`),
    make("td", "optional", precise(one.price)),
    make("td", "", money(one.amount * one.price, "", sums)),
    make("td", "optional", money(one.fee, "", sums)),
    make("td", "", reason ?? "–"),
    make("td", "muted optional", one.source ?? "quote"),
    make("td", "muted optional", one.order_id)))));
  const [newest, oldest] = [messages[0]?.seq ?? 0, messages.at(-1)?.seq ?? 0];
  put("page", newest ? `Rebalances ${whole(oldest)} to ${whole(newest)} of ${whole(portfolio.seq)}` : "");
  $("newest").disabled = $("newer").disabled = !olderTrades;
  $("oldest").disabled = $("older").disabled = oldest <= 1;
  $("download").disabled = !newest;
  $("no-fills").hidden = newest > 0;
}

async function turnTo(page, status) {
  const shown = olderTrades ?? status.fills;
  const last = { newest: Infinity, newer: shown[0].seq + REBALANCES_A_PAGE, older: shown.at(-1).seq - 1, oldest: REBALANCES_A_PAGE }[page];
  const found = last < status.portfolio.seq && await ask(`api/fills?from_seq=${Math.max(last - REBALANCES_A_PAGE + 1, 1)}`);
  olderTrades = found ? found.filter((message) => message.seq <= last).toReversed() : null;
  showTrades(status);
  $("fills").closest(".scroll").scrollTop = 0;
}

// It is fetched and not linked to, as reading may need the token.
async function downloadTrades({ name }) {
  const href = URL.createObjectURL(await (await request("api/fills.csv", { seconds: 600 })).blob());
  Object.assign(make("a", ""), { href, download: `${name}-fills.csv` }).click();
  URL.revokeObjectURL(href);
}
