import { getHeapStatistics } from 'node:v8';
import { TooLarge } from '../../text/input-error.js';
import { TOO_MANY_THREADS } from './read-snapshot.js';
import { MAX_SNAPSHOT_BYTES, MAX_SNAPSHOT_THREADS } from '../thread.js';

const MIB = 1024 * 1024;

export const TOO_MANY_BYTES = `the snapshot is over ${MAX_SNAPSHOT_BYTES / MIB} MiB, which is the limit`;

export const [QUOTE, BACKSLASH, COMMA, COLON] = [0x22, 0x5c, 0x2c, 0x3a];
export const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

/** Heap bytes that V8 spends on each, roughly. */
const COST = { container: 64, value: 16, text: 24 };

function occursOften(bytes: Buffer, byte: number): boolean {
  let at = -1;
  for (let found = 0; found < MAX_SNAPSHOT_THREADS; found++) if ((at = bytes.indexOf(byte, at + 1)) < 0) return false;
  return true;
}

/** Small, or with too few lists and objects to swell much. This keeps the full scan off an ordinary snapshot. */
const isSafeToParse = (bytes: Buffer) =>
  bytes.length < 4 * MIB ||
  (bytes.length < 40 * MIB && !occursOften(bytes, OPEN_OBJECT) && !occursOften(bytes, OPEN_LIST));

/**
 * Refuses a snapshot's JSON text that is past a limit, before JSON.parse sees it: parsing can take twenty times the
 * text's size, and running out of heap cannot be caught.
 */
export function checkSnapshotSize(bytes: Buffer): void {
  if (bytes.length > MAX_SNAPSHOT_BYTES) throw new TooLarge(TOO_MANY_BYTES);
  if (isSafeToParse(bytes)) return;
  const room = getHeapStatistics().heap_size_limit * 0.8;
  let cost = bytes.length;
  let depth = 0;
  let threads = 0;
  for (let i = 0; i < bytes.length && cost <= room; i++) {
    const byte = bytes[i];
    if (byte === QUOTE) {
      while (++i < bytes.length && bytes[i] !== QUOTE) if (bytes[i] === BACKSLASH) i++;
      if (bytes[i + 1] !== COLON) cost += COST.text;
    } else if (byte === COMMA) {
      cost += COST.value;
    } else if (byte === OPEN_OBJECT || byte === OPEN_LIST) {
      cost += COST.container;
      if (++depth === 3 && ++threads > MAX_SNAPSHOT_THREADS) throw new TooLarge(TOO_MANY_THREADS);
    } else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) {
      depth--;
    }
  }
  if (cost > room) {
    throw new TooLarge(
      'the snapshot holds more than this process has memory for; raise --max-old-space-size in NODE_OPTIONS',
    );
  }
}
