// What is selected: a node, a tree link or a change. It keeps the card and the marks current.

import { changeCard, linkCard, nodeCard } from "./cards.js";
import { byId, setChildren } from "./dom.js";
import { getJson } from "./feed.js";

const ASK_AGAIN_MS = 1000;

export class Inspector {
  /** `{node}`, `{link}`, `{change}` or null. */
  #target = null;
  /** For a link: the daemon's last word on its failure, and when to ask again. */
  #forecast = null;

  constructor(model, map, feed) {
    this.model = model;
    this.map = map;
    this.feed = feed;
    byId("close").addEventListener("click", () => this.select(null));
  }

  select = (target, { reveal = true } = {}) => {
    this.#target = target;
    this.#forecast = { answer: null, revision: null, notBefore: 0, reveal };
    byId("details").replaceChildren();
    const marks = this.refresh();
    if (marks && reveal) this.map.reveal(marks);
  };

  refresh() {
    const card = this.#target && this.#card(this.#target);
    byId("inspector").hidden = !card;
    if (card) setChildren(byId("details"), ...card.content);
    if (card || this.map.overlay.selected) this.map.select(card?.marks ?? null);
    return card?.marks;
  }

  #card({ node, link, change }) {
    const { model, select } = this;
    if (change) return changeCard(model, change, select);
    if (node) return model.nodes.has(node.name) && nodeCard(model, model.node(node.name), select);
    if (model.tree.has(link.id)) this.#askAbout(link, this.#forecast);
    return linkCard(model, link, this.#forecast.answer, select);
  }

  /** An answer costs the daemon a solve, so the slower it comes the less often it is renewed. */
  async #askAbout({ src, dst, key }, forecast) {
    const revision = `${this.feed.live.epoch} ${this.feed.live.revision}`;
    const started = performance.now();
    if (forecast.revision === revision || started < forecast.notBefore || document.hidden) return;
    forecast.notBefore = Infinity;
    try {
      forecast.answer = await getJson("failure", { src: src.name, dst: dst.name, key });
      forecast.revision = revision;
    } catch (error) {
      forecast.answer = { error: error.message };
    }
    forecast.notBefore = started + ASK_AGAIN_MS + 20 * (performance.now() - started);
    if (forecast !== this.#forecast) return;
    const marks = this.refresh();
    if (forecast.reveal) this.map.reveal(marks);
    forecast.reveal = false;
  }
}
