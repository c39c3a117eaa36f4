// The lower canvas: the network as it is now.

import { Labels } from "./labels.js";
import { labelMarks } from "./overlay.js";
import { childEnd } from "./tree.js";

const WEIGHTS = 6;
const FEW = 12;
/** Square pixels of canvas for each ordinary name. */
const ROOM_PER_LABEL = 9000;
const MAX_LABELLED = 1200;

export function drawScene(pen, model, radius, selected) {
  const visible = [...model.nodes.values()].filter((node) => pen.camera.sees(node));
  const roots = visible.filter((node) => node.isRoot);
  const cutOff = visible.filter((node) => model.cutOff.has(node));

  pen.clear();
  pen.lines(model.pairs, { colour: "spare", width: Math.min(1.1, radius * 0.5) });
  pen.lines(model.down.values(), { colour: "bad", width: 1.4, dash: [1, 4], opacity: 0.85 });
  pen.lines(model.held.values(), { colour: "root", width: 1.2, dash: [5, 4] });
  pen.lines(model.drainedLinks, { colour: "root", width: 6, opacity: 0.25 });
  drawTree(pen, model, radius);

  if (radius > 2) pen.dots(visible, radius + 1.5, { colour: "ground" });
  if (radius > 1) pen.dots(visible, radius, { colour: "node" });
  pen.rings(model.drained, radius + 1.5, { colour: "root", width: Math.min(1.6, radius) });
  pen.dots(cutOff, radius + 1.5, { colour: "ground" });
  pen.rings(cutOff, radius + 1.2, { colour: "bad", width: Math.min(2, radius) });
  const rootRadius = radius + (roots.length > FEW ? 2.5 : 5.5);
  pen.diamonds(roots, rootRadius + 2.5, { colour: "ground" });
  pen.diamonds(roots, rootRadius, { colour: "root" });

  const labels = new Labels(pen, radius);
  labels.isReserving = true; // the overlay writes these
  labelMarks(labels, selected ?? {});
  labels.isReserving = false;
  if (roots.length <= FEW) labels.write(roots, "root", { bold: true });
  labels.write(cutOff, "bad", { limit: visible.length > MAX_LABELLED ? FEW : 5 * FEW });
  if (visible.length > MAX_LABELLED) return;
  labels.avoid(visible);
  visible.sort((a, b) => a.rank - b.rank);
  labels.write(visible, "muted", { limit: (pen.camera.width * pen.camera.height) / ROOM_PER_LABEL });
}

/** Draws the tree. The more nodes depend on a link, the wider it is. */
function drawTree(pen, model, radius) {
  const byWeight = Array.from({ length: WEIGHTS }, () => []);
  for (const link of model.tree.values()) {
    const share = Math.log(childEnd(link).subtreeSize) / Math.log(model.nodes.size + 8);
    byWeight[Math.floor(share * WEIGHTS)].push(link);
  }
  const thinnest = Math.min(1.6, radius * 0.6);
  byWeight.forEach((links, weight) => {
    const style = { colour: "tree", width: thinnest + weight * (radius > 2 ? 0.6 : 0.4) };
    pen.lines(links, style);
    if (!model.undirected && radius > 2) pen.arrows(links, style);
  });
}
