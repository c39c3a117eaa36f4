// Finding a node by its name or its label.

import { byId, element } from "./dom.js";
import { printable } from "./format.js";

const MAX_MATCHES = 8;

/** The text without case or accents, so that "koln" finds "Köln". */
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

export class Search {
  #input = byId("search");
  #list = byId("matches");
  #matches = [];
  #active = 0;

  constructor(model, onPick) {
    this.model = model;
    this.onPick = onPick;
    this.#input.addEventListener("input", () => this.#find());
    this.#input.addEventListener("focus", () => this.#find());
    this.#input.addEventListener("blur", () => this.#open(false));
    this.#input.addEventListener("keydown", (event) => this.#onKey(event));
    // Or the input would lose the focus, and close the list, before the click.
    this.#list.addEventListener("mousedown", (event) => event.preventDefault());
  }

  #find() {
    const wanted = plain(this.#input.value.trim());
    this.#matches = wanted ? bestMatches(this.model.nodes.values(), wanted) : [];
    const options = this.#matches.map((node, index) => this.#option(node, index));
    this.#list.replaceChildren(...(options.length ? options : [element("li.muted", "No such node")]));
    this.#activate(0);
    this.#open(Boolean(wanted));
  }

  #option(node, index) {
    const name = printable(node.name);
    const aside = name !== node.title && element("bdi.muted", ` ${name}`);
    const option = element("li", element("bdi", node.title), aside);
    Object.assign(option, { id: `match-${index}`, role: "option" });
    option.addEventListener("click", () => this.#choose(node));
    return option;
  }

  #onKey(event) {
    const count = this.#matches.length;
    const step = { ArrowDown: 1, ArrowUp: count - 1 }[event.key];
    if (event.key === "Escape") this.#input.blur();
    else if (count && event.key === "Enter") this.#choose(this.#matches[this.#active]);
    else if (count && step !== undefined) this.#activate((this.#active + step) % count);
    else return;
    event.preventDefault();
  }

  #activate(active) {
    this.#active = active;
    this.#matches.forEach((_, index) => (this.#list.children[index].ariaSelected = index === active));
    this.#input.setAttribute("aria-activedescendant", `match-${active}`);
  }

  #choose(node) {
    this.#input.value = "";
    this.#input.blur();
    this.onPick(node);
  }

  #open(isOpen) {
    this.#list.hidden = !isOpen;
    this.#input.ariaExpanded = isOpen;
  }
}

/** The matching nodes: exact matches first, then matches at the start, then the rest. */
function bestMatches(nodes, wanted) {
  const [whole, start, anywhere] = [[], [], []];
  for (const node of nodes) {
    const texts = [plain(node.title), plain(node.name)];
    if (texts.includes(wanted)) whole.push(node);
    else if (texts.some((text) => text.startsWith(wanted))) start.push(node);
    else if (texts.some((text) => text.includes(wanted))) anywhere.push(node);
  }
  return [...whole, ...start, ...anywhere].slice(0, MAX_MATCHES);
}
