// Which part of the layout is on the screen, and the gestures that move it.

const MARGIN = 56;
const CLICK_TOLERANCE = 4;

export class Camera {
  /** A node is drawn at `x * scale + left`, `y * scale + top`. */
  scale = 1;
  left = 0;
  top = 0;
  width = 0;
  height = 0;
  /** The scales that zooming stays between. */
  range = [0, Infinity];

  x(node) {
    return node.x * this.scale + this.left;
  }

  y(node) {
    return node.y * this.scale + this.top;
  }

  /** `covered` is the width that a card hides on the left. */
  sees(node, covered = 0) {
    const [x, y] = [this.x(node), this.y(node)];
    return covered <= x && x <= this.width && 0 <= y && y <= this.height;
  }

  frame({ left, right, top, bottom }, largestScale, covered = 0) {
    const room = (size) => Math.max(size - 2 * MARGIN, size / 2, 1);
    this.scale = Math.min(
      room(this.width - covered) / (right - left),
      room(this.height) / (bottom - top),
      largestScale,
    );
    this.left = (this.width + covered - (left + right) * this.scale) / 2;
    this.top = (this.height - (top + bottom) * this.scale) / 2;
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const scale = Math.min(Math.max(this.scale * factor, this.range[0]), this.range[1]);
    this.left = x - ((x - this.left) * scale) / this.scale;
    this.top = y - ((y - this.top) * scale) / this.scale;
    this.scale = scale;
  }
}

/** Dragging, pinching and the wheel move the camera; `onPoint` and `onClick` get the rest. */
export function followGestures(surface, camera, { onMove, onPoint, onClick }) {
  const pointers = new Map();
  let travelled = 0;

  surface.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    surface.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  });
  surface.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!pointers.has(pointerId)) return onPoint(x, y);
    const [fromX, fromY] = pointers.get(pointerId);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    pointers.set(pointerId, [x, y]);
    travelled += Math.hypot(x - fromX, y - fromY);
    if (travelled <= CLICK_TOLERANCE) return;
    if (other) {
      const gap = (endX, endY) => Math.hypot(endX - other[0], endY - other[1]) || 1;
      camera.zoom(gap(x, y) / gap(fromX, fromY), ...other);
    } else {
      camera.left += x - fromX;
      camera.top += y - fromY;
    }
    onMove();
  });
  surface.addEventListener("pointerup", ({ pointerId, offsetX, offsetY }) => {
    if (pointers.delete(pointerId) && travelled <= CLICK_TOLERANCE) onClick(offsetX, offsetY);
  });
  surface.addEventListener("pointercancel", ({ pointerId }) => pointers.delete(pointerId));
  surface.addEventListener("pointerleave", () => onPoint(NaN, NaN));
  surface.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    camera.zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 450)), event.offsetX, event.offsetY);
    onMove();
  }, { passive: false });
}
