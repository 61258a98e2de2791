import type { Clock } from '../../async/clock.js';
import type { Holds } from '../../engine/index.js';
import { MANUAL } from '../../policy/ruleset.js';
import { rowOf } from '../../store/audit/row.js';
import { formatSeconds } from '../../text/format.js';
import type { Thread } from '../../thread/thread.js';
import type { Entry } from './store-gateway.js';
import type { SharedSettings } from './shared-settings.js';
import { SNOOZE_PREFIX, snoozeKey, type Snooze, type SnoozeTarget } from './stored.js';

export type { Snooze, SnoozeTarget as Target };

export interface Asked {
  by: string;
  reason: string;
  /** For the audit row of a thread's snooze. */
  thread?: Thread;
}

function nameOf(target: SnoozeTarget): string {
  if (target.kind === 'thread') return `thread ${target.token} of ${target.ssid}`;
  return target.kind === 'policy' ? `policy ${target.policyId}` : 'all terminating actions';
}

/** What operators have told the daemon to leave alone. These run by the daemon's clock, not by the snapshots'. */
export class Snoozes {
  /** When each `until` comes on the monotonic clock, worked out at first sight, so that setting the clock ends none. */
  private readonly deadlines = new Map<string, number>();

  constructor(
    private readonly settings: SharedSettings,
    private readonly rulesetHash: () => string,
    private readonly clock: Clock,
  ) {}

  list(): Snooze[] {
    const stored = this.stored();
    if (this.deadlines.size > 2 * stored.length) {
      const kept = new Set(stored.map(({ until }) => until));
      for (const until of this.deadlines.keys()) if (!kept.has(until)) this.deadlines.delete(until);
    }
    return stored.filter((snooze) => this.isActive(snooze));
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
  async impose(target: SnoozeTarget, seconds: number | undefined, asked: Asked): Promise<Snooze> {
    const now = this.clock.now();
    const until = seconds === undefined ? undefined : new Date(now + seconds * 1000).toISOString();
    const snooze = { ...target, by: asked.by, reason: asked.reason, since: new Date(now).toISOString(), until };
    const span = seconds === undefined ? 'until further notice' : `for ${formatSeconds(seconds)}, until ${until ?? ''}`;
    const method = `${target.kind === 'pause' ? 'Pause' : 'Snooze'} ${nameOf(target)} ${span}`;
    await this.change(this.entryOf(target, asked, 'Successful', method), target, snooze);
    this.isActive(snooze);
    return snooze;
  }

  /** False when there was none. */
  async lift(target: SnoozeTarget, asked: Asked): Promise<boolean> {
    await this.settings.sync();
    if (!this.list().some((snooze) => snoozeKey(snooze) === snoozeKey(target))) return false;
    const method = `End the ${target.kind === 'pause' ? 'pause' : 'snooze'} of ${nameOf(target)}`;
    await this.change(this.entryOf(target, asked, 'Reset', method), target, undefined);
    return true;
  }

  private isActive({ until }: Snooze): boolean {
    if (until === undefined) return true;
    const now = this.clock.monotonic();
    const deadline = this.deadlines.get(until) ?? now + Date.parse(until) - this.clock.now();
    this.deadlines.set(until, deadline);
    return deadline > now;
  }

  private stored(): Snooze[] {
    return [...this.settings.all].flatMap(([key, value]) => (key.startsWith(SNOOZE_PREFIX) ? (value as Snooze) : []));
  }

  private change(entry: Entry, target: SnoozeTarget, snooze: Snooze | undefined): Promise<void> {
    // Delete threads' expired snoozes too: a thread's key is never used again, so nothing would overwrite them.
    const lapsed = this.stored().filter((it) => it.kind === 'thread' && !this.isActive(it));
    const changes = new Map<string, unknown>(lapsed.map((it) => [snoozeKey(it), undefined]));
    return this.settings.change(entry, changes.set(snoozeKey(target), snooze));
  }

  private entryOf(
    target: SnoozeTarget,
    { by, reason, thread }: Asked,
    status: 'Successful' | 'Reset',
    method: string,
  ): Entry {
    const cause = { policyId: MANUAL, reason, operator: by, rulesetHash: this.rulesetHash() };
    const ssid = target.kind === 'thread' ? target.ssid : undefined;
    const row =
      ssid && thread
        ? rowOf({ at: this.clock.now(), ssid, thread, action: 'WARN', status, method, cause, audited: true })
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
