const { learners, bands, wealths, timed, walk } = JSON.parse(document.getElementById("data").textContent);
const returned = (wealth) => (wealth >= 100 ? `x${wealth.toPrecision(2)}` : `${wealth > 1 ? "+" : ""}${(100 * (wealth - 1)).toFixed(1)}%`);

function drawAll() {
  const fold = (x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: BENCHMARK, width: 0.6, dash: "dot" } });
  draw("walk", [
    curve("Chosen by the past", walk.x, walk.chosen, PALETTE[0]),
    curve("Best in hindsight", walk.x, walk.hindsight, PALETTE[1], { width: 1.2, dash: "dot" }),
    curve("Uniform", walk.x, walk.uniform, BENCHMARK, { width: 1.2 }),
  ], { xaxis: timed ? {} : { type: "linear", title: { text: "Row" } }, yaxis: { hoverformat: ".4g" }, shapes: walk.folds.map(fold) });

  const z = wealths.map((row) => row.map((wealth) => Math.log(Math.max(wealth, 1e-300))));
  // One ruin must not leave every other cell grey.
  const sizes = z.flat().map(Math.abs).sort((a, b) => a - b);
  const reach = Math.min(Math.max(1.5 * sizes[Math.floor(0.8 * (sizes.length - 1))], 0.05), 1.5);
  const target = document.getElementById("heat");
  target.style.height = `${90 + Math.max(Math.min(34 * learners.length, 810), 18 * learners.length)}px`;
  makeRoom(target, bands.length, learners);
  draw("heat", [heat(bands.map(String), learners.map(label), z, wealths.map((row) => row.map(returned)), { zmin: -reach, zmax: reach })],
    { showlegend: false, hovermode: "closest", xaxis: { type: "category", nticks: 16, tickangle: "auto", title: { text: "Band" } }, yaxis: { type: "category", autorange: "reversed", showgrid: false } });
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
drawAll();
