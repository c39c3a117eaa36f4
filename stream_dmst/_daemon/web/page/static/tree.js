// Reading the tree's links as parents and paths.

/** Sets each node's `parent`, `uplink`, `isRoot` and `subtreeSize`, which counts the node itself. */
export function setParents(model) {
  const nodes = [...model.nodes.values()];
  for (const node of nodes) {
    node.parent = node.uplink = null;
    node.subtreeSize = 1;
  }
  if (model.undirected) setParentsFromCentre(nodes, model.tree.values());
  else setParentsByDirection(model.tree.values(), model.inward);

  const { fixedRoots, undirected } = model;
  for (const node of nodes) {
    node.isRoot = fixedRoots.size ? fixedRoots.has(node.name) : !undirected && !node.parent;
  }
  countSubtrees(nodes);
}

/** The nodes from the top of its tree down to this one. */
export function pathTo(node) {
  const path = [];
  for (let step = node; step; step = step.parent) path.push(step);
  return path.reverse();
}

/** The end of a tree link that is further from the root. */
export const childEnd = (link) => (link.dst.uplink === link ? link.dst : link.src);

function setParentsByDirection(links, inward) {
  for (const link of links) {
    const [parent, child] = inward ? [link.dst, link.src] : [link.src, link.dst];
    child.parent = parent;
    child.uplink = link;
  }
}

/** A tree without direction has no root. Removing its leaves one by one ends at its centre. */
function setParentsFromCentre(nodes, links) {
  const linksAt = new Map(nodes.map((node) => [node, new Set()]));
  for (const link of links) {
    linksAt.get(link.src).add(link);
    linksAt.get(link.dst).add(link);
  }
  const leaves = nodes.filter((node) => linksAt.get(node).size === 1);
  for (const leaf of leaves) {
    const [link] = linksAt.get(leaf);
    if (!link) continue;
    leaf.uplink = link;
    leaf.parent = link.src === leaf ? link.dst : link.src;
    const remaining = linksAt.get(leaf.parent);
    remaining.delete(link);
    if (remaining.size === 1) leaves.push(leaf.parent);
  }
}

function countSubtrees(nodes) {
  const waiting = new Map();
  for (const { parent } of nodes) waiting.set(parent, (waiting.get(parent) ?? 0) + 1);
  const ready = nodes.filter((node) => !waiting.has(node));
  for (const { parent, subtreeSize } of ready) {
    if (!parent) continue;
    parent.subtreeSize += subtreeSize;
    waiting.set(parent, waiting.get(parent) - 1);
    if (!waiting.get(parent)) ready.push(parent);
  }
}
