import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Clock } from '../../async/clock.js';
import type { NewAuditRow } from '../../store/audit/columns.js';
import { ALL_SUBSYSTEMS, FencedError, type Commit, type Committed, type Store } from '../../store/store.js';
import { messageOf } from '../../text/input-error.js';
import { RequestError } from '../request-error.js';
import { repeat } from '../../async/sleep.js';

const PROBE_MS = 1000;
/** While all is well, a store that has taken a commit this recently is not probed. */
const QUIET_MS = 5000;

export type Entry = Omit<NewAuditRow, 'action_timestamp'>;

/** Wraps the store, and tracks whether it is up. All that must be on record goes through here. */
export class StoreGateway {
  /** Why the store is down, while it is. */
  fault: string | undefined;
  /** When a commit or a probe last succeeded, on the monotonic clock. */
  private lastSuccessAt: number;
  private stopProbing?: () => Promise<void>;

  constructor(
    readonly store: Store,
    private readonly log: Logger,
    private readonly clock: Clock,
  ) {
    this.lastSuccessAt = clock.monotonic();
  }

  start(): void {
    const probeIfDue = async () => {
      if (this.fault !== undefined || this.clock.monotonic() - this.lastSuccessAt >= QUIET_MS) await this.probe();
    };
    this.stopProbing = repeat(PROBE_MS, probeIfDue, this.clock);
  }

  /** For start-up: runs `task` again and again for as long as it fails because the store is down. */
  async retryUntilUp<Result>(task: () => Promise<Result>, signal: AbortSignal): Promise<Result> {
    for (;;) {
      try {
        return await task();
      } catch (error) {
        if (!(error instanceof RequestError)) throw error;
      }
      await sleep(PROBE_MS, undefined, { signal });
      await this.probe();
    }
  }

  async stop(): Promise<void> {
    await this.stopProbing?.();
  }

  /** Turns a failure of the store into a RequestError. While it is down, refuses at once: the probe finds out when it is back. */
  async use<Result>(task: (store: Store) => Promise<Result>): Promise<Result> {
    if (this.fault === undefined) {
      try {
        return await task(this.store);
      } catch (error) {
        if (error instanceof FencedError) throw error;
        this.markDown(error);
      }
    }
    throw new RequestError('unavailable', `the store is down: ${this.fault ?? ''}`);
  }

  async commit(commit: Commit): Promise<Committed> {
    const committed = await this.use((store) => store.commit(commit));
    this.lastSuccessAt = this.clock.monotonic();
    return committed;
  }

  /** Records something that a person did to the daemon, together with the settings that it changes. */
  async note(entry: Entry, changes: Pick<Commit, 'settings' | 'ruleset'> = {}): Promise<void> {
    const row = { ...entry, action_timestamp: new Date(this.clock.now()).toISOString() };
    await this.commit({ ssid: entry.db2_subsystem ?? ALL_SUBSYSTEMS, rows: [row], ...changes });
  }

  private probe(): Promise<void> {
    return this.store.ping().then(
      () => this.markUp(),
      (error: unknown) => this.markDown(error),
    );
  }

  private markUp(): void {
    if (this.fault !== undefined) this.log.info('the store is back; enforcement goes on');
    this.fault = undefined;
    this.lastSuccessAt = this.clock.monotonic();
  }

  private markDown(error: unknown): void {
    if (this.fault === undefined) {
      this.log.error('the store is down, so no action will be sent until it is back: %s', messageOf(error));
    }
    this.fault = messageOf(error);
  }
}
