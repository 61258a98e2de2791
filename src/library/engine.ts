import { compilePolicy } from '../policy/compile.js';
import type { Diagnostic } from '../policy/diagnostic.js';
import type { Ruleset } from '../policy/ruleset.js';
import type { NewAuditRow } from '../store/audit/columns.js';
import { replayedRowOf } from '../store/audit/row.js';
import { InputError } from '../text/input-error.js';
import { readSnapshot } from '../thread/parse/read-snapshot.js';
import type { Thread } from '../thread/thread.js';
import { DryRun } from '../workbench/dry-run.js';

/** Rules that have compiled. Only `compile` makes one. */
export interface Policy {
  readonly file: string;
  /** THREAD_AUDIT's `ruleset_hash`. */
  readonly hash: string;
}

export interface Compiled {
  /** Absent when any diagnostic is an error. */
  policy?: Policy;
  diagnostics: Diagnostic[];
}

/** One subsystem at one instant, as a line of a recording has it. */
export interface Snapshot {
  ssid: string;
  /** ISO 8601. */
  at: string;
  threads: readonly Thread[];
  complete?: boolean;
  messages?: readonly string[];
}

/** A line of `replay --json`: THREAD_AUDIT's columns. An AUDIT(NO) policy's warnings carry `audited`. */
export type Decision = NewAuditRow & { audited?: false };

export interface Engine {
  /** One wakeup. It throws an InputError, and remembers nothing, for a snapshot that is malformed or out of order. */
  decide(snapshot: Snapshot): Decision[];
}

const rulesets = new WeakMap<Policy, Ruleset>();

/** Compiles a control file or a YAML policy, which `file` names in diagnostics. It does not throw for bad input. */
export function compile(source: string | Uint8Array, file = 'policy'): Compiled {
  const { ruleset, diagnostics } = compilePolicy(source, file);
  if (!ruleset) return { diagnostics };
  const policy = Object.freeze({ file, hash: ruleset.hash });
  rulesets.set(policy, ruleset);
  return { policy, diagnostics };
}

/** The daemon's engine as `replay` runs it: on any subsystems, with nothing sent and every action taken to arrive. */
export function createEngine(policy: Policy): Engine {
  const ruleset = rulesets.get(policy);
  if (!ruleset) throw new TypeError('createEngine needs the policy that compile returned');
  const dryRun = new DryRun(ruleset);
  const lastAt = new Map<string, number>();
  const onUnknownField = (_: string, message: string) => {
    throw new InputError(message);
  };
  return {
    decide(given) {
      // The engine keeps the threads until the next wakeup, and the caller may reuse its own.
      const snapshot = readSnapshot(structuredClone(given), { timezone: ruleset.monitor.timezone, onUnknownField });
      const { ssid, at } = snapshot;
      if (at < (lastAt.get(ssid) ?? at)) throw new InputError(`at: ${given.at} is before ${ssid}'s last snapshot`);
      lastAt.set(ssid, at);
      return dryRun.wakeUp(snapshot).map(replayedRowOf);
    },
  };
}
