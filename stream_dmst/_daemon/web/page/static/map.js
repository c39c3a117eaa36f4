// The drawing as a whole: when to redraw it, which part it shows, and what is under the pointer.

import { Camera, followGestures } from "./camera.js";
import { byId } from "./dom.js";
import { bounds, Layout, mainBounds } from "./layout.js";
import { nodesOf, Overlay } from "./overlay.js";
import { Pen } from "./pen.js";
import { drawScene } from "./scene.js";

/** With more nodes and links than this, a gesture moves the last image and redraws when it ends. */
const LARGE = 4000;
const IDLE_MS = 150;
const PICK_PIXELS = 9;
const CARD_WIDTH = 300;
const LABEL_WIDTH = 100;
/** The largest length on screen that `fit` gives a typical link. */
const MAX_LINK_PIXELS = 130;

export class NetworkMap {
  camera = new Camera();
  layout = new Layout();
  overlay = new Overlay();
  #scenePen = new Pen(byId("scene"), this.camera);
  #overlayPen = new Pen(byId("overlay"), this.camera);
  #drawnFrom = null;
  #sceneIsStale = false;
  #frame = 0;
  #idleTimer = 0;
  #quietUntil = 0;
  #userHasMoved = false;

  /** `onPick` gets `{node}`, `{link}` or null. */
  constructor(model, onPick) {
    this.model = model;
    followGestures(byId("overlay"), this.camera, {
      onMove: () => this.#moved(),
      onPoint: (x, y) => this.#point(this.#pick(x, y)),
      onClick: (x, y) => onPick(this.#pick(x, y)),
    });
    new ResizeObserver(([{ contentRect }]) => this.#resize(contentRect)).observe(byId("map"));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      this.#scenePen.readTheme();
      this.#overlayPen.readTheme();
      this.#redraw();
    });
  }

  /** Call when the model has changed. */
  update({ rearrange = false } = {}) {
    const hasNewNodes = [...this.model.nodes.values()].some((node) => Number.isNaN(node.x));
    const startedAgain = this.layout.update(this.model, rearrange);
    if (startedAgain || (hasNewNodes && !this.#userHasMoved && !this.#seesAll())) this.fit();
    if (this.#isLarge()) this.#redrawWhenIdle(this.#quietUntil - performance.now());
    else this.#redraw();
  }

  fit() {
    const { camera, layout } = this;
    const box = mainBounds([...this.model.nodes.values()]);
    camera.frame(box, MAX_LINK_PIXELS / layout.spacing);
    // If there is enough width, leave room for the card that a click will open.
    const margin = camera.x({ x: box.left });
    const shift = CARD_WIDTH + LABEL_WIDTH - margin;
    if (shift > 0 && margin - shift > LABEL_WIDTH) camera.left += shift;
    camera.range = [camera.scale / 20, (30 * MAX_LINK_PIXELS) / layout.spacing];
    this.#userHasMoved = false;
    this.#redraw();
  }

  zoom(factor) {
    this.camera.zoom(factor);
    this.#moved();
  }

  flash(marks) {
    this.overlay.flash(marks);
    this.#requestFrame();
  }

  select(marks) {
    const [before, after] = [this.overlay.selected, marks].map((some) => nodesOf(some ?? {}));
    this.overlay.selected = marks;
    const isSame = before.length === after.length && before.every((node, at) => node === after[at]);
    if (isSame) this.#requestFrame();
    else this.#redraw();
  }

  /** Moves the camera only if the marks are out of sight, or too small to read. */
  reveal(marks) {
    const { camera, layout } = this;
    const shown = nodesOf(marks);
    const covered = camera.width > 2 * CARD_WIDTH ? CARD_WIDTH : 0;
    const isLegible = camera.scale * layout.spacing > 20;
    if (!shown.length || (isLegible && shown.every((node) => camera.sees(node, covered)))) return;
    camera.frame(bounds(shown), Math.max(camera.scale, 45 / layout.spacing), covered);
    this.#userHasMoved = true;
    this.#redraw();
  }

  #seesAll() {
    return [...this.model.nodes.values()].every((node) => this.camera.sees(node));
  }

  #isLarge() {
    return this.model.nodes.size + this.model.pairs.length > LARGE;
  }

  #resize({ width, height }) {
    Object.assign(this.camera, { width, height });
    if (this.#userHasMoved) this.#redraw();
    else this.fit();
  }

  #moved() {
    this.#userHasMoved = true;
    if (!this.#isLarge() || !this.#drawnFrom) return this.#redraw();
    const { scale, left, top } = this.camera;
    const factor = scale / this.#drawnFrom.scale;
    const [x, y] = [left - this.#drawnFrom.left * factor, top - this.#drawnFrom.top * factor];
    byId("scene").style.transform = `matrix(${factor}, 0, 0, ${factor}, ${x}, ${y})`;
    this.#quietUntil = performance.now() + IDLE_MS;
    this.#redrawWhenIdle(IDLE_MS);
    this.#requestFrame();
  }

  #redrawWhenIdle(delay) {
    clearTimeout(this.#idleTimer);
    this.#idleTimer = setTimeout(() => this.#redraw(), delay);
  }

  #redraw() {
    this.#sceneIsStale = true;
    this.#requestFrame();
  }

  #requestFrame() {
    this.#frame ||= requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    const { camera, layout, model } = this;
    const radius = Math.min(4.5, Math.max(0.8, 0.53 * Math.sqrt(camera.scale * layout.spacing)));
    this.#frame = 0;
    if (this.#sceneIsStale) {
      this.#sceneIsStale = false;
      drawScene(this.#scenePen, model, radius, this.overlay.selected);
      this.#drawnFrom = { ...camera };
      byId("scene").style.transform = "";
      this.#quietUntil = performance.now() + model.nodes.size / 25;
    }
    if (this.overlay.draw(this.#overlayPen, radius, !model.undirected)) this.#requestFrame();
  }

  #point(target) {
    byId("overlay").classList.toggle("pointing", Boolean(target));
    if (!target && !this.overlay.pointed) return;
    this.overlay.pointed = target && (target.node ? { nodes: [target.node] } : { path: [target.link] });
    this.#requestFrame();
  }

  /** The nearest node or tree link near the pointer. A node wins where the two meet. */
  #pick(screenX, screenY) {
    const { scale, left, top } = this.camera;
    const [x, y] = [(screenX - left) / scale, (screenY - top) / scale];
    const nearest = (items, distance) => {
      let [best, least] = [null, PICK_PIXELS / scale];
      for (const item of items) {
        const away = distance(item);
        if (away < least) [best, least] = [item, away];
      }
      return best;
    };
    const node = nearest(this.model.nodes.values(), (at) => Math.hypot(at.x - x, at.y - y));
    if (node) return { node };
    const link = nearest(this.model.tree.values(), (along) => distanceToLink(x, y, along));
    return link && { link };
  }
}

function distanceToLink(x, y, { src, dst }) {
  const alongX = dst.x - src.x, alongY = dst.y - src.y;
  const share = ((x - src.x) * alongX + (y - src.y) * alongY) / (alongX ** 2 + alongY ** 2);
  const clamped = Math.min(1, Math.max(0, share));
  return Math.hypot(src.x + clamped * alongX - x, src.y + clamped * alongY - y);
}
