import type { Logger } from 'pino';
import type { Clock } from '../../async/clock.js';
import { Engine, type Decision, type EngineResult, type Holds, type SubsystemRules } from '../../engine/index.js';
import type { Notifier } from '../../notify/notifier.js';
import { pushActionOf } from '../../sources/push/exchange.js';
import { rowOf } from '../../store/audit/row.js';
import { FencedError, type Store } from '../../store/store.js';
import { messageOf } from '../../text/input-error.js';
import type { Snapshot } from '../../thread/thread.js';
import { IncidentTracker, type IncidentWrites } from '../incidents/incident-tracker.js';
import { RequestError } from '../request-error.js';
import type { SharedSettings } from '../state/shared-settings.js';
import type { StoreGateway } from '../state/store-gateway.js';
import { decodeSubsystem, encodeSubsystem, type LastReply } from '../state/stored.js';
import type { Counters } from '../telemetry/counters.js';
import { logDecisions } from '../telemetry/log.js';

/** The right to decide for a subsystem. */
export interface HeldLease {
  fence: number;
  /** When it lapses at the earliest, on the monotonic clock. */
  until: number;
}

export interface CommitterServices {
  gateway: StoreGateway;
  settings: SharedSettings;
  notifier: Pick<Notifier, 'noticesFor' | 'wake'>;
  counters: Counters;
  log: Logger;
  clock: Clock;
  /** Why this replica does not have the rules in force, while it does not. */
  rulesFault: () => string | undefined;
  /** False keeps no samples of the threads' counters. */
  samples?: boolean;
}

/**
 * Keeps one subsystem's engine in sync with the store: loads it under the lease, and commits whatever it decides.
 * Callers hold the subsystem's mutex.
 */
export class Committer {
  engine: Engine;
  incidents: IncidentTracker;
  lease: HeldLease | undefined;
  /** Committed with the engine's state, so change it only inside `commit`. */
  lastReply: LastReply | undefined;
  /** `must-load`: the engine may differ from the store, until a commit succeeds or `sync` loads it. */
  private state: 'in-sync' | 'must-load' = 'must-load';
  /** The fence of the lease under which the engine was loaded. The store refuses a commit once that lease is gone. */
  private loadedFence: number | undefined;
  /** Each thread's state as the store has it, in JSON. */
  private storedThreads = new Map<string, string>();
  /** What was last committed under this lease. */
  private committed: Awaited<ReturnType<Store['load']>> | undefined;
  /** From a rollback of the store until the next commit. */
  private storeIsBehind = false;
  private rollbacksSeen = 0;
  /** Why incidents were last left out. */
  private incidentFault: string | undefined;

  constructor(
    rules: SubsystemRules,
    private readonly ordersGoInReply: boolean,
    private readonly services: CommitterServices,
  ) {
    this.engine = new Engine(rules);
    this.incidents = new IncidentTracker(services.samples ?? true);
  }

  get ssid(): string {
    return this.engine.rules.ssid;
  }

  /** True once another replica may be acting on the subsystem. */
  leaseLapsed(): boolean {
    const { lease } = this;
    return !lease || lease.fence !== this.loadedFence || this.services.clock.monotonic() > lease.until;
  }

  /** Drops the lease and all that the engine knows. */
  release(): void {
    this.lease = undefined;
    this.committed = undefined;
    this.state = 'must-load';
    this.engine = new Engine(this.engine.rules);
    this.incidents = new IncidentTracker(this.services.samples ?? true);
  }

  /** Reads the shared settings, and loads the engine if it may differ from the store. Throws a RequestError if it cannot. */
  async sync(): Promise<void> {
    const { gateway, settings } = this.services;
    const fence = this.lease?.fence;
    if (fence === undefined) throw new RequestError('unavailable', `this replica no longer watches ${this.ssid}`);
    if (gateway.fault !== undefined) this.state = 'must-load';
    await settings.sync();
    const fault = this.services.rulesFault();
    if (fault !== undefined) throw new RequestError('unavailable', fault);
    if (this.rollbacksSeen !== gateway.rollbacks) {
      this.rollbacksSeen = gateway.rollbacks;
      this.storeIsBehind = true;
      this.state = 'must-load';
    }
    if (this.state === 'in-sync' && this.loadedFence === fence) return;

    this.state = 'must-load';
    const stored = await gateway.use((store) => store.load(this.ssid));
    if (this.loadedFence !== fence) this.committed = undefined;
    // A store that was rolled back would have steps repeated, and forget who is quiesced or protected.
    const { state, standings } = (this.storeIsBehind ? this.committed : undefined) ?? stored;
    const { engineState, lastReply } = decodeSubsystem(state);
    this.storedThreads = stored.standings;
    this.loadedFence = fence;
    this.lastReply = lastReply;
    const threads = new Map([...standings].map(([key, json]) => [key, JSON.parse(json) as unknown]));
    this.engine.restore({ subsystem: engineState, threads });
    const onLadders = new Map([...this.engine.states].map(([key, { thread }]) => [key, thread]));
    const open = await gateway.store
      .openIncidents(this.ssid, onLadders)
      .catch((error: unknown) => this.noteIncidentFault(error));
    this.incidents.restore(open ?? [], this.engine);
    this.state = 'in-sync';
  }

  /** As `sync`. If that fails, the engine still sees the snapshot, so that its threads and time windows stay current. */
  async syncOrObserve(snapshot: Snapshot): Promise<void> {
    this.incidents.snapshotIsComplete = snapshot.complete;
    try {
      await this.sync();
    } catch (error) {
      this.state = 'must-load';
      if (this.lease) this.engine.observe(snapshot);
      this.incidents.observe(this.engine);
      throw error;
    }
  }

  /**
   * Calls `decide`, and commits its audit rows, incidents, notices and state in one transaction. Only a result that is on record
   * is returned. If either step throws, the next `sync` puts the engine back to what the store has.
   */
  async commit(decide: (engine: Engine) => EngineResult): Promise<EngineResult> {
    this.state = 'must-load';
    const result = decide(this.engine);
    if (this.ordersGoInReply && this.lastReply) {
      const { hash, reply } = this.lastReply;
      this.lastReply = { hash, reply: { actions: reply.actions.concat(result.orders.map(pushActionOf)) } };
    }
    await this.write(result.decisions);
    this.state = 'in-sync';
    this.services.counters.countDecisions(result.decisions);
    logDecisions(this.services.log, result.decisions);
    return result;
  }

  /** Stores the names of the threads that new rules protect, because a restart may come before the next wakeup. */
  async commitProtectedNames(holds: Holds): Promise<void> {
    if (this.state !== 'in-sync' || !this.engine.rememberProtected(holds)) return;
    await this.commit(() => ({ decisions: [], orders: [], exitCalls: [] }));
  }

  private async write(decisions: readonly Decision[]): Promise<void> {
    const { ssid, engine, lastReply } = this;
    const { gateway, notifier, log } = this.services;
    const { ruleset } = engine.rules;
    const audited = decisions.filter((decision) => decision.audited);
    const incidents = this.incidentWrites(audited);
    const { subsystem, threads } = engine.toStored();
    const current = new Map<string, string>();
    for (const [key, thread] of threads) current.set(key, JSON.stringify(thread));
    const state = encodeSubsystem({ engineState: subsystem, lastReply });
    try {
      const { dropped, incidentFault } = await gateway.commit({
        ssid,
        fence: this.loadedFence,
        rows: audited.map(rowOf),
        standings: differences(this.storedThreads, current),
        state,
        incidents: incidents?.changes,
        notices: (ids) => {
          const idOf = new Map(audited.map((decision, index) => [decision, ids[index]]));
          return notifier.noticesFor(decisions, ruleset, (decision) => idOf.get(decision), incidents?.incidentOf);
        },
      });
      if (incidentFault !== undefined) this.noteIncidentFault(incidentFault);
      else if (incidents && audited.length) this.incidentFault = undefined;
      if (decisions.length) notifier.wake(dropped);
    } catch (error) {
      if (!(error instanceof FencedError)) throw error;
      log.warn({ ssid }, '%s: the lease lapsed, so this wakeup was dropped', ssid);
      throw new RequestError('unavailable', `this replica's lease on ${ssid} has lapsed`);
    }
    this.storedThreads = current;
    this.committed = { state, standings: current };
    this.storeIsBehind = false;
  }

  private incidentWrites(audited: readonly Decision[]): IncidentWrites | undefined {
    try {
      return this.incidents.writesFor(this.engine, audited);
    } catch (error) {
      // It may hold rows of this commit, which it would link to the IDs of the next.
      this.incidents.restore([], this.engine);
      this.noteIncidentFault(error);
      return undefined;
    }
  }

  private noteIncidentFault(error: unknown): undefined {
    const [{ ssid }, fault] = [this, messageOf(error)];
    if (fault !== this.incidentFault) {
      this.services.log.error(
        { ssid },
        '%s: incidents are not being kept, but enforcement and the audit go on: %s',
        ssid,
        fault,
      );
    }
    this.incidentFault = fault;
  }
}

/** The entries that are new or changed, and undefined for each that is gone. */
function differences(before: Map<string, string>, after: Map<string, string>): Map<string, string | undefined> {
  const changes = new Map<string, string | undefined>();
  for (const [key, json] of after) if (json !== before.get(key)) changes.set(key, json);
  for (const key of before.keys()) if (!after.has(key)) changes.set(key, undefined);
  return changes;
}
