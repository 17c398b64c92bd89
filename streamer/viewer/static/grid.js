// The tiles: which there are, which is selected, and which need frames.

import { $, setPressed } from "./dom.js";
import { naturalOrder } from "./format.js";
import { Tile } from "./tile.js";

const TILE_CHROME = 96; // the height of a tile's header and legend
const NARROWEST = 300;
const SHORTEST = 290;

export class Grid {
  tiles = [];
  selected = null;
  edited = null; // the tile whose regions are being edited
  #root = $("#grid");
  #byName = new Map(); // by name, which outlasts a restart of the viewer as ids do not
  #filled = null;
  #asked = "";
  #onSelect;
  #onEdit;
  #sight = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      const tile = this.tiles.find((tile) => tile.root === target);
      if (tile) tile.visible = isIntersecting;
    }
    this.askForFrames();
  });

  // `change(tile, patch, done)` asks for a change of that tile's stream.
  constructor(link, { change, onSelect, onEdit }) {
    [this.link, this.change, this.#onSelect, this.#onEdit] = [link, change, onSelect, onEdit];
    new ResizeObserver(() => this.#arrange()).observe(this.#root);
    document.addEventListener("visibilitychange", () => this.askForFrames());
    document.addEventListener("fullscreenchange", () => document.fullscreenElement || this.fill(null));
  }

  find(id) {
    return this.tiles.find((tile) => tile.stream.id === id);
  }

  update({ streams, subscriptions }) {
    const earlier = this.#byName;
    this.#byName = new Map();
    streams.sort((a, b) => a.source - b.source || naturalOrder(a.name, b.name));
    this.tiles = streams.map((stream) => {
      const key = `${stream.source}/${stream.name}`;
      const tile = earlier.get(key) ?? new Tile(this);
      const hasNamesake = streams.some((other) => other !== stream && other.name === stream.name);
      tile.update(stream, subscriptions[stream.source - 1], hasNamesake);
      earlier.delete(key);
      this.#byName.set(key, tile);
      return tile;
    });
    for (const gone of earlier.values()) {
      this.#sight.unobserve(gone.root);
      gone.root.remove();
      gone.stopVideo();
      if (gone === this.#filled) this.fill(null);
    }
    this.tiles.forEach(({ root }, place) => {
      if (this.#root.children[place] === root) return;
      this.#root.insertBefore(root, this.#root.children[place] ?? null);
      this.#sight.observe(root);
    });
    if (!this.tiles.includes(this.selected)) this.select(this.tiles[0] ?? null);
    this.#arrange();
    this.askForFrames();
  }

  select(tile) {
    if (tile === this.selected) return;
    if ($("#panel").contains(document.activeElement)) document.activeElement.blur(); // an edit is for the last stream
    if (this.edited) this.edit(null);
    this.selected?.root.classList.remove("selected");
    this.selected = tile;
    tile?.root.classList.add("selected");
    if (this.#filled) this.fill(tile);
    this.askForFrames();
    this.#onSelect();
  }

  edit(tile) {
    if (tile) this.select(tile);
    this.#onEdit(tile);
    this.edited = tile;
    for (const each of this.tiles) setPressed($(".edit", each.root), each === tile);
  }

  toggleFill(tile) {
    this.fill(this.#filled ? null : tile);
  }

  fill(filled) {
    this.#filled = filled;
    document.body.classList.toggle("has-filled", Boolean(filled));
    for (const tile of this.tiles) {
      tile.root.classList.toggle("filled", tile === filled);
      setPressed($(".fill", tile.root), tile === filled);
    }
    // Where the browser refuses, as on an iPhone, the tile still fills the window.
    if (filled) document.documentElement.requestFullscreen?.().catch(() => {});
    else if (document.fullscreenElement) document.exitFullscreen();
  }

  // A new connection knows nothing of what the last one was told.
  forgetAsks() {
    this.#asked = "";
  }

  askForFrames() {
    const watched = document.hidden ? [] : this.tiles.filter((tile) => tile.visible);
    const ids = (tiles) => tiles.map((tile) => tile.stream.id);
    const watch = {
      streams: ids(watched),
      before: ids(watched.filter((tile) => tile.comparing)),
      video: ids(watched.filter((tile) => tile.takesVideo)),
      selected: document.hidden ? null : this.selected?.stream.id,
    };
    if (JSON.stringify(watch) === this.#asked) return;
    this.#asked = JSON.stringify(watch);
    this.link.send("watch", watch);
    for (const { picture } of watched) picture.askAgain();
  }

  // As many columns as make the pictures largest; once they would be too small, the grid scrolls.
  #arrange() {
    const { clientWidth: width, clientHeight: height } = this.#root;
    const frame = this.tiles[0]?.frame;
    const aspect = frame ? frame.width / frame.height : 1.25;
    const most = Math.max(Math.min(Math.floor(width / NARROWEST), this.tiles.length), 1);
    let best = { columns: most, size: 0 };
    for (let columns = 1; columns <= most; columns++) {
      const rowHeight = height / Math.ceil(this.tiles.length / columns);
      const size = Math.min(width / columns, (rowHeight - TILE_CHROME) * aspect);
      if (rowHeight >= SHORTEST && size > best.size) best = { columns, size };
    }
    this.#root.style.setProperty("--columns", best.columns);
  }
}
