// How figures and times are written. The daemon works the figures out.
"use strict";

const format = (options) => new Intl.NumberFormat("en-US", options).format;
const precise = format({ maximumSignificantDigits: 7 });
const brief = format({ maximumSignificantDigits: 6 });
const compact = format({ notation: "compact", maximumSignificantDigits: 3 });
const whole = format({});
const share = format({ style: "percent", minimumFractionDigits: 2, signDisplay: "negative" });
const signedShare = format({ style: "percent", minimumFractionDigits: 2, signDisplay: "exceptZero" });
const fourPlaces = format({ minimumFractionDigits: 4, maximumFractionDigits: 4, signDisplay: "negative" });

const UNKNOWN = "–";
const MOST_NAMES = 6;
const AGE_UNITS = [[86400, "d"], [3600, "h"], [60, "m"]];

const signed = (fraction) => (fraction === null ? UNKNOWN : signedShare(fraction));
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const coinOf = (symbol) => symbol.split("/")[0];

// It goes by the text, so that what rounds to zero has no colour.
function tone(text) {
  if (text.startsWith("+")) return "good";
  if (text.startsWith("-")) return "bad";
  return "";
}

function some(names) {
  const listed = names.slice(0, MOST_NAMES).join(", ");
  return names.length > MOST_NAMES ? `${listed} and ${names.length - MOST_NAMES} more` : listed;
}

function decimalsFor(size) {
  const exponent = Number(Number(size).toExponential(4).split("e")[1]);
  return Math.min(Math.max(4 - exponent, 2), 20);
}

// The twin of `money` in runtime/text.py: two decimals, or as many as five significant digits need.
function money(amount, quote = "", { beside = 0, sign = "" } = {}) {
  const decimals = decimalsFor(Number(beside) || amount);
  const text = Number(amount).toLocaleString("en-US", {
    minimumFractionDigits: Number(beside) ? decimals : 2,
    maximumFractionDigits: decimals,
    signDisplay: sign ? "exceptZero" : "negative",
  });
  return `${text} ${quote}`.trimEnd();
}

function signedMoney(amount, beside, quote = "") {
  return amount === null ? UNKNOWN : money(amount, quote, { beside, sign: "+" });
}

function paidInOrOut(amount) {
  return `${money(Math.abs(amount))} paid ${amount > 0 ? "in" : "out"}`;
}

function age(seconds) {
  const [size, unit] = AGE_UNITS.find(([least]) => seconds >= least) ?? [1, "s"];
  return (seconds / size).toFixed(seconds < 10 ? 1 : 0) + unit;
}

const iso = (time) => new Date(time).toISOString();
const dateOf = (time) => time.slice(0, 10);

// A time, as short as it can be beside `now`.
function when(time, now) {
  if (dateOf(time) === dateOf(now)) return time.slice(11, 19);
  const isThisYear = time.slice(0, 4) === now.slice(0, 4);
  return `${time.slice(isThisYear ? 5 : 0, 10)} ${time.slice(11, 16)}`;
}
