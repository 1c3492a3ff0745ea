const { runs, timed, money_moved, members } = JSON.parse(document.getElementById("data").textContent);
const xaxis = timed ? {} : { type: "linear", title: { text: "Row" } };
const colour = (index) => PALETTE[index % PALETTE.length];
const each = (key, line) => runs.map((run, index) => curve(run.label, run.x, run[key], colour(index), line));
const chosen = document.getElementById("chosen");
document.getElementById("alerts-card").hidden = !document.querySelector("#alerts-card li");
chosen.append(...runs.map((run, index) => new Option(run.label, index)));

function unsureMarks() {
  const marks = runs.map((run, index) =>
    curve(`${run.label}, unsure`, run.unsure.x, run.unsure.y, colour(index), {}, { mode: "markers", marker: { symbol: "x-thin-open", size: 6, color: colour(index) } }));
  return marks.filter((trace) => trace.x.length);
}

function drawMonths(months) {
  document.getElementById("months-card").hidden = !timed;
  if (!timed) return;
  const years = [...new Set(months.map(([month]) => month.slice(0, 4)))];
  const z = years.map(() => Array(12).fill(null));
  for (const [month, change] of months) z[years.indexOf(month.slice(0, 4))][month.slice(5) - 1] = change;
  const x = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
  const text = z.map((row) => row.map((change) => (change === null ? "" : `${(100 * change).toFixed(Math.abs(change) < 0.1 ? 1 : 0)}%`)));
  // Twelve labels do not fit across a phone, so there the months run down.
  const target = document.getElementById("months");
  const upright = target.parentElement.clientWidth < 480;
  const turned = (rows) => x.map((_, month) => rows.map((row) => row[month]));
  const cells = upright ? [years, x, turned(z), turned(text)] : [x, years, z, text];
  makeRoom(target, cells[0].length, cells[1]);
  target.style.height = upright ? "340px" : `${Math.max(280, 60 + 18 * years.length)}px`;
  draw("months", [heat(...cells, { zmin: -0.3, zmax: 0.3 })],
    { showlegend: false, hovermode: "closest", xaxis: { type: "category", nticks: upright ? years.length : 12 }, yaxis: { type: "category", autorange: "reversed", showgrid: false } });
}

function drawMembers() {
  document.getElementById("members-card").hidden = !members.length;
  if (!members.length) return;
  const count = new Set(members.map(([symbol]) => symbol)).size;
  document.getElementById("members").style.height = `${60 + 14 * count}px`;
  const x = members.flatMap(([, joined, left]) => [joined, left, null]);
  const y = members.flatMap(([symbol]) => [label(symbol), label(symbol), null]);
  draw("members", [curve("", x, y, PALETTE[0], { width: 8 })],
    { showlegend: false, hovermode: "closest", yaxis: { type: "category", dtick: 1, range: [count, -1], tickfont: { size: 10, color: BENCHMARK } } });
}

function drawRegret(run) {
  document.getElementById("regret-title").textContent = `Regret of ${run.label}${run.regret.length ? "" : ": infinite, as it lost everything"}`;
  const [low, high] = [0, 1].map((end) => run.regret.map((point) => point[end]));
  const exact = run.exact_regret;
  const points = exact ? [curve("Regret", exact.x, exact.regret, PALETTE[0], {}, { mode: "lines+markers", marker: { size: 4, color: PALETTE[0] } })] : [];
  draw("regret", [...band(run.x, low, high), ...points], { xaxis, yaxis: { hoverformat: ".3f" } });
  document.getElementById("guarantee-card").hidden = !exact?.guarantee;
  if (!exact?.guarantee) return;
  const guarantee = curve("Guarantee", exact.x, exact.guarantee, PALETTE[1], {}, { mode: "lines+markers", marker: { size: 4, color: PALETTE[1] } });
  draw("guarantee", [guarantee, ...points.map((trace) => ({ ...trace }))], { xaxis, yaxis: { type: "log", dtick: 1, tickformat: ",~r", hoverformat: ",.4~r" } });
}

function drawAll() {
  drawMembers();
  const [first] = runs;
  const ends = runs.flatMap((run) => run.wealth).filter((value) => value > 0);
  const [least, most] = [Math.min, Math.max].map((pick) => Math.log10(ends.reduce((a, b) => pick(a, b))));
  // A learner that loses almost all leaves the chart, or the others would be one flat line.
  const floor = Math.log10(Math.min(...first.uniform)) - 1.5;
  const range = [Math.max(least, floor) - 0.05, most + 0.05];
  const ticks = range[1] - range[0] < 4 ? { dtick: "D2", tickformat: ",~r" } : { exponentformat: "power" };
  const scale = most - least > 1 ? { type: "log", range, ...ticks } : {};
  draw("equity", [
    ...each("wealth"),
    ...unsureMarks(),
    curve("Buy-and-hold", first.x, first.buy_and_hold, BENCHMARK, { width: 1.2 }),
    curve("Uniform", first.x, first.uniform, BENCHMARK, { width: 1.2, dash: "dot" }),
  ], { xaxis, yaxis: { ...scale, hoverformat: ".4g" } });
  document.getElementById("money-card").hidden = !money_moved;
  if (money_moved) {
    draw("money", [...each("equity"), curve("Paid in, less out", first.x, first.paid_in, BENCHMARK, { width: 1.2, shape: "hv" })],
      { xaxis, yaxis: { separatethousands: true, exponentformat: "none", rangemode: "tozero", hoverformat: ",.6~r" } });
  }
  document.getElementById("rolling-card").hidden = !first.rolling;
  if (first.rolling) draw("rolling", each("rolling", { width: 1.3 }), { xaxis, yaxis: { tickformat: "+.1~%" } });
  draw("drawdown", each("drawdown", { width: 1.3 }), { xaxis, yaxis: { tickformat: ".1~%" } });
  draw("costs", [...each("fees"), ...each("slippage", { dash: "dot" }).map((trace) => ({ ...trace, showlegend: false, name: `${trace.name}, slippage` }))], { xaxis, yaxis: { exponentformat: "power", minexponent: 6, separatethousands: true, rangemode: "tozero", hoverformat: ",.4~r" } });

  const run = runs[chosen.value];
  const shade = (name, index) => (name === "cash" ? "#cbd2dc" : name.endsWith(" others") ? BENCHMARK : `hsl(${(215 + index * 137.5) % 360},58%,${index % 2 ? 50 : 64}%)`);
  draw("weights", run.weights.map(([name, y], index) =>
    curve(name, run.x, y, shade(name, index), { width: 0 }, { stackgroup: "all", fillcolor: shade(name, index) })),
  { xaxis, yaxis: { tickformat: ".0%", hoverformat: ".2%", range: [0, 1] }, hovermode: run.weights.length > 14 ? "closest" : "x unified" });
  drawMonths(run.months);
  document.querySelectorAll(".falls").forEach((table, index) => (table.hidden = index !== chosen.selectedIndex));
  const gains = run.contributions.map(([, gain]) => gain);
  document.getElementById("contributions").style.height = `${70 + 18 * gains.length}px`;
  draw("contributions", [{ type: "bar", orientation: "h", y: run.contributions.map(([name]) => label(name)), x: gains, marker: { color: gains.map((gain) => (gain < 0 ? LOSS : GAIN)) } }],
    { showlegend: false, hovermode: "closest", xaxis: { type: "linear", hoverformat: ",.4~r" }, yaxis: { type: "category", dtick: 1, autorange: "reversed", showgrid: false } });
  drawRegret(run);
}

chosen.addEventListener("change", drawAll);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
drawAll();
