import type { Daemon } from '../daemon/daemon.js';
import type { Entry } from '../daemon/state/store-gateway.js';
import { MANUAL } from '../policy/ruleset.js';
import type { ActionStatus } from '../thread/actions.js';

/** Lines for people, beside the same facts for programs. */
export interface Answer {
  lines: string[];
  [fact: string]: unknown;
}

/** One subsystem's share of an answer. It travels between replicas as JSON. */
export interface Part {
  lines: string[];
  items: object[];
  failed?: boolean;
}

export interface Context {
  daemon: Daemon;
  /** The caller's name, for THREAD_AUDIT. */
  by: string;
}

export interface Note {
  status: ActionStatus;
  method: string;
  reason: string;
  ssid?: string;
}

/** Writes a Command row. It rejects while the store is down, so what must be on record first does not happen. */
export function noteCommand({ daemon, by }: Context, { status, method, reason, ssid }: Note): Promise<void> {
  const entry: Entry = {
    db2_subsystem: ssid,
    action_taken: 'Command',
    action_status: status,
    action_method: method,
    action_acee_id: by,
    policy_id: MANUAL,
    policy_reason: reason,
    ruleset_hash: daemon.reloader.ruleset.hash,
  };
  return daemon.gateway.note(entry);
}

/** For the row after the deed. Returns a line to show if it could not be written, since the deed still stands. */
export function noteOutcome(context: Context, note: Note): Promise<string[]> {
  return noteCommand(context, note).then(
    () => [],
    () => ['The store is down, so THREAD_AUDIT has this command but not its outcome.'],
  );
}
