import { createHash } from 'node:crypto';
import type { Order, Outcome } from '../../engine/index.js';
import { quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { didYouMean } from '../../text/nearest.js';
import { ACTIONS } from '../../thread/actions.js';
import { isRecord } from '../../thread/parse/field-values.js';
import { ENVELOPE, readSnapshot } from '../../thread/parse/read-snapshot.js';
import type { Snapshot } from '../../thread/thread.js';
import { jsonFault, parseSnapshotJson } from '../snapshot-json.js';

export interface Push {
  /** The hash of the body, by which a repeated request is recognised. */
  hash: string;
  snapshot: Snapshot;
  /** By the ID of the action. */
  results: Map<string, Outcome>;
}

export interface ParsedPush {
  push: Push;
  /** About odd values, which were left out. */
  complaints: string[];
}

export interface PushAction {
  id: string;
  token: number;
  uniqueness: string | null;
  action: string;
  command: string | null;
  /** What else identifies the thread, for a collector that has no uniqueness value, or no command to go by. */
  started?: string;
  authid?: string;
  plan?: string;
  correlation?: string;
  jobname?: string;
  asid?: string;
}

export interface PushReply {
  actions: PushAction[];
}

export function pushActionOf({ id, thread, action, command }: Order): PushAction {
  const { token, uniqueness = null, started, authid, plan, correlation, jobname, asid } = thread;
  const required = { id, token, uniqueness, action: ACTIONS[action].taken, command };
  if (uniqueness && (command !== null || (action !== 'QUIESCE' && action !== 'RESUME'))) return required;
  return { ...required, started, authid, plan, correlation, jobname, asid };
}

const RESULT_KEYS = ['id', 'ok', 'detail'];
const MAX_DETAIL_LENGTH = 2000;

function readResults(raw: unknown): Map<string, Outcome> {
  const outcomes = new Map<string, Outcome>();
  if (raw === undefined || raw === null) return outcomes;
  if (!Array.isArray(raw)) throw new InputError('results must be a list');
  raw.forEach((result: unknown, index) => {
    const fault = (cause: string) => new InputError(`results[${index}]${cause}`);
    if (!isRecord(result)) throw fault(' must be an object');
    const stray = Object.keys(result).find((key) => !RESULT_KEYS.includes(key));
    if (stray !== undefined) {
      throw fault(` has the unknown field ${quoted(stray)}${didYouMean(stray, RESULT_KEYS)}`);
    }
    const { id, ok, detail } = result;
    if (typeof id !== 'string') throw fault('.id must be the text that the reply gave');
    if (typeof ok !== 'boolean') throw fault('.ok must be true or false');
    if (detail !== undefined && detail !== null && typeof detail !== 'string') throw fault('.detail must be text');
    // Of two results for one action, a failure counts: only what is known to have arrived may be escalated.
    if (outcomes.get(id)?.result === 'failed') return;
    const words = detail?.slice(0, MAX_DETAIL_LENGTH);
    outcomes.set(
      id,
      ok
        ? { result: 'done', ...(words && { detail: words }) }
        : { result: 'failed', detail: words ?? 'the collector reports a failure' },
    );
  });
  return outcomes;
}

async function parse(body: Buffer): Promise<unknown> {
  try {
    return await parseSnapshotJson(body.subarray(body.toString('utf8', 0, 3) === '\uFEFF' ? 3 : 0));
  } catch (error) {
    throw new InputError(`the body is not JSON: ${jsonFault(error)}`);
  }
}

const PUSH_KEYS: readonly string[] = [...ENVELOPE, 'results'];

/** An odd thread gives a complaint, not a refusal. An unknown key beside `threads` may be a mistyped `complete`. */
export async function readPush(body: Buffer, timezone: string | undefined): Promise<ParsedPush> {
  const raw = await parse(body);
  if (!isRecord(raw)) throw new InputError('the body must be a JSON object');
  const stray = Object.keys(raw).find((key) => !PUSH_KEYS.includes(key));
  if (stray !== undefined) throw new InputError(`unknown field ${quoted(stray)}${didYouMean(stray, PUSH_KEYS)}`);

  const { results, ...envelope } = raw;
  const complaints: string[] = [];
  const snapshot = readSnapshot(envelope, {
    timezone,
    onOddValue: (message) => complaints.push(message),
    onUnknownField: (_, message) => complaints.push(message),
  });
  const hash = createHash('sha256').update(body).digest('hex');
  return { push: { hash, snapshot, results: readResults(results) }, complaints };
}
