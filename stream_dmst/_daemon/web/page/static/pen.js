// Drawing links, nodes and names on one canvas, in screen pixels.

const COLOURS = "ground text muted tree node spare root good bad focus".split(" ");
/** Browsers draw many short paths much faster than one long one. */
const SHAPES_PER_PATH = 64;
const LONGEST_LABEL = 28;

export class Pen {
  constructor(canvas, camera) {
    this.canvas = canvas;
    this.camera = camera;
    this.context = canvas.getContext("2d");
    this.readTheme();
  }

  readTheme() {
    const style = getComputedStyle(this.canvas);
    const colour = (name) => [name, style.getPropertyValue(`--${name}`)];
    this.colours = Object.fromEntries(COLOURS.map(colour));
    this.fontFamily = style.fontFamily;
  }

  clear() {
    const { canvas, camera, context } = this;
    const width = Math.round(camera.width * devicePixelRatio);
    const height = Math.round(camera.height * devicePixelRatio);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    context.lineCap = context.lineJoin = "round";
    context.textBaseline = "middle";
    context.textRendering = "optimizeSpeed"; // no ligatures
  }

  /** Dims the lower canvas. */
  dim(opacity) {
    this.#use({ colour: "ground", opacity });
    this.context.fillRect(0, 0, this.camera.width, this.camera.height);
  }

  /** Draws links. `style` has `colour` and `width`, and may have `dash` and `opacity`. */
  lines(links, style) {
    const { camera, context } = this;
    this.#use(style);
    this.#inPaths(links, () => context.stroke(), ({ src, dst }) => {
      const x1 = camera.x(src), y1 = camera.y(src), x2 = camera.x(dst), y2 = camera.y(dst);
      if (Math.max(x1, x2) < 0 || Math.min(x1, x2) > camera.width) return;
      if (Math.max(y1, y2) < 0 || Math.min(y1, y2) > camera.height) return;
      context.moveTo(x1, y1);
      context.lineTo(x2, y2);
    });
  }

  /** An arrowhead halfway along each link that has room for one. */
  arrows(links, style) {
    const { camera, context } = this;
    const size = 2.2 + style.width * 0.75;
    this.#use(style);
    this.#inPaths(links, () => context.fill(), ({ src, dst }) => {
      const length = Math.hypot(dst.x - src.x, dst.y - src.y) * camera.scale;
      if (length < 20 + 4 * size || !(camera.sees(src) || camera.sees(dst))) return;
      const x = (camera.x(src) + camera.x(dst)) / 2, y = (camera.y(src) + camera.y(dst)) / 2;
      const alongX = ((dst.x - src.x) * camera.scale * size) / length;
      const alongY = ((dst.y - src.y) * camera.scale * size) / length;
      context.moveTo(x + 1.4 * alongX, y + 1.4 * alongY);
      context.lineTo(x - alongX - alongY, y - alongY + alongX);
      context.lineTo(x - alongX + alongY, y - alongY - alongX);
    });
  }

  dots(nodes, radius, style) {
    this.#use(style);
    this.#circles(nodes, radius, () => this.context.fill());
  }

  rings(nodes, radius, style) {
    this.#use(style);
    this.#circles(nodes, radius, () => this.context.stroke());
  }

  diamonds(nodes, radius, style) {
    const { camera, context } = this;
    this.#use(style);
    this.#inPaths(nodes, () => context.fill(), (node) => {
      const x = camera.x(node), y = camera.y(node);
      context.moveTo(x, y - radius);
      context.lineTo(x + radius, y);
      context.lineTo(x, y + radius);
      context.lineTo(x - radius, y);
    });
  }

  /** The text that would be written for a node, and its width. */
  measure(node, bold) {
    const letters = [...node.title];
    const isLong = letters.length > LONGEST_LABEL;
    const text = isLong ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : node.title;
    this.context.font = `${bold ? "600 12px" : "11px"} ${this.fontFamily}`;
    return [text, this.context.measureText(text).width];
  }

  /** Writes in the font of the last `measure`, on a halo that keeps it legible over links. */
  write(text, x, y, colour) {
    this.#use({ colour: "ground", width: 3.5 });
    this.context.strokeText(text, x, y);
    this.#use({ colour });
    this.context.fillText(text, x, y);
  }

  #circles(nodes, radius, paint) {
    const { camera, context } = this;
    this.#inPaths(nodes, paint, (node) => {
      if (!camera.sees(node)) return;
      context.moveTo(camera.x(node) + radius, camera.y(node));
      context.arc(camera.x(node), camera.y(node), radius, 0, 2 * Math.PI);
    });
  }

  #use({ colour, width = 1, dash = [], opacity = 1 }) {
    const { context } = this;
    context.strokeStyle = context.fillStyle = this.colours[colour];
    context.lineWidth = width;
    context.globalAlpha = opacity;
    context.setLineDash(dash);
  }

  #inPaths(items, paint, trace) {
    let count = 0;
    this.context.beginPath();
    for (const item of items) {
      trace(item);
      if (++count % SHAPES_PER_PATH) continue;
      paint();
      this.context.beginPath();
    }
    paint();
  }
}
