// The forms that change one portfolio's balances: reconcile, deposit and withdraw. Amounts stay text, and lose no digit.
"use strict";

const PAYMENT_EFFECTS = {
  deposit: "It is added to the cash on paper, and counts as no gain.",
  withdraw: "It is taken out on paper, and counts as no loss. If the cash is short, coins are sold now.",
};

function showReconciled({ portfolio, time }) {
  put("reconciled", portfolio.reconciled_at ? `Last reconciled at ${when(portfolio.reconciled_at, time)}` : "");
}

function openForm(action, shown) {
  return action === "reconcile" ? reportBalances(shown) : moveMoney(action, shown);
}

// After a refusal the form comes back with the reason, and with all that was typed.
async function askUntilDone(action, dialog, readForm) {
  const complaint = dialog.querySelector("[role=alert]").id;
  putOrHide(complaint, "");
  while (await confirmed(dialog)) {
    const answer = await command(action, [], readForm());
    if (!answer?.error) return;
    putOrHide("toast", "");
    putOrHide(complaint, `Not done: ${inFormWords(answer.error)}`);
  }
}

function inFormWords(error) {
  return error.replaceAll(/(?:add )?--count-as (\w+)/g, 'choose "a $1"');
}

function moveMoney(action, { quote }) {
  put("amount-title", `${capitalised(action)} ${quote}`);
  put("amount-effect", PAYMENT_EFFECTS[action]);
  put("amount-button", capitalised(action));
  $("amount").value = "";
  return askUntilDone(action, $("ask-amount"), () => ({ amount: $("amount").value }));
}

function balanceField([asset, amount]) {
  const input = make("input", "");
  Object.assign(input, { name: asset, inputMode: "decimal", autocomplete: "off" });
  const name = make("span", "", make("b", "", asset), make("small", "muted", `${precise(amount)} on paper`));
  return make("label", "", name, input);
}

// What a person holds now is true whatever the daemon has ordered since, so the report names no rebalance.
function readReport() {
  const typed = [...$("reported").querySelectorAll("input")].filter((input) => input.value.trim());
  const balances = Object.fromEntries(typed.map((input) => [input.name, input.value]));
  return { balances, count_as: $("count-as").value };
}

function reportBalances({ portfolio }) {
  $("reported").replaceChildren(...Object.entries(portfolio.balances).map(balanceField));
  $("count-as").value = "";
  return askUntilDone("reconcile", $("ask-reconcile"), readReport);
}
