// How figures and times are written.
"use strict";

const format = (options) => new Intl.NumberFormat("en-US", options).format;
const precise = format({ maximumSignificantDigits: 7 });
const brief = format({ maximumSignificantDigits: 6 });
const whole = format({});
const share = format({ style: "percent", minimumFractionDigits: 2, signDisplay: "negative" });
const signed = format({ style: "percent", minimumFractionDigits: 2, signDisplay: "exceptZero" });
const fourPlaces = format({ minimumFractionDigits: 4, maximumFractionDigits: 4, signDisplay: "negative" });
const tone = (text) => ({ "+": "good", "-": "bad" })[text[0]] ?? ""; // by the text, so that a zero has no colour
const some = (names) => names.slice(0, 6).join(", ") + (names.length > 6 ? ` and ${names.length - 6} more` : "");

const decimalsFor = (size) => Math.min(Math.max(4 - Number(Number(size).toExponential(4).split("e")[1]), 2), 20);

// The twin of `money` in runtime/text.py: two decimals, or as many as five significant digits need.
function money(amount, quote = "", { beside = 0, sign = "" } = {}) {
  const decimals = decimalsFor(Number(beside) || amount);
  const digits = { minimumFractionDigits: Number(beside) ? decimals : 2, maximumFractionDigits: decimals };
  return `${Number(amount).toLocaleString("en-US", { ...digits, signDisplay: sign ? "exceptZero" : "negative" })} ${quote}`.trimEnd();
}

function age(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "m"]].find(([size]) => seconds >= size) ?? [1, "s"];
  return (seconds / size).toFixed(seconds < 10 ? 1 : 0) + unit;
}

const iso = (time) => new Date(time).toISOString();
const moment = (time) => `${time.slice(0, 10)} ${time.slice(11, 19)}`;

// As short as it can be beside `now`.
function when(time, now) {
  if (time.slice(0, 10) === now.slice(0, 10)) return time.slice(11, 19);
  return moment(time).slice(time.slice(0, 4) === now.slice(0, 4) ? 5 : 0, 16);
}
