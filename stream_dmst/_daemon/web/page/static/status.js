// What the page says about the daemon and about itself.

import { byId, element, setChildren, setText } from "./dom.js";
import { counted, number, printable, timeOfDay } from "./format.js";
import { nameButtons } from "./wording.js";

const MAX_NAMES = 200;
const STATES = { live: "Live", "no-broker": "No broker", lost: "No daemon" };
let lastResponse = null;

function setState(state, problem = "") {
  document.body.dataset.state = state;
  setText(byId("status"), STATES[state]);
  setText(byId("problem"), problem);
  byId("problem").hidden = !problem;
}

export function showLive(live) {
  lastResponse = Date.now() / 1000;
  if (live.connected) setState("live");
  else setState("no-broker", "The daemon is not connected to the broker, so the tree may be out of date.");
  setText(byId("network"), printable(live.network));
  document.title = `${printable(live.network)} · stream-dmst`;
}

export function showUnreachable() {
  const age = lastResponse ? ` This is the state at ${timeOfDay(lastResponse)}.` : "";
  setState("lost", `The daemon is not answering.${age} Trying again.`);
}

export function showNetwork(model, live, select) {
  setText(byId("goal"), goal(model));
  const notice = byId("notice");
  setText(notice, noticeText(model, live));
  notice.hidden = !notice.textContent;
  notice.classList.toggle("alone", model.detail === "figures" || !live.nodes);
  document.querySelector("#legend .held").hidden = !model.held.size;
  document.querySelector("#legend .drained").hidden = !model.drained.size && !model.drainedLinks.length;
  document.querySelector("#legend .root").hidden = model.undirected;
  document.querySelector("#legend .cut-off").hidden = byId("outage").hidden = !model.fixedRoots.size;

  const names = [...model.cutOff].map((node) => node.name).sort();
  const total = model.detail === "figures" ? live.cut_off : names.length;
  const open = (name) => select({ node: model.node(name) });
  const buttons = nameButtons(model, names, total, MAX_NAMES, open);
  setText(byId("cut-off-count"), total ? number(total) : "");
  setChildren(byId("cut-off"), ...(total ? buttons : [element("span.muted", "No node is cut off.")]));
}

function goal({ undirected, inward, fixedRoots, nodes }) {
  if (undirected) return "The tree of least diameter";
  if (!fixedRoots.size) return `The minimum-cost forest, ${inward ? "towards" : "from"} its best roots`;
  const [only] = fixedRoots;
  const roots = fixedRoots.size > 1 ? counted(fixedRoots.size, "root") : nodes.get(only).title;
  return `The minimum-cost tree ${inward ? "towards" : "from"} ${roots}`;
}

function noticeText({ detail }, live) {
  if (detail === "figures") return `${number(live.nodes)} nodes are too many to draw. The statistics are live.`;
  if (detail === "tree") return `${number(live.links)} links are too many to draw, so only the tree is shown.`;
  return live.nodes ? "" : "No links yet. Publish an event, or try: stream-dmst send FILE";
}
