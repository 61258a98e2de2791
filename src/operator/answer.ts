import type { Daemon } from '../daemon/daemon.js';
import type { Entry } from '../daemon/state/store-gateway.js';
import { MANUAL } from '../policy/ruleset.js';
import type { ActionStatus } from '../thread/actions.js';

/** A command's answer: `lines` to print, and the same facts as JSON for programs. */
export interface CommandAnswer {
  lines: string[];
  [fact: string]: unknown;
}

/** One subsystem's share of an answer. It travels between replicas as JSON. */
export interface PartialAnswer {
  lines: string[];
  items: object[];
  failed?: boolean;
}

export interface CommandContext {
  daemon: Daemon;
  /** The caller's name, for THREAD_AUDIT. */
  by: string;
}

export interface CommandRow {
  status: ActionStatus;
  method: string;
  reason: string;
  ssid?: string;
}

/** Writes a Command row. It rejects while the store is down, which stops a command that must be recorded first. */
export function auditCommand(
  { daemon, by }: CommandContext,
  { status, method, reason, ssid }: CommandRow,
): Promise<void> {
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

/** Writes the row for a command's outcome. The command has already run, so a failure only returns a warning line. */
export function auditOutcome(context: CommandContext, note: CommandRow): Promise<string[]> {
  return auditCommand(context, note).then(
    () => [],
    () => ['The store is down, so THREAD_AUDIT has this command but not its outcome.'],
  );
}
