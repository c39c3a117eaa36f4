// A layout for a network without coordinates. Nothing in it is random or depends on the order
// of the input, so the same network looks the same in every browser.

import { relax } from "./forces.js";

export const LINK_LENGTH = 30;
export const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const MAX_RELAXED = 6000;
/** The limit on nodes times rounds: about a second's work. */
const WORK_LIMIT = 400_000;

const byName = (a, b) => (a.name < b.name ? -1 : 1);

export function arrange(nodes, neighbours) {
  for (const others of neighbours.values()) others.sort(byName);
  const parts = components(nodes.toSorted(byName), neighbours);
  const rounds = Math.min(300, Math.ceil(WORK_LIMIT / nodes.length));
  for (const part of parts) {
    if (part.length > MAX_RELAXED || rounds < 20) {
      placeInRings(part, neighbours);
    } else {
      placeByLandmarks(part, neighbours);
      relax(part, neighbours, LINK_LENGTH, rounds);
    }
  }
  pack(parts.sort((a, b) => b.length - a.length));
}

/** The hops to each node that `start` reaches, nearest first. */
function hopsFrom(start, neighbours) {
  const hops = new Map([[start, 0]]);
  for (const [node, distance] of hops) {
    for (const next of neighbours.get(node)) if (!hops.has(next)) hops.set(next, distance + 1);
  }
  return hops;
}

function components(nodes, neighbours) {
  const seen = new Set();
  const parts = [];
  for (const node of nodes) {
    if (seen.has(node)) continue;
    parts.push([...hopsFrom(node, neighbours).keys()]);
    for (const member of parts.at(-1)) seen.add(member);
  }
  return parts;
}

const maxBy = (nodes, score) => nodes.reduce((a, b) => (score(b) > score(a) ? b : a));

/** Places nodes on two axes, each between two distant nodes, so the first layout is not folded. */
function placeByLandmarks(nodes, neighbours) {
  const from = (score) => hopsFrom(maxBy(nodes, score), neighbours);
  const any = hopsFrom(nodes[0], neighbours);
  const west = from((node) => any.get(node));
  const east = from((node) => west.get(node));
  const aside = (node) => Math.min(west.get(node), east.get(node));
  const north = from(aside);
  const south = from((node) => north.get(node) + aside(node));
  nodes.forEach((node, index) => {
    const angle = index * GOLDEN_ANGLE;
    node.x = (LINK_LENGTH / 2) * (west.get(node) - east.get(node) + Math.cos(angle));
    node.y = (LINK_LENGTH / 2) * (north.get(node) - south.get(node) + Math.sin(angle));
  });
}

/** Places nodes in linear time: a ring for each hop from the centre, and a wedge for each branch. */
function placeInRings(nodes, neighbours) {
  const oneEnd = hopsFrom(nodes.at(-1), neighbours);
  const otherEnd = hopsFrom([...oneEnd.keys()].at(-1), neighbours);
  const middle = maxBy(nodes, (node) => -Math.max(oneEnd.get(node), otherEnd.get(node)));
  const wedges = new Map([[middle, { parent: null, ring: 0, size: 1, start: 0 }]]);
  for (const [node, parent] of wedges) {
    for (const next of neighbours.get(node)) {
      if (!wedges.has(next)) wedges.set(next, { parent, ring: parent.ring + 1, size: 1, start: 0 });
    }
  }
  const inwards = [...wedges.values()].reverse();
  for (const { parent, size } of inwards) if (parent) parent.size += size;
  const step = LINK_LENGTH * Math.max(1, Math.sqrt(nodes.length) / (inwards[0].ring + 1));
  for (const [node, wedge] of wedges) {
    if (wedge.parent) {
      wedge.start = wedge.parent.start;
      wedge.parent.start += wedge.size;
    }
    const angle = (2 * Math.PI * (wedge.start + wedge.size / 2)) / nodes.length;
    node.x = step * wedge.ring * Math.cos(angle);
    node.y = step * wedge.ring * Math.sin(angle);
  }
}

/** Sets the parts side by side in rows, the largest first. */
function pack(parts) {
  const extent = (part, axis) => {
    const low = maxBy(part, (node) => -node[axis])[axis];
    return [low, maxBy(part, (node) => node[axis])[axis] - low + 1.5 * LINK_LENGTH];
  };
  const boxes = parts.map((part) => [part, ...extent(part, "x"), ...extent(part, "y")]);
  const area = boxes.reduce((sum, [, , width, , height]) => sum + width * height, 0);
  const rowWidth = Math.max(boxes[0]?.[2] ?? 0, 1.35 * Math.sqrt(area));
  let [x, y, rowHeight] = [0, 0, 0];
  for (const [part, left, width, top, height] of boxes) {
    if (x && x + width > rowWidth) [x, y, rowHeight] = [0, y + rowHeight, 0];
    for (const node of part) {
      node.x += x - left;
      node.y += y - top;
    }
    x += width;
    rowHeight = Math.max(rowHeight, height);
  }
}
