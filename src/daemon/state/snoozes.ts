import type { Holds } from '../../engine/index.js';
import { MANUAL } from '../../policy/ruleset.js';
import { rowOf } from '../../store/audit/row.js';
import { formatSeconds } from '../../text/format.js';
import type { Thread } from '../../thread/thread.js';
import type { Entry } from './store-gateway.js';
import type { SharedSettings } from './shared-settings.js';

export type Target =
  | { kind: 'pause' }
  | { kind: 'policy'; policyId: string }
  | { kind: 'thread'; ssid: string; token: number; key: string };

/** Stored as JSON, and read back by later releases. A pause is a snooze of every terminating action. */
export type Snooze = Target & {
  by: string;
  reason: string;
  since: string;
  /** Absent: until it is lifted. */
  until?: string;
};

export interface Asked {
  by: string;
  reason: string;
  /** For the audit row of a thread's snooze. */
  thread?: Thread;
}

const PREFIX = 'snooze/';

function keyOf(target: Target): string {
  if (target.kind === 'thread') return `${PREFIX}thread/${target.ssid}/${target.key}`;
  return target.kind === 'policy' ? `${PREFIX}policy/${target.policyId}` : `${PREFIX}pause`;
}

function nameOf(target: Target): string {
  if (target.kind === 'thread') return `thread ${target.token} of ${target.ssid}`;
  return target.kind === 'policy' ? `policy ${target.policyId}` : 'all terminating actions';
}

const stands = ({ until }: Snooze) => until === undefined || Date.parse(until) > Date.now();

/** What operators have told the daemon to leave alone. These run by the daemon's clock, not by the snapshots'. */
export class Snoozes {
  constructor(
    private readonly settings: SharedSettings,
    private readonly rulesetHash: () => string,
  ) {}

  list(): Snooze[] {
    return this.stored().filter(stands);
  }

  holdsOn(ssid: string): Holds {
    const snoozes = this.list();
    const pause = snoozes.find(({ kind }) => kind === 'pause');
    return {
      paused: pause && `terminating actions are paused by ${pause.by}`,
      snoozedPolicies: new Set(snoozes.flatMap((it) => (it.kind === 'policy' ? it.policyId : []))),
      snoozedThreads: new Set(snoozes.flatMap((it) => (it.kind === 'thread' && it.ssid === ssid ? it.key : []))),
    };
  }

  /** Replaces an earlier snooze of the same target. */
  async impose(target: Target, seconds: number | undefined, asked: Asked): Promise<Snooze> {
    const now = Date.now();
    const until = seconds === undefined ? undefined : new Date(now + seconds * 1000).toISOString();
    const snooze = { ...target, by: asked.by, reason: asked.reason, since: new Date(now).toISOString(), until };
    const span = seconds === undefined ? 'until further notice' : `for ${formatSeconds(seconds)}, until ${until ?? ''}`;
    const method = `${target.kind === 'pause' ? 'Pause' : 'Snooze'} ${nameOf(target)} ${span}`;
    await this.change(this.entryOf(target, asked, 'Successful', method), target, snooze);
    return snooze;
  }

  /** False when there was none. */
  async lift(target: Target, asked: Asked): Promise<boolean> {
    await this.settings.sync();
    if (!this.list().some((snooze) => keyOf(snooze) === keyOf(target))) return false;
    const method = `End the ${target.kind === 'pause' ? 'pause' : 'snooze'} of ${nameOf(target)}`;
    await this.change(this.entryOf(target, asked, 'Reset', method), target, undefined);
    return true;
  }

  private stored(): Snooze[] {
    return [...this.settings.all].flatMap(([key, value]) => (key.startsWith(PREFIX) ? (value as Snooze) : []));
  }

  private change(entry: Entry, target: Target, snooze: Snooze | undefined): Promise<void> {
    // A thread's key never comes again, so its lapsed snooze would lie there for ever.
    const lapsed = this.stored().filter((it) => it.kind === 'thread' && !stands(it));
    const changes = new Map<string, unknown>(lapsed.map((it) => [keyOf(it), undefined]));
    return this.settings.change(entry, changes.set(keyOf(target), snooze));
  }

  private entryOf(
    target: Target,
    { by, reason, thread }: Asked,
    status: 'Successful' | 'Reset',
    method: string,
  ): Entry {
    const cause = { policyId: MANUAL, reason, operator: by, rulesetHash: this.rulesetHash() };
    const ssid = target.kind === 'thread' ? target.ssid : undefined;
    const row =
      ssid && thread
        ? rowOf({ at: Date.now(), ssid, thread, action: 'WARN', status, method, cause, audited: true })
        : {};
    return {
      ...row,
      db2_subsystem: ssid,
      action_taken: 'Snooze',
      action_status: status,
      action_method: method,
      action_acee_id: by,
      policy_id: MANUAL,
      policy_reason: reason,
      ruleset_hash: cause.rulesetHash,
    };
  }
}
