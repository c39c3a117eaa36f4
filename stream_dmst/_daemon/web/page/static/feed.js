// Follows the daemon by polling. The daemon keeps nothing for any one browser, and a browser
// asks again only when it has dealt with the last answer.

const POLL_MS = 250;
const RETRY_MS = 1000;
const HIDDEN_MS = 5000;
const POLL_TIMEOUT_MS = 5000;
const DOWNLOAD_MS = 60_000;
const KEPT_CHANGES = 1000;

export async function getJson(path, query = {}, timeout = DOWNLOAD_MS) {
  const url = `page/${path}?${new URLSearchParams(query)}`;
  const response = await fetch(url, { signal: AbortSignal.timeout(timeout) });
  if (!response.ok) throw new Error(await response.text());
  return response.status === 204 ? null : response.json();
}

export class Feed {
  /** The latest changes, oldest first. They bring a picture of the network up to date. */
  changes = [];
  live = null;
  #picture = null;
  #loading = false;
  #wake = () => {};

  /** `listener` has `onLive(live, changes, restarted)`, `onPicture(picture)` and `onUnreachable()`. */
  constructor(model, listener) {
    this.model = model;
    this.listener = listener;
    document.addEventListener("visibilitychange", () => this.#wake());
  }

  async run() {
    for (;;) {
      const pause = await this.#poll();
      await new Promise((resolve) => {
        this.#wake = resolve;
        setTimeout(resolve, document.hidden ? HIDDEN_MS : pause);
      });
    }
  }

  /** Asks the daemon once. Returns how long to wait before the next poll. */
  async #poll() {
    const since = this.live ? { epoch: this.live.epoch, after: this.live.seq } : {};
    const live = await getJson("live", since, POLL_TIMEOUT_MS).catch(() => null);
    if (!live) {
      this.listener.onUnreachable();
      return RETRY_MS;
    }
    const started = performance.now();
    const restarted = live.epoch !== this.live?.epoch;
    this.changes = [...(restarted ? [] : this.changes), ...live.changes].slice(-KEPT_CHANGES);
    this.live = live;
    this.listener.onLive(live, live.changes, restarted);
    if (!this.#loading && this.#needsPicture()) this.#loadPicture();
    return Math.max(POLL_MS, 4 * (performance.now() - started));
  }

  #needsPicture() {
    const { live, model } = this;
    if (live.epoch !== model.epoch || live.detail !== model.detail) return true;
    if (live.detail !== "tree") return live.revision !== this.#picture.revision;
    if (model.drainCount !== live.steering.drain_count) return true;
    return model.seq < live.seq || model.nodeCount !== live.nodes;
  }

  async #loadPicture() {
    this.#loading = true;
    // A failure needs no handling here: the next poll reports it, or asks again.
    const picture = await getJson("picture", this.#picture ?? {}).catch(() => null);
    this.#loading = false;
    if (picture?.epoch !== this.live.epoch) return;
    this.#picture = { epoch: picture.epoch, revision: picture.revision };
    this.listener.onPicture(picture);
  }
}
