// Shows the league: a ranked table with each lead and its verdict, and the curves together.
"use strict";

const MOST_COLOURED = 8; // among many, only the first portfolio and the best are told apart
const VERDICT_TONES = { ahead: "good", behind: "bad" };

const ranked = (standings) => standings.toSorted((a, b) => a.display.place - b.display.place);

function coloursByName(standings) {
  let coloured = standings;
  if (standings.length > MOST_COLOURED) {
    coloured = [...new Set([standings[0], ...ranked(standings)])].slice(0, MOST_COLOURED);
  }
  return new Map(coloured.map((row, index) => [row.name, PALETTE[index]]));
}

function intervalBar(row, largest) {
  const position = (lead) => 50 + (50 * lead) / largest;
  const left = position(row.lead_low ?? row.lead);
  const right = position(row.lead_high ?? row.lead);
  const bar = make("i", VERDICT_TONES[row.verdict] ?? "muted");
  const zero = make("b", "");
  const dot = make("u", "");
  bar.style.left = `${left}%`;
  bar.style.width = `${right - left}%`;
  zero.style.left = "50%";
  dot.style.left = `${position(row.lead)}%`;
  return make("div", "interval", bar, zero, dot);
}

function nameCell(row, colour) {
  const rank = make("span", "dot rank", make("span", "muted", row.span ? String(row.display.place) : UNKNOWN));
  rank.style.color = colour ?? "var(--line)";
  const state = make("small", stateTone([row]), row.state === "running" ? "" : row.display.state);
  return cell("asset", make("div", "entrant", rank, make("span", "", linkTo(row.name), state)));
}

function standingRow(row, colour, largest, quote) {
  const { display } = row;
  const isBaseline = row.lead === null;
  const value = money(row.equity, quote, { beside: row.equity });
  const periods = isBaseline ? "" : `${whole(row.shared_periods)}\u00a0periods`;
  const interval = display.interval ? `95% interval ${display.interval}` : "";
  const verdictTone = VERDICT_TONES[row.verdict] ?? "";
  const element = make("tr", "",
    nameCell(row, colour),
    cell("optional muted amount", row.learner),
    cell("optional", value),
    signedCell(signed(row.span?.return ?? null)),
    cell(`verdict ${verdictTone}`, capitalised(display.sentence), make("small", "muted", capitalised(display.edge))),
    cell("optional lead", display.lead || UNKNOWN, make("small", "muted", periods)),
    cell("optional muted", display.interval || UNKNOWN),
    cell("meter", isBaseline ? "" : intervalBar(row, largest)),
    detailsCell([row.learner, value, periods, interval]));
  element.dataset.key = row.name;
  return element;
}

function showStandings(standings, { quote }) {
  const wanted = $("league-filter").value.toLowerCase();
  const matching = ranked(standings).filter((row) => `${row.name} ${row.learner}`.toLowerCase().includes(wanted));
  const colours = coloursByName(standings);
  const leads = standings.flatMap((row) => [row.lead, row.lead_low, row.lead_high]);
  const largest = Math.max(1e-9, ...leads.map(Math.abs));
  fillByKey("standings", matching.map((row) => standingRow(row, colours.get(row.name), largest, quote)));
  $("league-filter").hidden = standings.length <= MOST_WITHOUT_A_FILTER && !wanted;
  put("league-span", standings[0].display.span);
  put("league-limit", standings[0].display.explanation);
}

function showCurves(curves, standings, { time }) {
  const colours = coloursByName(standings);
  const traces = standings.filter((row) => row.span).map((row) => {
    const points = curves[row.name] ?? [];
    const x = inOrder(points.map(([at]) => at), Date.parse(time)).map(iso);
    const y = points.map(([, , spanReturn]) => spanReturn);
    if (!colours.has(row.name)) {
      return curve(row.name, x, y, BENCHMARK, { width: 0.6 }, { showlegend: false, opacity: 0.45 });
    }
    return curve(row.name, x, y, colours.get(row.name), { width: row === standings[0] ? 2.6 : 1.6 }, { zorder: 1 });
  });
  const hovermode = standings.length > MOST_COLOURED ? "closest" : "x unified";
  draw("league-chart", traces, { yaxis: PERCENT, hovermode, uirevision: range });
}
