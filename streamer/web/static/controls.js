// The buttons that give commands, and the questions that come before some of them.
"use strict";

// `rows` are the portfolios that a command would reach, and none while the daemon does not answer.
// Each button keeps its place, so that a second click cannot land on another.
function showControls(rows) {
  $("pause").disabled = !rows.some((row) => row.state === "running" || row.display.selling);
  $("resume").disabled = !rows.some((row) => row.state !== "running");
  $("rebalance").disabled = rows.length === 0;
  $("liquidate").disabled = rows.length === 0;
  for (const button of document.querySelectorAll("[data-form]")) button.disabled = rows.length !== 1 || Boolean(awaited);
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

function outcomeInWords(action, { state, orders, error, unsold, message, equity }) {
  if (error) return `Not done: ${error}`;
  if (action === "reconcile") return capitalised(message ?? "the balances were already the same");
  if (action === "deposit" || action === "withdraw") return `Done. The value is now ${money(equity)}`;
  if (action === "pause" || action === "resume") return `Trading is ${state}`;
  const filled = `${orders} ${orders === 1 ? "order" : "orders"} filled`;
  const symbols = Object.keys(unsold);
  return symbols.length ? `${filled}. Still unsold: ${some(symbols)}` : filled;
}

// Portfolios that did the same share a line.
function answerInWords(action, answer) {
  const portfolios = answer.portfolios ?? [answer];
  if (portfolios.length === 1) return outcomeInWords(action, portfolios[0]);
  const lines = [];
  for (const [words, group] of Map.groupBy(portfolios, (each) => outcomeInWords(action, each))) {
    lines.push(`${some(group.map((each) => each.name))}: ${words}`);
  }
  return lines.join("\n");
}

const SECONDS_OF_ASKING = 60;
const NOT_KNOWN_YET = "Not known yet: the daemon has not answered. Asking again, which cannot do it twice.";
const NEVER_ANSWERED = "Not known: the daemon did not answer, and may still do it. See the state and the trades.";

// The command whose answer is awaited. A later one takes its place, so that no retry can undo that.
let awaited = null;

function newCommandId() {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

// Resolves to the daemon's answer, or to null if it is not known what came of the command.
async function send(action, commandId, body, isRetry) {
  try {
    const reply = await request(`api/commands/${action}`, { method: "POST", commandId, body });
    return await reply.json();
  } catch (error) {
    if (error.answer?.outcome) return error.answer;
    if (isRetry) return null; // that this try was turned away says nothing of the first
    if (error.code === 401) return { error: "That token is wrong" };
    return error.code === 403 ? error.answer : null;
  }
}

// Resolves to the daemon's answer, if there was one.
async function command(action, rows, body) {
  if (!(await isMeant(action, rows))) return;
  if (!sessionStorage.getItem("token") && !(await askForToken())) return;
  if (awaited?.action === action) return;
  const ours = { action, id: newCommandId() };
  awaited = ours;

  const deadline = performance.now() + 1000 * SECONDS_OF_ASKING;
  let answer = await send(action, ours.id, body, false);
  while (!answer && awaited === ours && performance.now() < deadline) {
    toast(NOT_KNOWN_YET, { lasting: true });
    await new Promise((resolve) => setTimeout(resolve, 1000));
    if (awaited === ours) answer = await send(action, ours.id, body, true);
  }
  if (awaited !== ours) return;
  awaited = null;
  if (answer) toast(answerInWords(action, answer), { lasting: Boolean(answer.error) });
  else toast(NEVER_ANSWERED, { lasting: true });
  return answer;
}
