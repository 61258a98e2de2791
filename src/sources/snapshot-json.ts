import { randomUUID } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { printable } from '../text/format.js';
import { messageOf } from '../text/input-error.js';
import { isRecord } from '../thread/parse/field-values.js';

/** Small enough to stay in the processor's cache, and to be made and dropped among V8's short-lived objects. */
export const PIECE_BYTES = 96 * 1024;
/** A piece is copied on its way to the parser, which a heap that only just holds the snapshot has no room for. */
const MAX_PIECE_BYTES = 8 * 1024 * 1024;
const PIECES_PER_TURN = 32;

/** Where the first thread starts, and the text with which it does: as a rule, `{"token"`. */
function openingOf(bytes: Buffer): { start: number; text: string } | undefined {
  const key = bytes.indexOf('"threads"');
  const match = key < 0 ? null : /^("threads"\s*:\s*\[\s*)(\{\s*"\w+")/.exec(bytes.toString('latin1', key, key + 256));
  return match?.[1] && match[2] ? { start: key + match[1].length, text: match[2] } : undefined;
}

/**
 * The text is cut where a thread seems to start, which is only a guess. It was right if each piece parses as a list,
 * and the rest parses with a marker in their place that comes first in `threads`. If not, this throws or gives nothing.
 */
async function parseInPieces(bytes: Buffer): Promise<unknown> {
  const opening = openingOf(bytes);
  if (!opening) return undefined;
  const pieces: unknown[][] = [];
  let from = opening.start;
  for (let to; (to = bytes.indexOf(opening.text, from + PIECE_BYTES)) >= 0; from = to) {
    if (to - from > MAX_PIECE_BYTES) return undefined;
    // A piece ends in a comma, which something must follow.
    const piece = JSON.parse(`[${bytes.toString('utf8', from, to)} 0]`) as unknown[];
    piece.pop();
    if (pieces.push(piece) % PIECES_PER_TURN === 0) await setImmediate();
  }
  if (opening.start + bytes.length - from > MAX_PIECE_BYTES) return undefined;
  const mark = randomUUID();
  const [before, after] = [bytes.toString('utf8', 0, opening.start), bytes.toString('utf8', from)];
  const rest: unknown = JSON.parse(`${before}"${mark}",${after}`);
  if (!isRecord(rest) || !Array.isArray(rest.threads) || rest.threads[0] !== mark) return undefined;
  rest.threads = ([] as unknown[]).concat(...pieces, rest.threads.slice(1));
  return rest;
}

/**
 * What JSON.parse gives for this UTF-8 text, or throws. A large snapshot whose threads start alike is parsed in pieces,
 * so that it need not be one string and the event loop has turns in between. Any other text is parsed whole.
 */
export async function parseSnapshotJson(bytes: Buffer): Promise<unknown> {
  try {
    const parsed = bytes.length > PIECE_BYTES ? await parseInPieces(bytes) : undefined;
    if (parsed) return parsed;
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
  }
  return JSON.parse(bytes.toString());
}

/** JSON.parse's message without the text that it quotes, which may be part of a statement that is not yet masked. */
export const jsonFault = (error: unknown): string =>
  printable(messageOf(error).replace(/, (?:\.\.\.)?".*is not valid JSON$/s, ''));
