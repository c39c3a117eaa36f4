// Numbers, times and names as people read them.

const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const large = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const small = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const clock = new Intl.DateTimeFormat("en", { timeStyle: "medium", hourCycle: "h23" });

export const number = (value) => (Math.abs(value) < 1 ? small : large).format(value);
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const timeOfDay = (unixSeconds) => clock.format(unixSeconds * 1000);

/** The signed difference of two totals, ignoring rounding errors. */
export function difference(after, before) {
  const change = after - before;
  if (Math.abs(change) <= 1e-14 * Math.abs(before)) return "±0";
  return (change < 0 ? "−" : "+") + number(Math.abs(change));
}

export function duration(seconds) {
  if (seconds < 1e-3) return `${small.format(seconds * 1e6)} µs`;
  return seconds < 1 ? `${small.format(seconds * 1e3)} ms` : `${small.format(seconds)} s`;
}

/** Escapes the characters that would hide or reorder the text around them. */
export function printable(text) {
  const code = (character) => character.codePointAt(0).toString(16).padStart(4, "0");
  return text.replace(UNPRINTABLE, (character) => `\\u${code(character)}`);
}
