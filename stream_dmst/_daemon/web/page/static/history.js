// The list of recent changes.

import { button, byId, element } from "./dom.js";
import { difference, timeOfDay } from "./format.js";
import { causeText, effectText, opBadge } from "./wording.js";

const ROWS = 50;

export class History {
  #list = byId("changes");
  #shown = 0;
  #paused = false;

  constructor(model, onPick) {
    this.model = model;
    this.onPick = onPick;
    // Rows that move cannot be clicked. Only a mouse pauses them: nothing would end a touch's pause.
    this.#list.addEventListener("pointerenter", (event) => this.#pause(event.pointerType === "mouse"));
    this.#list.addEventListener("pointerleave", () => this.#pause(false));
  }

  clear() {
    this.#list.replaceChildren();
    this.#shown = 0;
  }

  show(changes) {
    if (this.#paused) return;
    for (const change of changes.slice(-ROWS)) {
      if (change.seq <= this.#shown) continue;
      this.#list.prepend(this.#row(change));
      this.#shown = change.seq;
    }
    while (this.#list.children.length > ROWS) this.#list.lastChild.remove();
  }

  #pause(paused) {
    this.#paused = paused;
    byId("paused").hidden = !paused;
  }

  #row(change) {
    return element("li", button(
      () => this.onPick(change),
      opBadge(change.cause),
      causeText(this.model, change.cause),
      element("time.muted", timeOfDay(change.ts)),
      effectText(change),
      element("span.delta", difference(change.cost, change.cost_before)),
    ));
  }
}
