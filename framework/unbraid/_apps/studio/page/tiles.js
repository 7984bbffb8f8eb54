// Spectrograms, in tiles that the server makes on demand. The latest used are cached.

import { bytes } from "./api.js";
import { colourOf, emit, session } from "./store.js";
import { view, xOf } from "./view.js";

const MAX_TILES = 120;
const MAX_REQUESTS = 3;
const RETRY_MS = 2000;
/** How far a column's window can reach. */
const WINDOW_SECONDS = 0.1;

/**
 * @typedef {{signal: Signal, log: boolean, version: string, level: number, index: number}} TileId
 * Identifies a tile. A column is 2 ** level samples wide. `version` changes with the lane's colour
 * and with each result that changes it, which means that the tile must be fetched again.
 * @typedef {TileId & {image: ImageBitmap}} Tile
 */

/** The cache, by `nameOf`, with the least recently drawn first. @type {Map<string, Tile>} */
const tiles = new Map();
/** The tiles that each lane lacked when it was last drawn. @type {Map<Signal, TileId[]>} */
const wanted = new Map();
/** @type {Set<string>} */
const requested = new Set();

/** The last full result and the previews since, each with the time range that it changed. */
let changes = [{ result: 0, start: 0, end: Infinity }];

/** @param {TileId} id */
const nameOf = (id) => JSON.stringify([id.signal, id.log, id.level, id.index]);

/**
 * Draw the cached tiles, and request the missing ones. Until they arrive, other zoom levels show.
 * @param {CanvasRenderingContext2D} context @param {Size} size @param {Signal} signal
 * @returns {boolean} Whether nothing is missing.
 */
export function drawSpectrogram(context, size, signal) {
  const ids = visible(size, signal);
  const missing = ids.filter((id) => tiles.get(nameOf(id))?.version !== id.version);
  if (missing.length) {
    const distance = (/** @type {Tile} */ tile) => Math.abs(tile.level - ids[0].level);
    const others = [...tiles.values()].filter((t) => t.signal === signal && t.log === view.log);
    for (const tile of others.sort((a, b) => distance(b) - distance(a))) draw(context, size, tile);
  }
  for (const name of ids.map(nameOf)) {
    const tile = tiles.get(name);
    if (!tile) continue;
    draw(context, size, tile);
    tiles.delete(name);
    tiles.set(name, tile);
  }
  wanted.set(signal, missing);
  requestMore();
  return !missing.length;
}

/** The newest result that has changed a time range. @param {number} start @param {number} end */
function lastChange(start, end) {
  const { result, change } = session.status;
  const known = changes.at(-1)?.result;
  if (result !== known) {
    changes =
      change && change[0] === known
        ? [
            ...changes,
            { result, start: change[1] - WINDOW_SECONDS, end: change[2] + WINDOW_SECONDS },
          ]
        : [{ result, start: 0, end: Infinity }];
  }
  return changes.findLast((change) => change.start < end && start < change.end)?.result;
}

/** @param {Size} size @param {Signal} signal @returns {TileId[]} */
function visible(size, signal) {
  const samplesPerPixel = ((view.end - view.start) * session.rate) / Math.max(size.width, 1);
  const level = Math.max(Math.ceil(Math.log2(Math.max(samplesPerPixel, session.rate / 2000))), 0);
  const span = (session.tile.columns * 2 ** level) / session.rate;
  const first = Math.floor(view.start / span);
  const resultAt = (/** @type {number} */ index) =>
    signal === null ? "" : lastChange(index * span, (index + 1) * span);
  const length = Math.max(1, Math.ceil(view.end / span) - first);
  return Array.from({ length }, (_, n) => ({
    signal,
    log: view.log,
    version: `${colourOf(signal)} ${resultAt(first + n)}`,
    level,
    index: first + n,
  }));
}

/** @param {CanvasRenderingContext2D} context @param {Size} size @param {Tile} tile */
function draw(context, size, tile) {
  const { columns, rows } = session.tile;
  const span = (columns * 2 ** tile.level) / session.rate;
  const [left, right] = [0, 1].map((side) => Math.round(xOf((tile.index + side) * span, size)));
  if (right <= 0 || left >= size.width) return;
  const [top, height] = [(1 - view.top) * rows, (view.top - view.bottom) * rows];
  context.drawImage(tile.image, 0, top, columns, height, left, 0, right - left, size.height);
}

function requestMore() {
  for (const ids of wanted.values()) {
    while (ids.length && requested.size < MAX_REQUESTS) {
      const id = /** @type {TileId} */ (ids.shift());
      const name = nameOf(id);
      if (requested.has(name)) continue;
      requested.add(name);
      const done = () => {
        requested.delete(name);
        emit("tiles");
      };
      load(id).then(done, () => setTimeout(done, RETRY_MS));
    }
  }
}

/** @param {TileId} id */
async function load(id) {
  const { signal: stem, log, level, index } = id;
  const shades = new Uint8Array(
    await bytes("tile", { key: session.status.key, stem, log, level, index }),
  );
  const picture = new ImageData(session.tile.columns, session.tile.rows);
  const pixels = new Uint32Array(picture.data.buffer);
  const palette = paletteOf(colourOf(stem));
  for (let n = 0; n < shades.length; n++) pixels[n] = palette[shades[n]];
  const image = await createImageBitmap(picture);
  forget(nameOf(id));
  tiles.set(nameOf(id), { ...id, image });
  for (const name of [...tiles.keys()].slice(0, -MAX_TILES)) forget(name);
}

/** @param {string} name */
function forget(name) {
  tiles.get(name)?.image.close();
  tiles.delete(name);
}

/** 256 RGBA values, from black through a colour to white. @param {string} colour */
function paletteOf(colour) {
  const middle = [1, 3, 5].map((at) => Number.parseInt(colour.slice(at, at + 2), 16));
  const palette = new Uint8ClampedArray(4 * 256);
  for (let shade = 0; shade < 256; shade++) {
    const rise = (shade / 255) ** 2.2 / 0.65;
    const glow = Math.max(0, rise - 1) * 1.7;
    palette.set(
      [...middle.map((c) => c * Math.min(rise, 1) + (255 - c) * glow + 4), 255],
      4 * shade,
    );
  }
  return new Uint32Array(palette.buffer);
}
