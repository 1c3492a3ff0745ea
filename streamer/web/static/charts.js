// The look of every chart, in the dashboard and in the backtest report.
"use strict";

const PALETTE = [
  "#3b82f6", "#f59e0b", "#10b981", "#ec4899", "#8b5cf6", "#06b6d4", "#ef4444", "#84cc16", "#b45309", "#6366f1",
];
const BENCHMARK = "#8793a5";
const [GAIN, LOSS] = ["#10b981", "#ef4444"];

// Plotly reads a few HTML tags in its labels, and a symbol must stay text.
const label = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// A long name wraps, as two names that are cut can read the same.
function wrappedLabel(text) {
  const lines = text.match(/.{1,36}(?: |$)|.{1,36}/gu) ?? [];
  return lines.map(label).join("<br>");
}

function curve(name, x, y, color, line = {}, extra = {}) {
  return { name: wrappedLabel(name), x, y, type: "scatter", mode: "lines", line: { color, width: 1.8, ...line }, ...extra };
}

function band(x, low, high) {
  const shaded = { fill: "tonexty", fillcolor: "rgba(135,147,165,.16)" };
  return [
    curve("At least", x, low, PALETTE[2], { width: 1.4 }),
    curve("At most", x, high, PALETTE[1], { width: 1.4 }, shaded),
  ];
}

function heat(x, y, z, text, extra = {}) {
  return {
    type: "heatmap", x, y, z, text,
    colorscale: [[0, LOSS], [0.5, "#e5e8ed"], [1, GAIN]],
    showscale: false,
    texttemplate: "%{text}",
    textfont: { color: "#171c26", size: 11 },
    xgap: 2,
    ygap: 2,
    hoverongaps: false,
    hovertemplate: "%{y}, %{x}: %{text}<extra></extra>",
    ...extra,
  };
}

// Every cell of a heat map keeps room for its number. One that is wider than the screen scrolls sideways.
function makeRoom(target, columns, rowLabels) {
  const longestLabel = Math.max(...rowLabels.map((text) => text.length));
  target.style.minWidth = `${24 + 7 * longestLabel + 54 * columns}px`;
}

function draw(id, traces, { xaxis = {}, yaxis = {}, ...rest } = {}) {
  const target = document.getElementById(id);
  const card = getComputedStyle(target.closest(".card"));
  const narrow = target.clientWidth < 480;
  const grid = card.borderTopColor;
  const lines = { gridcolor: grid, linecolor: grid, zerolinecolor: grid, spikethickness: 1, spikecolor: BENCHMARK };
  const axis = { ...lines, automargin: true, tickfont: { color: BENCHMARK } };
  const layout = {
    margin: { l: 8, r: 8, t: 8, b: 8 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: card.fontFamily, size: 12, color: card.color },
    xaxis: { ...axis, type: "date", showgrid: false, nticks: narrow ? 4 : 8, tickangle: 0, ...xaxis },
    yaxis: { ...axis, fixedrange: true, ticklabelstandoff: 6, ...yaxis },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", font: { size: narrow ? 10.5 : 12 } },
    hovermode: "x unified",
    hoverlabel: { bgcolor: card.backgroundColor, bordercolor: grid, namelength: -1 },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must scroll the page
    uirevision: "keep the zoom",
    ...rest,
  };
  return Plotly.react(target, traces, layout, { displayModeBar: false, responsive: true });
}
