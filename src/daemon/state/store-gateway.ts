import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Clock } from '../../async/clock.js';
import { ChainHeads, RolledBack } from '../../store/audit/chain-heads.js';
import type { NewAuditRow } from '../../store/audit/columns.js';
import { ALL_SUBSYSTEMS, FencedError, type Commit, type Committed, type Store } from '../../store/store.js';
import { InputError, messageOf } from '../../text/input-error.js';
import { RequestError } from '../request-error.js';
import { repeat } from '../../async/sleep.js';

const PROBE_MS = 1000;
/** While all is well, a store that has taken a commit this recently is not probed. */
const QUIET_MS = 5000;
/** Start-up gives up when it has failed this often on a store that answers its probes. */
const START_ATTEMPTS = 3;

export type Entry = Omit<NewAuditRow, 'action_timestamp'>;

/** Wraps the store, and tracks whether it is up. All that must be on record goes through here. */
export class StoreGateway {
  /** Why the store is down, while it is. */
  fault: string | undefined;
  /** For the status, once the store has been rolled back. */
  warnings: string[] = [];
  /** How often that has happened. */
  rollbacks = 0;
  /** What to write back to a store that was rolled back. */
  lostSettings?: () => Promise<Pick<Commit, 'settings' | 'ruleset'>>;
  /** When a commit or a probe last succeeded, on the monotonic clock. */
  private lastSuccessAt: number;
  private stopProbing?: () => Promise<void>;

  constructor(
    readonly store: Store,
    private readonly log: Logger,
    private readonly clock: Clock,
    private readonly heads: Pick<ChainHeads, 'check' | 'forget'> = new ChainHeads(store.database),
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
    for (let failures = 0; ;) {
      try {
        return await task();
      } catch (error) {
        if (!(error instanceof RequestError)) throw error;
      }
      if (failures >= START_ATTEMPTS) throw new InputError(`${this.store.database.name}: ${this.fault ?? ''}`);
      await sleep(PROBE_MS, undefined, { signal });
      await this.probe();
      failures = this.fault === undefined ? failures + 1 : 0;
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

  /** As `use`, for what a decision will rest on: it also fails if the store has been rolled back. */
  useChecked<Result>(task: (store: Store) => Promise<Result>): Promise<Result> {
    return this.use(async (store) => {
      const result = await task(store);
      await this.heads.check();
      return result;
    });
  }

  async commit(commit: Commit): Promise<Committed> {
    const committed = await this.useChecked((store) => store.commit(commit));
    this.lastSuccessAt = this.clock.monotonic();
    return committed;
  }

  /** Records something that a person did to the daemon, together with the settings that it changes. */
  async note(entry: Entry, changes: Pick<Commit, 'settings' | 'ruleset'> = {}): Promise<void> {
    const row = { ...entry, action_timestamp: new Date(this.clock.now()).toISOString() };
    await this.commit({ ssid: entry.db2_subsystem ?? ALL_SUBSYSTEMS, rows: [row], ...changes });
  }

  private async probe(): Promise<void> {
    try {
      await this.store.ping();
      await this.heads.check().catch((error: unknown) => {
        if (!(error instanceof RolledBack)) throw error;
        this.markDown(error);
        return this.recoverFromRollback();
      });
      this.markUp();
    } catch (error) {
      this.markDown(error);
    }
  }

  /** Records the loss and writes the newer settings back, so that no exclusion, snooze or pause is undone by it. */
  private async recoverFromRollback(): Promise<void> {
    const at = new Date(this.clock.now()).toISOString();
    const warning =
      `the store was found restored or rolled back at ${at}, and has lost its latest audit rows; ` +
      'the rules, snoozes and pause that were in force have been kept';
    const lost = await this.lostSettings?.();
    const row: NewAuditRow = {
      action_timestamp: at,
      action_taken: 'Refresh',
      action_status: 'Successful',
      action_method: 'The store was restored or rolled back: rows before this one are lost',
      policy_reason: 'STORE_ROLLED_BACK',
      ruleset_hash: lost?.ruleset?.hash,
    };
    await this.store.commit({ ssid: ALL_SUBSYSTEMS, rows: [row], ...lost });
    this.heads.forget();
    this.rollbacks++;
    this.warnings = [warning];
    this.log.error('%s', warning);
    await this.heads.check();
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
