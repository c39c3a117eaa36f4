// Links pull and nodes push until a layout has settled. Distant nodes push as one group
// (the Barnes-Hut method), so that a round costs n log n.

const DAMPING = 0.6;
const LAST_HEAT = 0.01;
const GRAVITY = 0.02;
const BUCKET = 6;

export function relax(nodes, neighbours, length, rounds) {
  if (nodes.length < 2) return;
  const bodies = new Map(nodes.map((node) => [node, { x: node.x, y: node.y, dx: 0, dy: 0 }]));
  const springs = springsOf(bodies, neighbours);
  const all = [...bodies.values()];
  for (let round = 0; round < rounds; round++) {
    const heat = LAST_HEAT ** (round / rounds);
    for (const spring of springs) pull(spring, length, heat);
    const everything = cluster(all);
    for (const body of all) push(body, everything, length * heat);
    for (const body of all) {
      body.dx = DAMPING * (body.dx + (everything.x - body.x) * GRAVITY * heat);
      body.dy = DAMPING * (body.dy + (everything.y - body.y) * GRAVITY * heat);
      body.x += body.dx;
      body.y += body.dy;
    }
  }
  for (const [node, { x, y }] of bodies) Object.assign(node, { x, y });
}

/** A spring for each link. A hub moves less than its leaves, and springs between hubs are weak. */
function springsOf(bodies, neighbours) {
  const springs = [];
  for (const [node, a] of bodies) {
    for (const other of neighbours.get(node)) {
      if (other.name < node.name) continue;
      const [here, there] = [neighbours.get(node).length, neighbours.get(other).length];
      const stiffness = 1 / Math.min(here, there);
      springs.push({ a, b: bodies.get(other), stiffness, share: here / (here + there) });
    }
  }
  return springs;
}

function pull({ a, b, stiffness, share }, length, heat) {
  const x = b.x + b.dx - a.x - a.dx;
  const y = b.y + b.dy - a.y - a.dy;
  const force = heat * stiffness * (1 - length / (Math.sqrt(x * x + y * y) || length));
  b.dx -= x * force * share;
  b.dy -= y * force * share;
  a.dx += x * force * (1 - share);
  a.dy += y * force * (1 - share);
}

/** The bodies' centre and extent, with the same for each half of them. */
function cluster(bodies) {
  let [x, y, left, right, top, bottom] = [0, 0, Infinity, -Infinity, Infinity, -Infinity];
  for (const body of bodies) {
    x += body.x / bodies.length;
    y += body.y / bodies.length;
    left = Math.min(left, body.x);
    right = Math.max(right, body.x);
    top = Math.min(top, body.y);
    bottom = Math.max(bottom, body.y);
  }
  const extent = Math.max(right - left, bottom - top);
  let halves = null;
  if (bodies.length > BUCKET && extent > 1e-3) {
    const isLow = right - left === extent ? (body) => body.x < x : (body) => body.y < y;
    halves = [cluster(bodies.filter(isLow)), cluster(bodies.filter((body) => !isLow(body)))];
  }
  return { x, y, extent, bodies, halves };
}

function push(body, group, strength) {
  if ((body.x - group.x) ** 2 + (body.y - group.y) ** 2 > group.extent ** 2) {
    pushFrom(body, group.x, group.y, strength * group.bodies.length);
  } else if (group.halves) {
    push(body, group.halves[0], strength);
    push(body, group.halves[1], strength);
  } else {
    for (const other of group.bodies) pushFrom(body, other.x, other.y, strength);
  }
}

function pushFrom(body, x, y, strength) {
  const force = strength / ((body.x - x) ** 2 + (body.y - y) ** 2 + 4);
  body.dx += (body.x - x) * force;
  body.dy += (body.y - y) * force;
}
