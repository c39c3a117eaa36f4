// Writing as many names as fit without covering one another.

const CELL = 7;
const HALF_HEIGHT = 6;
const MAX_TRIED = 600;

export class Labels {
  /** While this is set, names take up their places but are not written. */
  isReserving = false;
  #taken = new Set();
  #written = new Set();

  /** `radius` is a node's radius. */
  constructor(pen, radius) {
    this.pen = pen;
    this.gap = radius + 5;
  }

  /** Keeps names off these nodes. */
  avoid(nodes) {
    const { camera } = this.pen;
    for (const node of nodes) this.#taken.add(cellAt(camera.x(node), camera.y(node)));
  }

  /** Writes the nodes' names. Earlier nodes, and earlier calls, choose their places first. */
  write(nodes, colour, { bold = false, limit = MAX_TRIED } = {}) {
    let tried = 0;
    for (const node of nodes) {
      if (this.#written.has(node) || !this.pen.camera.sees(node)) continue;
      if (tried++ >= limit) return;
      this.#writeOne(node, colour, bold);
    }
  }

  #writeOne(node, colour, bold) {
    const { camera } = this.pen;
    const [text, width] = this.pen.measure(node, bold);
    const [x, y] = [camera.x(node), camera.y(node)];
    const gap = this.gap + (node.isRoot ? 5 : bold ? 3 : 0);
    const places = [
      [x + gap, y],
      [x - gap - width, y],
      [x - width / 2, y - gap - HALF_HEIGHT],
      [x - width / 2, y + gap + HALF_HEIGHT],
    ];
    for (const [left, middle] of places) {
      if (left < 0 || left + width > camera.width) continue;
      const cells = cellsUnder(left, middle, width);
      if (cells.some((cell) => this.#taken.has(cell))) continue;
      for (const cell of cells) this.#taken.add(cell);
      this.#written.add(node);
      if (!this.isReserving) this.pen.write(text, left, middle, colour);
      return;
    }
  }
}

const cellAt = (x, y) => Math.floor(y / CELL) * 4096 + Math.floor(x / CELL);

function cellsUnder(left, middle, width) {
  const cells = [];
  for (const y of [middle - HALF_HEIGHT, middle, middle + HALF_HEIGHT]) {
    for (let cell = cellAt(left, y); cell <= cellAt(left + width, y); cell++) cells.push(cell);
  }
  return cells;
}
