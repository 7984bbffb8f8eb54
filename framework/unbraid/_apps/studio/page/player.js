// Playback. The mixture and all the stems play at once, in short chunks on one clock. So switching
// between them only changes gains, and a long file takes no more memory than a short one.

import { bytes } from "./api.js";
import { clamp } from "./dom.js";
import { attempt } from "./messages.js";
import { choice, emit, levelOf, on, restores, seconds, session, stems } from "./store.js";

const CHUNK_SECONDS = 0.4;
const AHEAD_SECONDS = 0.8;
const LEAD_SECONDS = 0.05;
const GLIDE_SECONDS = 0.006;

/** How much is played before and after a mark. */
const MARGIN_SECONDS = 0.5;
/** How long after a new result the chunks of the old one are cut off. */
const HANDOVER_SECONDS = 0.1;

/** `listening` says what is played: the mixture, the result, or what the result lacks. */
export const transport = {
  playing: false,
  looping: false,
  listening: /** @type {Listening} */ ("after"),
};

/** @type {AudioContext | undefined} */
let context;
/** @type {Map<Signal, GainNode>} */
const faders = new Map();
/** The scheduled chunks: their start on the audio clock, their first sample and their length. */
let queue =
  /** @type {{when: number, from: number, count: number, nodes: AudioBufferSourceNode[]}[]} */ ([]);
/** Where playing starts, in seconds. */
let cue = 0;
/** Counts the starts and stops, so that a `feed` from an earlier start knows to end. */
let run = 0;
/** The time range to play once, if a mark is being listened to. @type {number[] | null} */
let excerpt = null;

export function setUpPlayer() {
  on(["project", "status", "transport"], setGains);
  let { selection } = choice;
  on(["choice"], () => {
    if (selection === choice.selection) return;
    selection = choice.selection;
    if (transport.looping && transport.playing && !excerpt) seek(position());
  });
  // Opening the sound device takes a while, and a browser allows it only after a gesture.
  addEventListener("pointerdown", audioContext, { once: true });
}

/** The playhead, in seconds. */
export function position() {
  const now = (context?.currentTime ?? 0) - (context?.outputLatency ?? 0);
  const chunk = queue.findLast((chunk) => chunk.when <= now);
  if (!chunk) return cue;
  return Math.min(
    chunk.from / session.rate + now - chunk.when,
    (chunk.from + chunk.count) / session.rate,
  );
}

/** @param {number} time */
export function seek(time) {
  restart(transport.playing, time);
}

export function togglePlaying() {
  restart(!transport.playing, position());
}

export function toggleLoop() {
  transport.looping = !transport.looping;
  seek(position());
}

/** Switch the loop off, and stop if it is playing. */
export function endLoop() {
  if (!transport.looping) return;
  transport.looping = false;
  restart(false, position());
}

/** @param {Listening} listening */
export function hear(listening) {
  transport.listening = listening;
  emit("transport");
}

/**
 * Play a time range once, with a little of what is around it.
 * @param {number} start @param {number} end
 */
export function audition(start, end) {
  const range = [Math.max(start - MARGIN_SECONDS, 0), Math.min(end + MARGIN_SECONDS, seconds())];
  restart(true, range[0], range);
}

/** Put the playhead just before a time, unless it is moving. @param {number} time */
export function cueBefore(time) {
  if (!transport.playing) seek(time - MARGIN_SECONDS);
}

/** Whether a signal can be heard when playing. @param {Signal} signal */
export const isHeard = (signal) => gainOf(signal) > 0;

/** @param {boolean} playing @param {number} time @param {number[] | null} range */
function restart(playing, time, range = null) {
  excerpt = range;
  run += 1;
  for (const node of queue.flatMap((chunk) => chunk.nodes)) node.stop();
  queue = [];
  cue = clamp(time, 0, seconds());
  transport.playing = playing;
  emit("transport");
  if (playing) attempt(() => feed(run));
}

/** The first sample to play, and the one after the last. */
function bounds() {
  const [start, end] = excerpt || (transport.looping && choice.selection) || [0, seconds()];
  const first = Math.min(Math.round(start * session.rate), session.length - 1);
  return [first, Math.max(first + 1, Math.round(end * session.rate))];
}

function audioContext() {
  // At the file's own rate, chunks join without resampling.
  context ??= new AudioContext({ sampleRate: clamp(session.rate, 8000, 192000) });
  return context;
}

/** Fetch and schedule chunks for as long as `run` is unchanged. @param {number} thisRun */
async function feed(thisRun) {
  const audio = audioContext();
  await audio.resume();
  const [first, last] = bounds();
  let from = Math.round(cue * session.rate);
  if (from < first || from >= last) from = first;
  let when = 0;
  const version = () => JSON.stringify([session.status.result, choice.alone]);
  let queued = version();
  try {
    while (thisRun === run && (from < last || audio.currentTime < when)) {
      if (queued !== version()) {
        queued = version();
        ({ from, when } = cutQueue(audio) ?? { from, when });
      }
      if (from >= last || when - audio.currentTime > AHEAD_SECONDS) {
        await new Promise((resolve) => setTimeout(resolve, 40));
        continue;
      }
      const count = Math.min(Math.round(CHUNK_SECONDS * session.rate), last - from);
      const signals = [null, ...stems()];
      const buffers = await Promise.all(signals.map((stem) => fetchChunk(stem, from, count)));
      if (thisRun !== run) return;
      if (when < audio.currentTime + 0.01) {
        when = Math.ceil((audio.currentTime + LEAD_SECONDS) * audio.sampleRate) / audio.sampleRate;
      }
      const nodes = buffers.map((buffer) => new AudioBufferSourceNode(audio, { buffer }));
      nodes.forEach((node, n) => {
        node.connect(faderOf(audio, signals[n]));
        node.start(when);
      });
      queue = [
        ...queue.filter((c) => c.when > audio.currentTime - 2),
        { when, from, count, nodes },
      ];
      when += count / session.rate;
      from = from + count >= last && transport.looping && !excerpt ? first : from + count;
    }
  } finally {
    if (thisRun === run) restart(false, first / session.rate);
  }
}

/**
 * End the scheduled chunks a moment from now, so that a new result is heard at once.
 * @param {AudioContext} audio
 * @returns The sample and the time at which to go on, or null if nothing is scheduled by then.
 */
function cutQueue(audio) {
  const soon = audio.currentTime + HANDOVER_SECONDS;
  const index = queue.findIndex(({ when, count }) => when + count / session.rate > soon);
  if (index < 0) return null;
  const chunk = queue[index];
  chunk.count = Math.max(0, Math.floor((soon - chunk.when) * session.rate));
  const when = chunk.when + chunk.count / session.rate;
  for (const node of queue.slice(index).flatMap(({ nodes }) => nodes)) node.stop(when);
  queue = queue.slice(0, index + 1);
  return { from: chunk.from + chunk.count, when };
}

/** @param {Signal} stem @param {number} start @param {number} count */
async function fetchChunk(stem, start, count) {
  const samples = new Float32Array(
    await bytes("sound", { key: session.status.key, stem, start, count }),
  );
  const buffer = new AudioBuffer({ numberOfChannels: 2, length: count, sampleRate: session.rate });
  for (const side of [0, 1]) buffer.copyToChannel(samples.subarray(side * count), side);
  return buffer;
}

/** @param {AudioContext} audio @param {Signal} signal */
function faderOf(audio, signal) {
  const fader = faders.get(signal) ?? new GainNode(audio, { gain: gainOf(signal) });
  faders.set(signal, fader);
  fader.connect(audio.destination);
  return fader;
}

/** @param {Signal} signal */
function gainOf(signal) {
  const listening = stems().length ? transport.listening : "before";
  if (signal === null || listening === "before")
    return Number(signal === null && listening === "before");
  if (restores()) return Number(signal === stems()[listening === "after" ? 0 : 1]);
  const { gain_db, mute, solo } = levelOf(signal);
  const heard = stems().some((stem) => levelOf(stem).solo) ? solo : !mute;
  return heard ? 10 ** (gain_db / 20) : 0;
}

function setGains() {
  for (const [signal, fader] of faders) {
    fader.gain.setTargetAtTime(gainOf(signal), fader.context.currentTime, GLIDE_SECONDS);
  }
}
