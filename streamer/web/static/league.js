// Puts the league on the page: a ranked table with each lead and its interval, and the curves together.
"use strict";

const COLOURED = 8; // among many, only the first portfolio and the best are told apart
const VERDICTS = { ahead: "good", behind: "bad" };
const ranked = (standings) => standings.toSorted((a, b) => (b.span?.return ?? -2) - (a.span?.return ?? -2));
const sharedSpan = (standings) => standings.find((row) => row.span)?.span;
const asShare = (lead) => signed(Math.expm1(Math.min(lead, 50)));

// The twin of `edge_in_words` in scoring/lead.py.
function edgeInWords(edge) {
  const percent = 100 * Math.expm1(edge);
  return `${percent > 1000 ? "over 1,000" : percent >= 10 ? whole(Math.round(percent)) : Number(percent.toPrecision(2))}% a year`;
}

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
  const span = sharedSpan(standings), unranked = standings.some((row) => !row.span);
  put("league-span", span ? `Returns are all from ${moment(span.since)} to ${moment(span.until)}` : "There are no returns to compare yet");
  put("league-about", `${span && unranked ? "One with no return has just joined, or missed the last close. " : ""}A lead is over ${standings[0].name}, after costs, in all the periods that the two share.`);
  fill("standings", ranked(standings).flatMap((row, place) => {
    if (!`${row.name} ${row.learner}`.toLowerCase().includes(wanted)) return [];
    const link = Object.assign(make("a", "", row.name), { href: `?${new URLSearchParams({ portfolio: row.name })}` });
    const rank = make("span", "dot rank", make("span", "muted", row.span ? String(place + 1) : "–"));
    rank.style.color = colour.get(row.name) ?? "var(--line)";
    const first = row.lead === null, figure = row.span ? signed(row.span.return) : "–";
    const edge = row.detectable_edge && !VERDICTS[row.verdict] ? `detectable: ${edgeInWords(row.detectable_edge)}` : "";
    return make("tr", "",
      make("td", "asset", rank, link, make("small", row.state === "halted" ? "bad" : "warn", row.state === "running" ? "" : row.state)),
      make("td", "optional muted amount", row.learner),
      make("td", "optional", money(row.equity, quote, { beside: row.equity })),
      make("td", tone(figure), figure),
      make("td", "lead", first ? "–" : asShare(row.lead), make("small", "muted", first ? "" : `${whole(row.shared_periods)}\u00a0periods`)),
      make("td", "optional muted", row.lead_low === null ? "–" : `${asShare(row.lead_low)} to ${asShare(row.lead_high)}`),
      make("td", "meter", ...(first ? [] : [interval(row, reach)])),
      make("td", `verdict ${VERDICTS[row.verdict] ?? "muted"}`, first ? "the baseline" : row.verdict, make("small", "", edge)));
  }));
}

function showCurves(curves, standings, { time }) {
  const colour = colours(standings);
  draw("league-chart", standings.flatMap(({ name, span }, index) => {
    if (!span) return [];
    const points = curves[name] ?? [], own = colour.get(name);
    const x = inOrder(points.map(([at]) => at), Date.parse(time)).map(iso);
    return curve(name, x, points.map(([, wealth]) => wealth / span.wealth_before - 1), own ?? BENCHMARK, { width: own ? (index ? 1.6 : 2.6) : 0.6 },
      own ? { zorder: 1 } : { showlegend: false, opacity: 0.45 });
  }), { yaxis: PERCENT, hovermode: standings.length > COLOURED ? "closest" : "x unified", uirevision: range });
}
