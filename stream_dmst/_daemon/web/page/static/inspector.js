// What is selected: a node, a tree link or a change. The inspector keeps its card and marks up to date.

import { changeCard, linkCard, nodeFailureCard, nodeCard } from "./cards.js";
import { byId, setChildren } from "./dom.js";
import { getJson } from "./feed.js";

const ASK_AGAIN_MS = 1000;

export class Inspector {
  /** `{node}`, `{link}`, `{change}`, `{failed}` for the failure of a node, or null. */
  #target = null;
  /** For a link or a node: the daemon's latest forecast of its failure, and when to ask again. */
  #forecast = null;

  constructor(model, map, feed) {
    this.model = model;
    this.map = map;
    this.feed = feed;
    byId("close").addEventListener("click", () => this.select(null));
  }

  select = (target, { reveal = true } = {}) => {
    this.#target = target;
    this.#forecast = { answer: null, revision: null, notBefore: 0, reveal: reveal && !target?.node };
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

  #card({ node, failed, link, change }) {
    const { model, select } = this;
    const forecast = this.#forecast;
    if (change) return changeCard(model, change, select);
    if (link) {
      const query = { src: link.src.name, dst: link.dst.name, key: link.key };
      if (model.tree.has(link.id)) this.#askAbout(query, forecast);
      return linkCard(model, link, forecast.answer, select);
    }
    const known = model.nodes.get((node ?? failed).name);
    if (!known) return null;
    if (failed || known.subtreeSize > 1) this.#askAbout({ node: known.name }, forecast);
    return (failed ? nodeFailureCard : nodeCard)(model, known, forecast.answer, select);
  }

  /** Gets a forecast. Each costs the daemon a solve, so a slow one is renewed less often. */
  async #askAbout(query, forecast) {
    const revision = `${this.feed.live.epoch} ${this.feed.live.revision}`;
    const started = performance.now();
    if (forecast.revision === revision || started < forecast.notBefore || document.hidden) return;
    forecast.notBefore = Infinity;
    try {
      forecast.answer = await getJson("failure", query);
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
