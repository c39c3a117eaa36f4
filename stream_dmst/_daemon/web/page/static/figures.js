// The numbers beside the map, and the trend of the cost or the diameter.

import { byId, setText } from "./dom.js";
import { duration, number } from "./format.js";

const RATE_SECONDS = 10;
const TREND_SECONDS = 120;
const [WIDTH, HEIGHT] = [240, 40];

export class Figures {
  #samples = [];

  show(live, restarted) {
    const recent = restarted ? [] : this.#samples;
    this.#samples = recent.filter(({ clock }) => live.clock - clock < TREND_SECONDS);
    this.#samples.push({ clock: live.clock, events: live.events, value: live.diameter ?? live.cost });

    const figures = {
      cost: number(live.cost),
      diameter: number(live.diameter ?? 0),
      nodes: number(live.nodes),
      links: number(live.links),
      "tree-links": number(live.tree_links),
      refused: number(live.refused),
      rate: this.#rate(live),
      latency: live.latency === null ? "–" : duration(live.latency),
    };
    for (const [id, text] of Object.entries(figures)) setText(byId(id), text);
    byId("diameter").parentElement.hidden = live.diameter === undefined;
    byId("refused").classList.toggle("bad", live.refused > 0);
    this.#drawTrend(live.clock);
  }

  #rate(live) {
    const first = this.#samples.find(({ clock }) => live.clock - clock <= RATE_SECONDS);
    if (live.clock - first.clock < 1) return "–";
    const rate = (live.events - first.events) / (live.clock - first.clock);
    return rate < 100 ? rate.toFixed(1) : number(Math.round(rate));
  }

  #drawTrend(now) {
    const values = this.#samples.map(({ value }) => value);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const span = Math.max(now - this.#samples[0].clock, 1);
    const x = (clock) => (WIDTH * (1 - (now - clock) / span)).toFixed(1);
    const y = (value) => (3 + (HEIGHT - 10) * (high > low ? (high - value) / (high - low) : 0.5));
    const steps = this.#samples.map(({ clock, value }) => `H${x(clock)}V${y(value).toFixed(1)}`);
    const line = `M0 ${y(values[0]).toFixed(1)}${steps.join("")}`;
    byId("trend").setAttribute("d", line);
    byId("trend-area").setAttribute("d", `${line}V${HEIGHT}H0Z`);
  }
}
