// Puts the league on the page: a ranked table with each lead and its interval, and the curves together.
"use strict";

const COLOURED = 8; // among many, only the first portfolio and the best are told apart
const VERDICTS = { ahead: "good", behind: "bad" };
const ranked = (standings) => standings.toSorted((a, b) => b.wealth - a.wealth);
const asShare = (lead) => signed(Math.expm1(Math.min(lead, 50)));

function colours(standings) {
  const chosen = standings.length <= COLOURED ? standings : [...new Set([standings[0], ...ranked(standings)])].slice(0, COLOURED);
  return new Map(chosen.map((row, index) => [row.name, PALETTE[index]]));
}

function interval({ lead, lead_low: low, lead_high: high, verdict }, reach) {
  const place = (value) => 50 + 50 * Math.max(-1, Math.min(1, value / reach));
  const [span, zero, dot] = [make("i", VERDICTS[verdict] ?? "muted"), make("b", ""), make("u", "")];
  Object.assign(span.style, { left: `${place(low ?? lead)}%`, width: `${place(high ?? lead) - place(low ?? lead)}%` });
  [zero.style.left, dot.style.left] = ["50%", `${place(lead)}%`];
  return make("div", "interval", span, zero, dot);
}

function showStandings(standings, { quote }) {
  const wanted = $("league-filter").value.toLowerCase(), colour = colours(standings);
  const reach = Math.max(1e-9, ...standings.flatMap((row) => [row.lead, row.lead_low, row.lead_high].map(Math.abs)));
  $("league-filter").hidden = standings.length <= 12;
  put("league-about", `A lead is over ${standings[0].name}, after costs, in the periods that the two share`);
  fill("standings", ranked(standings).flatMap((row, place) => {
    if (!`${row.name} ${row.learner}`.toLowerCase().includes(wanted)) return [];
    const link = Object.assign(make("a", "", row.name), { href: `?${new URLSearchParams({ portfolio: row.name })}` });
    const rank = make("span", "dot rank", make("span", "muted", String(place + 1)));
    rank.style.color = colour.get(row.name) ?? "var(--line)";
    const first = row.lead === null;
    return make("tr", "",
      make("td", "asset", rank, link, make("small", row.state === "halted" ? "bad" : "warn", row.state === "running" ? "" : row.state)),
      make("td", "optional muted amount", row.learner),
      make("td", "optional", `${money(row.equity)} ${quote}`),
      make("td", tone(row.wealth - 1), signed(row.wealth - 1)),
      make("td", "", first ? "–" : asShare(row.lead)),
      make("td", "optional muted", row.lead_low === null ? "–" : `${asShare(row.lead_low)} to ${asShare(row.lead_high)}`),
      make("td", "meter", ...(first ? [] : [interval(row, reach)])),
      make("td", VERDICTS[row.verdict] ?? "muted", first ? "the yardstick" : row.verdict));
  }));
}

function showCurves(curves, standings, { time }) {
  const colour = colours(standings);
  draw("league-chart", standings.map(({ name }, index) => {
    const points = curves[name] ?? [], own = colour.get(name);
    const x = inOrder(points.map(([at]) => at), Date.parse(time)).map(iso);
    return curve(name, x, points.map(([, wealth]) => wealth - 1), own ?? BENCHMARK, { width: own ? (index ? 1.6 : 2.6) : 0.6 },
      own ? { zorder: 1 } : { showlegend: false, opacity: 0.45 });
  }), { yaxis: PERCENT, hovermode: standings.length > COLOURED ? "closest" : "x unified", uirevision: range });
}
