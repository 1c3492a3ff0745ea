// Shows the whole history of trades, in pages of rebalances.
"use strict";

const REBALANCES_A_PAGE = 10;
const NO_TRADES = { toSeq: 0, messages: [] };

let pageEnd = Infinity; // the last rebalance of the page that was asked for
let tradesPage = NO_TRADES;

function forgetTrades() {
  tradesPage = NO_TRADES;
}

async function fetchTrades({ portfolio }) {
  const toSeq = Math.min(pageEnd, portfolio.seq);
  if (toSeq !== tradesPage.toSeq) tradesPage = { toSeq, messages: await ask(`display/trades?to_seq=${toSeq}`) };
}

function turnTo(page, { portfolio }) {
  const shownEnd = Math.min(pageEnd, portfolio.seq);
  const ends = {
    newest: Infinity,
    newer: shownEnd + REBALANCES_A_PAGE,
    older: Math.max(shownEnd - REBALANCES_A_PAGE, 1),
    oldest: REBALANCES_A_PAGE,
  };
  pageEnd = ends[page] < portfolio.seq ? ends[page] : Infinity;
  $("fills").closest(".scroll").scrollTop = 0;
}

function fillRow(message, trade, { portfolio, time: now }) {
  const beside = portfolio.equity;
  const price = precise(trade.price);
  const fee = money(trade.fee, "", { beside });
  const source = trade.source ?? "quote";
  return make("tr", "",
    cell("muted time", when(message.time, now)),
    cell(trade.side === "buy" ? "good" : "bad", trade.side),
    cell("amount", `${brief(trade.amount)} ${coinOf(trade.symbol)}`),
    cell("optional", price),
    cell("", money(trade.value, "", { beside })),
    cell("optional", fee),
    cell("reason", message.reason ?? UNKNOWN),
    cell("muted optional", source),
    cell("muted optional", trade.order_id),
    detailsCell([`at ${price}`, `fee ${fee}`, source, trade.order_id]));
}

function showTrades(status) {
  const { toSeq, messages } = tradesPage;
  const fromSeq = messages.at(-1)?.seq ?? 0;
  fill("fills", messages.flatMap((message) => message.fills.map((trade) => fillRow(message, trade, status))));
  put("page", toSeq ? `Rebalances ${whole(fromSeq)} to ${whole(toSeq)} of ${whole(status.portfolio.seq)}` : "");
  $("newest").disabled = pageEnd === Infinity;
  $("newer").disabled = pageEnd === Infinity;
  $("older").disabled = fromSeq <= 1;
  $("oldest").disabled = fromSeq <= 1;
  $("download").disabled = toSeq === 0;
  $("no-fills").hidden = toSeq > 0;
}

// It is fetched and not linked to, as reading may need the token.
async function downloadTrades({ name }) {
  const reply = await request("api/fills.csv", { seconds: 600 });
  const link = make("a", "");
  link.href = URL.createObjectURL(await reply.blob());
  link.download = `${name}-fills.csv`;
  link.click();
  URL.revokeObjectURL(link.href);
}
