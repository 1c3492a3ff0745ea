// The buttons that give commands, and the questions that come before some of them.
"use strict";

// `rows` are the portfolios that a command would reach, and none while the daemon does not answer.
// Each button keeps its place, so that a second click cannot land on another.
function showControls(rows) {
  $("pause").disabled = !rows.some((row) => row.state === "running" || row.display.selling);
  $("resume").disabled = !rows.some((row) => row.state !== "running");
  $("rebalance").disabled = rows.length === 0;
  $("liquidate").disabled = rows.length === 0;
  showResumeEffects(rows); // a portfolio may halt while the question is open
}

function effectOfResume({ state, display }) {
  const effects = [];
  if (state === "halted") effects.push("the halt is lifted");
  if (display.selling) effects.push("the sale is called off, and the coins are bought back");
  if (display.sold) effects.push("the coins that were sold are bought back");
  return effects.join(", and ") || "trading goes on";
}

function showResumeEffects(rows) {
  const stopped = rows.filter((row) => row.state !== "running");
  const items = [];
  for (const [effect, group] of Map.groupBy(stopped, effectOfResume)) {
    items.push(make("li", "", make("b", "", some(group.map((row) => row.name))), `: ${effect}`));
  }
  fill("resume-effects", items);
}

function confirmSale(rows) {
  const where = rows.length > 1 ? `, in all ${rows.length} portfolios` : "";
  put("sell-what", `Sell everything to cash${where}?`);
  return confirmed($("ask-sell"));
}

async function isMeant(action, rows) {
  if (action === "liquidate") return confirmSale(rows);
  if (action === "resume" && rows.length > 1) return confirmed($("ask-resume"));
  return true;
}

function outcomeInWords(action, { state, orders, portfolios }) {
  if (action === "pause" || action === "resume") return `Trading is ${state}`;
  const filled = `${orders} ${orders === 1 ? "order" : "orders"} filled`;
  const unsold = new Set(portfolios.flatMap((answer) => Object.keys(answer.unsold)));
  return unsold.size ? `${filled}. Still unsold: ${some([...unsold])}` : filled;
}

async function command(action, rows) {
  if (!(await isMeant(action, rows))) return;
  if (!sessionStorage.getItem("token") && !(await askForToken())) return;
  try {
    toast(outcomeInWords(action, await ask(`api/commands/${action}`, "POST")));
  } catch (error) {
    toast(error.code === 401 ? "That token is wrong" : `Not done: ${error.message}`);
  }
}
