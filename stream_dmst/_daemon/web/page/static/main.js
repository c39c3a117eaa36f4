// Joins the feed, the model and the parts of the page.

import { showControl } from "./control.js";
import { byId } from "./dom.js";
import { Feed } from "./feed.js";
import { Figures } from "./figures.js";
import { History } from "./history.js";
import { Inspector } from "./inspector.js";
import { NetworkMap } from "./map.js";
import { Model } from "./model.js";
import { Search } from "./search.js";
import { showLive, showUnreachable, showNetwork } from "./status.js";
import { marksOf } from "./wording.js";

const ZOOM_STEP = 1.5;
const MAX_FLASHED = 6;

export const model = new Model();
export const map = new NetworkMap(model, (target) => inspector.select(target, { reveal: false }));
const feed = new Feed(model, { onLive, onPicture, onUnreachable: showUnreachable });
const inspector = new Inspector(model, map, feed);
const figures = new Figures();
const history = new History(model, (change) => inspector.select({ change }));
new Search(model, (node) => inspector.select({ node }));

function onLive(live, changes, restarted) {
  showLive(live);
  figures.show(live, restarted);
  if (restarted) history.clear();
  if (model.epoch !== live.epoch) return;
  if (model.follow(feed.changes)) updateMap();
  for (const change of changes.slice(-MAX_FLASHED)) map.flash(marksOf(model, change));
  showModel();
}

function onPicture(picture) {
  model.load(picture);
  model.follow(feed.changes);
  updateMap();
  showModel();
}

function updateMap(options) {
  if (model.detail !== "figures") map.update(options);
  document.body.dataset.detail = model.detail;
  byId("rearrange").hidden = map.layout.isMap || model.nodes.size < 3;
}

function showModel() {
  showNetwork(model, feed.live, inspector.select);
  showControl(model, feed.live, inspector.select);
  history.show(feed.changes);
  inspector.refresh();
}

const actions = {
  "/": () => byId("search").focus(),
  "+": () => map.zoom(ZOOM_STEP),
  "=": () => map.zoom(ZOOM_STEP),
  "-": () => map.zoom(1 / ZOOM_STEP),
  0: () => map.fit(),
  Escape: () => inspector.select(null),
};
document.addEventListener("keydown", (event) => {
  const isTyping = event.target === byId("search") || event.ctrlKey || event.metaKey || event.altKey;
  if (isTyping || !Object.hasOwn(actions, event.key)) return;
  event.preventDefault();
  actions[event.key]();
});
byId("zoom-in").addEventListener("click", actions["+"]);
byId("zoom-out").addEventListener("click", actions["-"]);
byId("fit").addEventListener("click", actions[0]);
byId("rearrange").addEventListener("click", () => updateMap({ rearrange: true }));

feed.run();
