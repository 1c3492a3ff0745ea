// Builds elements and keeps them up to date. Text is only ever set as text, never as HTML.
"use strict";

const $ = (id) => document.getElementById(id);

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

const cell = (className, ...children) => make("td", className, ...children);

// A gain is green, and a loss red.
const signedCell = (text) => cell(tone(text), text);

// On a phone, this line under a row holds what its optional columns do on a wide screen.
const detailsCell = (parts) => cell("details muted", parts.filter(Boolean).join(" · "));

function linkTo(portfolio) {
  const link = make("a", "", portfolio);
  link.href = `?${new URLSearchParams({ portfolio })}`;
  return link;
}

function put(id, text, className) {
  if ($(id).textContent !== text) $(id).textContent = text;
  if (className !== undefined) $(id).className = className;
}

function putOrHide(id, text) {
  put(id, text);
  $(id).hidden = !text;
}

// What is on the page is changed and not replaced, so that the focus, a selection and a click under way all survive.
function fill(id, children) {
  updateChildren($(id), children);
}

function updateChildren(parent, wanted) {
  const shown = [...parent.childNodes];
  wanted.forEach((child, index) => {
    if (shown[index]) update(shown[index], child);
    else parent.append(child);
  });
  for (const extra of shown.slice(wanted.length)) extra.remove();
}

function update(shown, wanted) {
  if (shown.isEqualNode(wanted)) return;
  if (shown.nodeName !== wanted.nodeName) {
    shown.replaceWith(wanted);
  } else if (shown.nodeType === Node.TEXT_NODE) {
    shown.data = wanted.data;
  } else {
    for (const name of shown.getAttributeNames()) {
      if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
    }
    for (const { name, value } of wanted.attributes) shown.setAttribute(name, value);
    updateChildren(shown, [...wanted.childNodes]);
  }
}

// As `fill`, for rows that change places. Each is known by its `data-key`.
function fillByKey(id, rows) {
  const parent = $(id);
  const shown = new Map([...parent.children].map((row) => [row.dataset.key, row]));
  const ordered = [];
  for (const row of rows) {
    const existing = shown.get(row.dataset.key);
    if (existing) update(existing, row);
    else parent.append(row);
    ordered.push(existing ?? row);
    shown.delete(row.dataset.key);
  }
  for (const gone of shown.values()) gone.remove();
  const isBeingClicked = parent.matches(":active");
  if (!isBeingClicked) reorder(parent, ordered);
}

// An element that is moved loses the focus, so the other rows move around the one that has it.
function reorder(parent, rows) {
  if (rows.every((row, index) => parent.children[index] === row)) return;
  const focused = rows.findIndex((row) => row.contains(document.activeElement));
  const fixed = Math.max(focused, 0);
  rows[fixed].before(...rows.slice(0, fixed));
  rows[fixed].after(...rows.slice(fixed + 1));
}

// Resolves to true if the dialog was closed with its "yes" button.
function confirmed(dialog) {
  dialog.returnValue = "";
  if (!dialog.open) dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

let toastTimer;

// One that is `lasting` stays until it is clicked, or the next takes its place.
function toast(text, { lasting = false } = {}) {
  putOrHide("toast", text);
  clearTimeout(toastTimer);
  $("toast").onclick = () => putOrHide("toast", "");
  if (!lasting) toastTimer = setTimeout(() => putOrHide("toast", ""), 4000);
}
