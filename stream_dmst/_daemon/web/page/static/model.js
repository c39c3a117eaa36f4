// The browser's copy of the network: a picture from the daemon, and the changes since.

import { printable } from "./format.js";
import { setParents } from "./tree.js";

const DOWN_SHOWN_MS = 10 * 60_000;
const MAX_DOWN = 5000;

const linkId = ([src, dst, , key]) => `${src.length} ${dst.length} ${src}${dst}${key}`;

export class Model {
  epoch = null;
  seq = 0;
  /** How much the daemon sends of a network this size: "all", "tree" or "figures". */
  detail = null;
  /** The daemon's count of nodes, which leaves out a root that never had a link. */
  nodeCount = 0;
  undirected = false;
  inward = false;
  fixedRoots = new Set();
  nodes = new Map();
  cutOff = new Set();
  /** Nodes that forward for no other node, and links that are kept out of the tree. */
  drained = new Set();
  drainedLinks = [];
  drainCount = 0;
  /** Each of these maps a link's id to `{id, src, dst, cost, key}`, whose ends are nodes. */
  tree = new Map();
  usable = new Map();
  held = new Map();
  /** The daemon does not list links that are down. These went down while the page was open. */
  down = new Map();
  /** One link for each pair of neighbours. */
  pairs = [];

  load(picture) {
    const before = picture.epoch === this.epoch ? [...this.usable, ...this.held] : [];
    this.epoch = picture.epoch;
    this.seq = picture.seq;
    this.detail = picture.detail;
    this.nodeCount = picture.nodes.length;
    this.undirected = picture.objective === "diameter";
    this.inward = picture.direction === "in";
    this.fixedRoots = new Set(picture.roots);
    this.#loadNodes(picture);
    this.cutOff = new Set(picture.cut_off.map((name) => this.node(name)));
    this.drainCount = picture.drain_count;
    this.drained = new Set(picture.drained.map((name) => this.nodes.get(name)).filter(Boolean));
    this.drainedLinks = this.known(picture.drained_links.map(({ src, dst, key }) => [src, dst, 0, key]));
    this.tree = this.#linksById(picture.tree);
    this.usable = this.#linksById(picture.links);
    this.held = this.#linksById(picture.held);
    this.#noteDownLinks(picture.detail === "all" ? before : []);
    this.pairs = onePerPair(this.usable.values());
    setParents(this);
  }

  /** Applies the changes that come next, stopping at a gap. Returns whether there were any. */
  follow(changes) {
    if (this.detail === "figures") return false;
    const start = this.seq;
    for (const change of changes) {
      if (change.seq === this.seq + 1 && this.#canApply(change)) this.#apply(change);
    }
    if (this.seq > start) setParents(this);
    return this.seq > start;
  }

  node(name) {
    if (!this.nodes.has(name)) this.nodes.set(name, newNode(name));
    return this.nodes.get(name);
  }

  /** What to call a node, which may be one that has since been forgotten. */
  title(name) {
    return this.nodes.get(name)?.title ?? printable(name);
  }

  /** The links of `rows` whose ends are still known. */
  known(rows) {
    const present = rows.filter(([src, dst]) => this.nodes.has(src) && this.nodes.has(dst));
    return present.map((row) => this.#link(row));
  }

  #link(row) {
    const [src, dst, cost, key] = row;
    return { id: linkId(row), src: this.node(src), dst: this.node(dst), cost, key };
  }

  #linksById(rows) {
    return new Map(rows.map((row) => this.#link(row)).map((link) => [link.id, link]));
  }

  #loadNodes({ nodes, roots, described }) {
    const old = this.nodes;
    this.nodes = new Map([...roots, ...nodes].map((name) => [name, old.get(name) ?? newNode(name)]));
    for (const [name, label, position] of described) {
      Object.assign(this.node(name), { title: printable(label ?? name), position });
    }
  }

  #noteDownLinks(before) {
    const now = performance.now();
    const isBack = (id) => this.usable.has(id) || this.held.has(id);
    const isKnown = (node) => this.nodes.get(node.name) === node;
    for (const [id, link] of before) {
      if (!isBack(id)) this.down.set(id, { ...link, since: now });
    }
    for (const [id, link] of this.down) {
      const stale = now - link.since > DOWN_SHOWN_MS || this.down.size > MAX_DOWN;
      if (stale || isBack(id) || !isKnown(link.src) || !isKnown(link.dst)) this.down.delete(id);
    }
  }

  /** A change with new roots, or with a new node that needs a position, waits for the next picture. */
  #canApply({ whole, added, cut_off, roots }) {
    const names = [...cut_off, ...added.flatMap(([src, dst]) => [src, dst])];
    return whole && !roots && names.every((name) => this.nodes.has(name));
  }

  #apply(change) {
    for (const row of change.removed) this.tree.delete(linkId(row));
    for (const [id, link] of this.#linksById([...change.added, ...change.updated])) {
      this.tree.set(id, link);
      this.down.delete(id);
    }
    for (const name of change.restored) this.cutOff.delete(this.nodes.get(name));
    for (const name of change.cut_off) this.cutOff.add(this.node(name));
    this.seq = change.seq;
  }
}

function newNode(name) {
  return {
    name,
    title: printable(name),
    rank: hashOf(name), // picks the labels to show: evenly spread, and the same each time
    position: null, // as the topology gave it
    x: NaN, // where it is drawn, once placed
    y: NaN,
    parent: null, // these four are set by setParents
    uplink: null,
    isRoot: false,
    subtreeSize: 1,
  };
}

function hashOf(name) {
  let hash = 0;
  for (const letter of name) hash = Math.imul(hash ^ letter.codePointAt(0), 0x9e3779b1);
  return hash;
}

function onePerPair(links) {
  const pairs = new Map();
  for (const link of links) {
    const [low, high] = [link.src.name, link.dst.name].sort();
    if (low !== high) pairs.set(linkId([low, high, 0, ""]), link);
  }
  return [...pairs.values()];
}
