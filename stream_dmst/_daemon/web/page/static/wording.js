// Links, causes and changes, as text and as marks on the map.

import { button, element } from "./dom.js";
import { counted, number, printable } from "./format.js";

const OPS = {
  up: ["up", "good"],
  down: ["down", "bad"],
  node_down: ["down", "bad"],
  replace: ["replace", "muted"],
  expire: ["ttl", "bad"],
  release: ["up", "good"],
  drain: ["drain", "muted"],
  undrain: ["undrain", "good"],
  takeover: ["leader", "muted"],
  replicate: ["leader", "muted"],
  set_roots: ["roots", "muted"],
};

export const nodeName = (model, name) => element("bdi", model.title(name));

export function linkName(model, { src, dst, key, both }) {
  const arrow = model.undirected || both ? " ↔ " : " → ";
  const parallel = key && element("bdi.muted", ` [${printable(key)}]`);
  return element("span", nodeName(model, src), arrow, nodeName(model, dst), parallel);
}

export function opBadge({ op }) {
  const [word, tone] = OPS[op] ?? ["timer", "muted"];
  return element(`span.op.${tone}`, word);
}

export function causeText(model, cause) {
  const { op, src, dst, node } = cause;
  if (op === "replace") {
    if (src) return element("span", "All links from ", nodeName(model, src));
    if (dst) return element("span", "All links into ", nodeName(model, dst));
    return element("span", "The whole network");
  }
  if (op === "set_roots") return element("span", "New roots");
  if (op === "takeover") return element("span", "Took over as leader");
  if (op === "replicate") return element("span", "Copied from the leader");
  if (op === "optimise") return element("span", "Tree rebuilt");
  if (node) return element("span", op === "forget" ? "Forgot " : "Node ", nodeName(model, node));
  if (!src) return element("span", printable(op));
  const released = op === "release" && element("span.muted", " after hold-down");
  return element("span", linkName(model, cause), released);
}

export function effectText({ counts, cause }) {
  const moved = Math.min(counts.added, counts.removed);
  // A node that is cut off always loses its link, so that link is not counted.
  const added = Math.max(0, counts.added - moved - counts.restored);
  const removed = Math.max(0, counts.removed - moved - counts.cut_off);
  const parts = [
    [counts.cut_off, "bad", `${number(counts.cut_off)} cut off`],
    [cause.op !== "forget" && counts.restored, "good", `${number(counts.restored)} restored`],
    [moved, "muted", `${counted(moved, "link")} moved`],
    [added, "muted", `${counted(added, "link")} added`],
    [removed, "muted", `${counted(removed, "link")} removed`],
    [counts.updated, "muted", `${counted(counts.updated, "link")} with a new cost`],
  ].filter(([count]) => count);
  const spans = parts.map(([, tone, text]) => element(`span.${tone}`, text));
  return element("span.effect.muted", ...spans.flatMap((span, index) => [index && ", ", span]));
}

/** A button for each of the first `limit` of `total` nodes. */
export function nameButtons(model, names, total, limit, onPick) {
  const buttons = names.slice(0, limit).map((name) => {
    const made = button(() => onPick(name), nodeName(model, name));
    made.title = printable(name);
    return made;
  });
  const rest = total - buttons.length;
  return [...buttons, rest > 0 && element("span.muted", `and ${number(rest)} more`)];
}

/** The `rows` whose reverse is not in `others`. A repair often reverses a long path, which hides the rest. */
export function withoutReversed(rows, others) {
  const reverses = new Set(others.map(([src, dst, , key]) => JSON.stringify([dst, src, key])));
  return rows.filter(([src, dst, , key]) => !reverses.has(JSON.stringify([src, dst, key])));
}

/** The marks for a change, or for what a failure would change. */
export function marksOf(model, { added, removed, updated = [], cut_off, restored = [] }) {
  const nodes = (names) => names.map((name) => model.nodes.get(name)).filter(Boolean);
  return {
    added: model.known(added),
    removed: model.known(withoutReversed(removed, added)),
    path: model.known(updated),
    cutOff: nodes(cut_off),
    restored: nodes(restored),
  };
}
