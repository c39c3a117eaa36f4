// Each card is `{content, marks}`: what to say about a selection, and what to mark on the map.

import { button, element } from "./dom.js";
import { counted, difference, duration, number, printable, timeOfDay } from "./format.js";
import { childEnd, pathTo } from "./tree.js";
import { causeText, linkName, marksOf, nameButtons, nodeName, withoutReversed } from "./wording.js";

const MAX_LISTED = 30;
const MAX_HOPS = 60;

export function nodeCard(model, node, answer, select) {
  const path = pathTo(node);
  const links = path.slice(1).map((step) => step.uplink);
  const cost = links.reduce((sum, link) => sum + link.cost, 0);
  const name = printable(node.name);
  const heading = model.undirected
    ? "Path from the centre of its tree"
    : `Path ${model.inward ? "to" : "from"} the root`;
  const content = [
    element("h3", nodeName(model, node.name)),
    name !== node.title && element("p.muted", element("bdi", name)),
    roleText(model, node),
    model.drained.has(node) && element("p.muted", "It forwards for no other node."),
    answer && forecastHeading(model, "If it fails", answer),
    answer && (answer.error ? element("p.muted", answer.error) : verdict(answer)),
    answer && !answer.error && button(() => select({ failed: node }), element("span.more", "Show on the map")),
    links.length && element("h2", heading),
    links.length && element("p", `${counted(links.length, "hop")}, cost ${number(cost)}`),
    links.length && pathList(model, model.inward ? path.toReversed() : path, select),
  ];
  return { content, marks: { nodes: [node], path: links } };
}

function roleText(model, node) {
  if (model.cutOff.has(node)) {
    return element("p.bad", `Cut off: ${model.inward ? "it reaches no root" : "no root reaches it"}.`);
  }
  if (model.detail === "figures") return null;
  const below = node.subtreeSize - 1;
  const role = node.isRoot ? "A root. " : "";
  const load = `${counted(below, "node")} ${below === 1 ? "depends" : "depend"} on it.`;
  return element("p.muted", role + (below ? load : "No node depends on it."));
}

function pathList(model, path, select) {
  const row = (node) => {
    const open = button(() => select({ node }), nodeName(model, node.name));
    open.dataset.node = node.name;
    if (!node.uplink) return element("li", open);
    const link = node.uplink;
    const ask = button(() => select({ link }), element("span.muted", number(link.cost)));
    ask.title = "What if this link fails?";
    ask.dataset.link = link.id;
    return element("li", open, ask);
  };
  if (path.length <= MAX_HOPS) return element("ol.path", ...path.map(row));
  const [first, last] = [path.slice(0, MAX_HOPS / 2), path.slice(-MAX_HOPS / 2)];
  const skipped = element("li.muted", `${number(path.length - MAX_HOPS)} more`);
  return element("ol.path", ...first.map(row), skipped, ...last.map(row));
}

export function linkCard(model, picked, answer, select) {
  const link = model.tree.get(picked.id);
  const { src, dst, key } = picked;
  const title = element("h3", linkName(model, { src: src.name, dst: dst.name, key }));
  if (!link) {
    const gone = element("p.muted", "This link has left the tree.");
    return { content: [title, gone], marks: { nodes: [src, dst] } };
  }
  const load = counted(childEnd(link).subtreeSize, "node");
  const content = [
    title,
    element("p.muted", `Cost ${number(link.cost)}. It serves ${load}.`),
    forecastHeading(model, answer?.both ? "If it fails, both ways" : "If it fails", answer),
  ];
  return withForecast(model, content, { path: [link] }, answer, select);
}

export function nodeFailureCard(model, node, answer, select) {
  const content = [element("h3", nodeName(model, node.name)), forecastHeading(model, "If it fails", answer)];
  return withForecast(model, content, { nodes: [node] }, answer, select);
}

function forecastHeading(model, text, answer) {
  return element("h2", text, answer?.seq < model.seq && element("span", "updating…"));
}

function withForecast(model, content, marks, answer, select) {
  if (!answer || answer.error) {
    return { content: [...content, element("p.muted", answer?.error ?? "Computing…")], marks };
  }
  return {
    content: [...content, verdict(answer), totals(answer), ...lists(model, answer, select)],
    marks: { ...marksOf(model, answer), nodes: marks.nodes },
  };
}

function verdict({ counts, splits, roots }) {
  if (counts.cut_off) return element("p.bad", `${counted(counts.cut_off, "node")} would be cut off.`);
  if (splits) return element("p.bad", "The tree would split in two.");
  if (roots) return element("p.good", "A backup root would take over.");
  if (!counts.added) return element("p.good", "No other node depends on it.");
  return element("p.good", `Moving ${counted(counts.added, "link")} would repair the tree.`);
}

export function changeCard(model, change, select) {
  const { cause } = change;
  const took = duration(change.latency.queue_seconds + change.latency.apply_seconds);
  const facts = [`Change ${change.seq}`, cause.op, timeOfDay(change.ts), took];
  const content = [
    element("h3", causeText(model, cause)),
    element("p.muted", facts.join(" · ")),
    cause.id !== undefined && element("p.muted", "Event ", element("bdi", printable(`${cause.id}`))),
    cause.producer && element("p.muted", "From ", element("bdi", printable(cause.producer))),
    totals(change),
    ...lists(model, change, select),
  ];
  return { content, marks: marksOf(model, change) };
}

function totals(outcome) {
  const row = (title, after, before) => after !== undefined && element(
    "li",
    element("span", title),
    element("span", number(after), element("span.muted", ` (${difference(after, before)})`)),
  );
  return element(
    "ul",
    row("Tree cost", outcome.cost, outcome.cost_before),
    row("Diameter", outcome.diameter, outcome.diameter_before),
  );
}

function lists(model, outcome, select) {
  const { counts, updated = [], restored = [] } = outcome;
  const added = withoutReversed(outcome.added, outcome.removed);
  const removed = withoutReversed(outcome.removed, outcome.added);
  const reversed = outcome.added.filter((row) => !added.includes(row));
  const open = (name) => model.nodes.has(name) && select({ node: model.node(name) });

  const nodes = (heading, style, names, total) => total ? [
    element("h2", heading),
    element(`p.${style}`, ...nameButtons(model, names, total, MAX_LISTED, open)),
  ] : [];
  const links = (heading, sign, tone, rows, total) => total ? [
    element("h2", heading),
    linkList(model, rows, total, () => element(`b.${tone}`, `${sign} `)),
  ] : [];
  return [
    ...nodes("Cut off", "names", outcome.cut_off, counts.cut_off),
    ...nodes("No longer cut off", "names.restored", restored, counts.restored),
    ...links("Removed from the tree", "−", "bad", removed, counts.removed - reversed.length),
    ...links("Added to the tree", "+", "good", added, counts.added - reversed.length),
    ...links("Reversed", "~", "good", reversed, reversed.length),
    ...links("New cost", "=", "muted", updated, counts.updated),
  ];
}

function linkList(model, rows, total, sign) {
  const items = rows.slice(0, MAX_LISTED).map(([src, dst, cost, key]) => element(
    "li",
    element("span", sign(), linkName(model, { src, dst, key })),
    element("span.muted", number(cost)),
  ));
  const rest = total - items.length;
  return element("ul", ...items, rest && element("li.muted", `and ${number(rest)} more`));
}
