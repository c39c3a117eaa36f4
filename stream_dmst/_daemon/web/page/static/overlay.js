// The upper canvas: changes as they happen, the selection, and what the pointer is on.

import { Labels } from "./labels.js";

const FLASH_MS = 2400;
const MAX_FLASHES = 12;
const MAX_NAMED = 40;
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

/**
 * Flashes, the selection and the pointer are each shown as marks:
 * `{path, added, removed}` are links and `{nodes, cutOff, restored}` are nodes, all optional.
 */
export class Overlay {
  selected = null;
  pointed = null;
  flashes = [];

  flash(marks) {
    this.flashes = [...this.flashes, { marks, started: performance.now() }].slice(-MAX_FLASHES);
  }

  /** Draws the overlay. Returns whether a flash is still running. */
  draw(pen, radius, directed) {
    const now = performance.now();
    this.flashes = this.flashes.filter(({ started }) => now - started < FLASH_MS);
    pen.clear();
    for (const { marks, started } of this.flashes) {
      drawFlash(pen, marks, radius, reducedMotion.matches ? 0.4 : (now - started) / FLASH_MS);
    }
    if (this.selected) pen.dim(0.3);
    const steady = [this.selected, this.pointed].filter(Boolean);
    for (const marks of steady) drawMarks(pen, marks, radius, directed);
    for (const marks of steady) labelMarks(new Labels(pen, radius), marks);
    return this.flashes.length > 0;
  }
}

export function nodesOf(marks) {
  const { nodes = [], cutOff = [], restored = [] } = marks;
  return [...nodes, ...cutOff, ...restored, ...endsOf(marks)];
}

export function labelMarks(labels, marks) {
  const ends = endsOf(marks);
  labels.write(marks.nodes ?? [], "text", { bold: true });
  labels.write(ends.filter((node) => node.isRoot), "root", { bold: true, limit: MAX_NAMED });
  labels.avoid(ends);
  labels.write(marks.cutOff ?? [], "bad", { limit: MAX_NAMED });
  labels.write(ends, "text", { limit: MAX_NAMED });
}

function endsOf({ path = [], added = [], removed = [] }) {
  return [...new Set([...path, ...added, ...removed].flatMap(({ src, dst }) => [src, dst]))];
}

function drawFlash(pen, { added, removed, path, cutOff, restored }, radius, progress) {
  const opacity = 1 - progress ** 2;
  const ripple = radius + 4 + 11 * Math.sqrt(progress);
  for (const [links, colour] of [[removed, "bad"], [path, "root"], [added, "good"]]) {
    pen.lines(links, { colour, width: 10, opacity: opacity * 0.18 });
    pen.lines(links, { colour, width: 3, opacity, dash: colour === "bad" ? [4, 7] : [] });
  }
  pen.rings(cutOff, ripple, { colour: "bad", width: 2, opacity });
  pen.rings(restored, ripple, { colour: "good", width: 2, opacity });
}

function drawMarks(pen, marks, radius, directed) {
  const { path = [], added = [], removed = [], nodes = [], cutOff = [], restored = [] } = marks;
  pen.lines(removed, { colour: "ground", width: 6 });
  pen.lines(removed, { colour: "bad", width: 3, dash: [4, 7] });
  for (const [links, colour] of [[path, "focus"], [added, "good"]]) {
    pen.lines(links, { colour, width: 11, opacity: 0.18 });
    pen.lines(links, { colour, width: 3.2 });
    if (directed) pen.arrows(links, { colour, width: 4 });
  }
  const ends = endsOf(marks);
  pen.dots(ends, radius + 0.5, { colour: "text" });
  pen.diamonds(ends.filter((node) => node.isRoot), radius + 5.5, { colour: "root" });
  pen.rings(cutOff, radius + 2, { colour: "bad", width: 2 });
  pen.rings(restored, radius + 2, { colour: "good", width: 2 });
  pen.rings(nodes, radius + 4.5, { colour: "focus", width: 2 });
}
