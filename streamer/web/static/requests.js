// Asks the daemon, with the token if there is one.
"use strict";

const chosenPortfolio = new URLSearchParams(location.search).get("portfolio");

const tokenInLink = (link) => new URLSearchParams(link.split("#")[1]).get("token");

function takeTokenFromLink() {
  const token = tokenInLink(location.href);
  if (!token) return;
  sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname + location.search);
}

async function askForToken() {
  const given = await confirmed($("ask-token"));
  const text = $("token").value.trim();
  $("token").value = "";
  if (given && text) sessionStorage.setItem("token", tokenInLink(text) ?? text);
  return given;
}

async function request(path, { method = "GET", seconds = 5, commandId, body } = {}) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  if (commandId) headers["Idempotency-Key"] = commandId;
  const url = new URL(path, location.href);
  if (chosenPortfolio) url.searchParams.set("portfolio", chosenPortfolio);
  const reply = await fetch(url, { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(1000 * seconds) });
  if (reply.ok) return reply;
  if (reply.status === 401) sessionStorage.removeItem("token");
  const answer = await reply.json();
  const error = new Error(answer.error);
  error.answer = answer;
  error.code = reply.status;
  throw error;
}

async function ask(path) {
  const reply = await request(path);
  return reply.json();
}
