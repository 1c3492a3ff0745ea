const { learners, bands, wealths, uniform } = JSON.parse(document.getElementById("data").textContent);

function drawAll() {
  const z = wealths.map((row) => row.map((wealth) => Math.log(Math.max(wealth, 1e-300) / uniform)));
  // One ruin must not leave every other cell grey.
  const sizes = z.flat().map(Math.abs).sort((a, b) => a - b);
  const reach = Math.min(Math.max(sizes[Math.floor(0.8 * (sizes.length - 1))], 1e-3), 1);
  document.getElementById("heat").style.height = `${Math.min(90 + 34 * learners.length, 900)}px`;
  draw("heat", [heat(bands.map(String), learners.map(label), z, wealths.map((row) => row.map((wealth) => wealth.toPrecision(3))), { zmin: -reach, zmax: reach })],
    { showlegend: false, hovermode: "closest", xaxis: { type: "category", nticks: 16, title: { text: "Band" } }, yaxis: { type: "category", autorange: "reversed", showgrid: false } });
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
drawAll();
