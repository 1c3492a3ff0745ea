// The ranking of the top coins, and why each other coin is out.
"use strict";

const RANKING_MS = 10000;
const compact = format({ notation: "compact", maximumSignificantDigits: 3 });
let rankingAsked = { at: 0, list: "" };

// It is large and changes seldom, so it is not fetched with every status.
async function refreshRanking({ symbols, time: now }) {
  if (Date.now() - rankingAsked.at < RANKING_MS && rankingAsked.list === symbols.join()) return;
  const ranking = await ask("api/universe");
  const settled = !ranking || ranking.members?.every((symbol) => symbols.includes(symbol)) && symbols.length;
  rankingAsked = { at: settled ? Date.now() : 0, list: symbols.join() };
  $("universe-card").hidden = !ranking;
  if (!ranking) return;
  const { universe, time, quote, problem } = ranking;
  put("universe-time", time ? `The top ${universe.top} by value traded over ${universe.window}, as of ${when(time, now)}` : "The first review is under way");
  put("universe-problem", `In the last review, ${problem}`);
  $("universe-problem").hidden = !problem;
  fill("ranking", ranking.coins.map(({ rank, symbol, value, member, why }) => make("tr", "",
    make("td", "muted", rank ?? "–"),
    make("td", "asset", symbol),
    make("td", "", value === null ? "–" : `${compact(value)} ${quote}`),
    make("td", why ? "muted" : "good", member && why ? `member, but ${why}` : why ?? "member"))));
}
