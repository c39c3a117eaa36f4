// Where nodes are drawn. A node that has a place keeps it, whatever its links do.

import { arrange, GOLDEN_ANGLE, LINK_LENGTH } from "./arrange.js";

const isPlaced = (node) => !Number.isNaN(node.x);

export class Layout {
  /** Whether the places come from the topology's coordinates. */
  isMap = false;
  /** The length of a typical link. */
  spacing = LINK_LENGTH;
  #placedLater = 0;

  /** Places the nodes that are new. Returns whether it made a whole new layout. */
  update(model, fromScratch = false) {
    const nodes = [...model.nodes.values()];
    const unplaced = nodes.filter((node) => !isPlaced(node));
    if (!unplaced.length && !fromScratch) return false;
    const neighbours = neighboursOf(model);
    fromScratch ||= unplaced.length * 2 > nodes.length;
    if (fromScratch) this.#start(nodes, neighbours);
    else if (this.isMap) unplaced.filter((node) => node.position).forEach(this.#project);
    this.#attach(nodes, neighbours);
    return fromScratch;
  }

  #project = () => {};

  #start(nodes, neighbours) {
    const located = nodes.filter((node) => node.position);
    const spots = new Set(located.map((node) => String(node.position)));
    this.isMap = spots.size > 1 && located.length * 2 >= nodes.length;
    this.#placedLater = 0;
    for (const node of nodes) node.x = node.y = NaN;
    if (this.isMap) {
      this.#project = projection(located);
      located.forEach(this.#project);
      this.spacing = typicalLength(located, neighbours);
      spreadOverlapping(located, this.spacing / 8);
    } else {
      arrange(nodes, neighbours);
      this.spacing = typicalLength(nodes, neighbours);
    }
  }

  /** Puts each unplaced node beside its placed neighbours, working outwards. */
  #attach(nodes, neighbours) {
    const placed = nodes.filter(isPlaced);
    const { left, right, bottom } = mainBounds(placed);
    const spread = (queue) => {
      for (const node of queue) {
        for (const next of neighbours.get(node)) {
          if (isPlaced(next)) continue;
          this.#placeAmong(next, neighbours.get(next).filter(isPlaced));
          queue.push(next);
        }
      }
    };
    spread(placed);
    const perRow = Math.max(8, Math.floor((right - left) / this.spacing));
    let isolated = 0;
    for (const node of nodes) {
      if (isPlaced(node)) continue;
      node.x = left + (isolated % perRow) * this.spacing;
      node.y = bottom + (1 + Math.floor(isolated++ / perRow)) * this.spacing;
      spread([node]);
    }
  }

  #placeAmong(node, anchors) {
    const mean = (axis) => anchors.reduce((sum, anchor) => sum + anchor[axis], 0) / anchors.length;
    const angle = GOLDEN_ANGLE * this.#placedLater++;
    node.x = mean("x") + 0.7 * this.spacing * Math.cos(angle);
    node.y = mean("y") + 0.7 * this.spacing * Math.sin(angle);
  }
}

export function bounds(nodes) {
  const box = { left: Infinity, right: -Infinity, top: Infinity, bottom: -Infinity };
  for (const { x, y } of nodes) {
    box.left = Math.min(box.left, x);
    box.right = Math.max(box.right, x);
    box.top = Math.min(box.top, y);
    box.bottom = Math.max(box.bottom, y);
  }
  return nodes.length ? box : { left: 0, right: 0, top: 0, bottom: 0 };
}

/** The bounds without far outliers: in a real mesh a few routers claim to be on another continent. */
export function mainBounds(nodes) {
  const near = (axis) => {
    const sorted = Float64Array.from(nodes, (node) => node[axis]).sort();
    const skipped = Math.floor(nodes.length * 0.02);
    return [sorted[skipped], sorted[nodes.length - 1 - skipped]];
  };
  const [[left, right], [top, bottom]] = [near("x"), near("y")];
  const reach = Math.max(right - left, bottom - top) / 2;
  const within = (value, low, high) => low - reach <= value && value <= high + reach;
  return bounds(nodes.filter(({ x, y }) => within(x, left, right) && within(y, top, bottom)));
}

function neighboursOf(model) {
  const neighbours = new Map([...model.nodes.values()].map((node) => [node, new Set()]));
  for (const { src, dst } of [...model.pairs, ...model.held.values(), ...model.tree.values()]) {
    if (src === dst) continue;
    neighbours.get(src).add(dst);
    neighbours.get(dst).add(src);
  }
  return new Map([...neighbours].map(([node, others]) => [node, [...others]]));
}

const median = (values) => Float64Array.from(values).sort()[values.length >> 1];

/** North is up. Degrees of longitude are narrowed as they are at the network's latitude. */
function projection(nodes) {
  const inDegrees = nodes.every(({ position: [x, y] }) => Math.abs(x) <= 180 && Math.abs(y) <= 90);
  const latitude = inDegrees ? median(nodes.map(({ position }) => position[1])) : 0;
  const narrowing = Math.max(0.3, Math.cos((latitude * Math.PI) / 180));
  return (node) => {
    node.x = node.position[0] * narrowing;
    node.y = -node.position[1];
  };
}

function typicalLength(nodes, neighbours) {
  const lengths = nodes
    .flatMap((node) => neighbours.get(node).map(({ x, y }) => Math.hypot(x - node.x, y - node.y)))
    .filter((length) => length > 0);
  const { left, right, top, bottom } = mainBounds(nodes);
  const evenly = Math.max(right - left, bottom - top) / Math.sqrt(nodes.length) || LINK_LENGTH;
  return lengths.length ? Math.min(median(lengths), evenly) : evenly;
}

/** Moves apart nodes with equal coordinates, such as routers in one building. */
function spreadOverlapping(nodes, step) {
  const seen = new Map();
  for (const node of nodes) {
    const earlier = seen.get(String(node.position)) ?? 0;
    seen.set(String(node.position), earlier + 1);
    node.x += step * Math.sqrt(earlier) * Math.cos(earlier * GOLDEN_ANGLE);
    node.y += step * Math.sqrt(earlier) * Math.sin(earlier * GOLDEN_ANGLE);
  }
}
