// Shows the ranking of the top coins, and why each other coin is out.
"use strict";

const RANKING_MS = 10000;

let ranking = null;
let rankingFetched = { at: 0, symbols: "" };

function isUpToDate(found, symbols) {
  if (!found) return true;
  return symbols.length > 0 && Boolean(found.members?.every((symbol) => symbols.includes(symbol)));
}

// It is large and changes seldom, so it is not fetched with every status.
async function fetchRanking({ symbols }) {
  if (Date.now() - rankingFetched.at < RANKING_MS && rankingFetched.symbols === symbols.join()) return;
  ranking = await ask("api/universe");
  rankingFetched = { at: isUpToDate(ranking, symbols) ? Date.now() : 0, symbols: symbols.join() };
}

function membershipCell({ symbol, member, why }, portfolio, isLeague) {
  if (why && member) return cell("why warn", `on the list, but ${why}`);
  if (why) return cell("why muted", why);
  if (isLeague) return cell("why", "on the list");
  const isHeld = Number(portfolio.balances[coinOf(symbol)]) > 0;
  return isHeld ? cell("why good", "on the list, and held") : cell("why", "on the list, not held");
}

function showRanking({ portfolio, time: now }, isLeague) {
  $("universe-card").hidden = !ranking;
  if (!ranking) return;
  const { universe, time, quote, problem, coins } = ranking;
  if (time) {
    put("universe-time", `The top ${universe.top} by value traded over ${universe.window}, as of ${when(time, now)}`);
  } else {
    put("universe-time", "The first review is under way");
  }
  putOrHide("universe-problem", problem ? `Trouble in the last review: ${problem}` : "");
  fill("ranking", coins.map((coin) => make("tr", "",
    cell("muted", coin.rank ?? UNKNOWN),
    cell("asset", coin.symbol),
    cell("", coin.value === null ? UNKNOWN : `${compact(coin.value)} ${quote}`),
    membershipCell(coin, portfolio, isLeague))));
}
