import type { Logger } from 'pino';
import {
  Engine,
  isLogMessage,
  type Capabilities,
  type Decision,
  type EngineResult,
  type ExitCall,
  type ExitOutcome,
  type Intervention,
  type Outgoing,
  type SubsystemRules,
} from '../../engine/index.js';
import type { Exits } from '../../exits/exits.js';
import type { Notifier } from '../../notify/notifier.js';
import { notSent } from '../../sources/source.js';
import { rowOf } from '../../store/audit/row.js';
import { FencedError } from '../../store/store.js';
import { printable } from '../../text/format.js';
import type { Snapshot } from '../../thread/thread.js';
import { UnknownStatuses } from '../../thread/parse/unknown-statuses.js';
import { fitHeapTo } from '../heap.js';
import type { StoreGateway } from '../state/store-gateway.js';
import { logDecisions } from '../telemetry/log.js';
import { RequestError } from '../request-error.js';
import type { SharedSettings } from '../state/shared-settings.js';
import type { Snoozes } from '../state/snoozes.js';
import type { Counters } from '../telemetry/counters.js';
import type { RecordingSwitch } from './recording-switch.js';
import { Mutex } from '../../async/mutex.js';

/** A smaller difference between the wall clock and the monotonic one is drift, not a step. */
const CLOCK_STEP_MS = 2000;
const MAX_LOG_MESSAGES = 1000;

export interface Services {
  gateway: StoreGateway;
  settings: SharedSettings;
  snoozes: Snoozes;
  notifier: Notifier;
  exits: Exits;
  counters: Counters;
  log: Logger;
  /** Aborts when the time for draining is up. */
  deadline: AbortSignal;
}

/** The right to decide for a subsystem. */
export interface HeldLease {
  fence: number;
  /** When it lapses at the earliest, on the monotonic clock. */
  until: number;
}

/** As stored, and read back by later releases. */
interface SubsystemRecord<Extra> {
  engine: unknown;
  extra?: Extra;
}

export interface Health {
  up: boolean;
  /** Why it is down. */
  fault?: string;
  /** When the last snapshot arrived, by the daemon's clock. */
  heardAt?: number;
  /** That snapshot's own instant. */
  snapshotAt?: number;
  threads: number;
  complete: boolean;
}

/**
 * One subsystem's engine, and the one path from its decisions to the world: commit, then act. A subclass supplies the
 * snapshots and delivers the orders. `Extra` is its own state, which is committed with the engine's.
 */
export abstract class Subsystem<Extra = unknown> {
  abstract readonly pushed: boolean;
  readonly ssid: string;
  readonly capabilities: Capabilities;
  engine: Engine;
  protected lease: HeldLease | undefined;
  protected extra: Extra | undefined;
  protected heard: Omit<Health, 'up' | 'fault'> = { threads: 0, complete: true };
  protected readonly mutex = new Mutex();
  private readonly statuses = new UnknownStatuses();
  /** The standings as the store has them, in JSON. */
  private saved = new Map<string, string>();
  /** False from the moment the engine may be ahead of the store, until a commit or a load has brought them together. */
  private agreed = false;
  private loadedUnder: number | undefined;
  /** The messages about the active log, each until the store has a wakeup that is as late. */
  private logMessages: { at: number; line: string }[] = [];
  /** The wall clock less the monotonic one, at the last snapshot. */
  private clockOffset = Date.now() - performance.now();

  constructor(
    rules: SubsystemRules,
    /** The source's type, as the configuration names it. */
    readonly type: string,
    readonly recordingSwitch: RecordingSwitch,
    protected readonly services: Services,
  ) {
    this.ssid = rules.ssid;
    this.capabilities = rules.capabilities;
    this.engine = new Engine(rules);
  }

  abstract get health(): Health;

  /** Starts taking snapshots. */
  abstract start(): void;

  /** Ends the wakeup in hand, and takes no other. */
  abstract stop(): Promise<void>;

  /** Sends committed orders, and returns the outcomes that are known now. */
  protected abstract deliver(step: EngineResult): Promise<Map<string, ExitOutcome>>;

  /** This replica watches it. */
  get owned(): boolean {
    return this.lease !== undefined;
  }

  setRules(rules: SubsystemRules): void {
    this.engine.setRules(rules);
    // A restart may come before the next wakeup. If this commit fails, the journal logs why and that wakeup stores them.
    const storeProtectedNames = async () => {
      if (!this.agreed || !this.engine.rememberProtected(this.holds())) return;
      this.agreed = false;
      await this.commit({ decisions: [], orders: [], exitCalls: [] });
    };
    this.mutex.run(storeProtectedNames).catch(() => undefined);
  }

  hold(lease: HeldLease): void {
    this.lease = lease;
  }

  /** Gives the subsystem up once the wakeup in hand is over. */
  letGo(): Promise<void> {
    return this.mutex.run(() => {
      this.lease = undefined;
      this.agreed = false;
      this.engine = new Engine(this.engine.rules);
      this.heard = { threads: 0, complete: true };
      return Promise.resolve();
    });
  }

  /** Resolves once the wakeup in hand is over. */
  settled(): Promise<void> {
    return this.mutex.run(() => Promise.resolve());
  }

  /** An operator's action, on the same path as a policy's. Returns what was decided, and how its delivery went. */
  intervene(intervention: Intervention): Promise<{ decisions: Decision[]; outcome?: ExitOutcome }> {
    return this.mutex.run(async () => {
      const attempt = async (exitCleared: boolean) => {
        await this.prepare();
        const request = { ...intervention, exitCleared, queued: this.pushed };
        const { decisions, outcomes } = await this.carryOut(() =>
          this.engine.intervene(request, Date.now(), this.holds()),
        );
        return { decisions, outcome: [...outcomes.values()][0] };
      };
      const first = await attempt(false);
      if (first.decisions[0]?.action !== 'PGM' || first.outcome?.result !== 'done' || first.outcome.handled)
        return first;
      const { decisions, outcome } = await attempt(true);
      return { decisions: [...first.decisions, ...decisions], outcome };
    });
  }

  protected holds() {
    return this.services.snoozes.holdsOn(this.ssid);
  }

  protected hear(snapshot: Snapshot): void {
    const { at, threads, complete } = snapshot;
    this.heard = { heardAt: Date.now(), snapshotAt: at, threads: threads.length, complete };
    for (const warning of this.statuses.warningsFor(threads)) {
      this.services.log.warn({ ssid: this.ssid }, '%s: %s', this.ssid, warning);
    }
    fitHeapTo({ threads: threads.length });
    this.recordingSwitch.write(snapshot);
    const lines = snapshot.messages?.filter(isLogMessage) ?? [];
    this.logMessages = this.logMessages.concat(lines.map((line) => ({ at, line }))).slice(-MAX_LOG_MESSAGES);
    const offset = Date.now() - performance.now();
    if (offset - this.clockOffset > CLOCK_STEP_MS) this.engine.noteClockStep(offset - this.clockOffset);
    this.clockOffset = offset;
  }

  /** A console message comes once. One that came while nothing could be committed is heeded now, or jobs stay quiesced. */
  protected decide(snapshot: Snapshot, holds = this.holds()): EngineResult {
    const { engine } = this;
    this.logMessages = this.logMessages.filter(({ at }) => at > (engine.subsystemState.at ?? -Infinity));
    const missed = this.logMessages.flatMap(({ at, line }) => (at < snapshot.at ? line : []));
    return engine.decide({ ...snapshot, messages: [...missed, ...(snapshot.messages ?? [])] }, holds);
  }

  /** Brings the engine in line with the store, or throws a Refusal. */
  protected async prepare(): Promise<void> {
    const { gateway, settings } = this.services;
    const fence = this.lease?.fence;
    if (fence === undefined) throw new RequestError('unavailable', `this replica no longer watches ${this.ssid}`);
    if (gateway.fault !== undefined) this.agreed = false;
    await settings.sync();
    if (this.agreed && this.loadedUnder === fence) return;

    const { state, standings } = await gateway.use((store) => store.load(this.ssid));
    const loaded = state === undefined ? undefined : (JSON.parse(state) as SubsystemRecord<Extra>);
    this.saved = standings;
    this.loadedUnder = fence;
    this.extra = loaded?.extra;
    this.engine.restore({
      subsystem: loaded?.engine,
      threads: new Map([...standings].map(([key, json]) => [key, JSON.parse(json) as unknown])),
    });
    this.agreed = true;
  }

  /** As `prepare`; when that fails, the snapshot is still looked at, so that threads and windows stay current. */
  protected async prepareFor(snapshot: Snapshot): Promise<void> {
    try {
      await this.prepare();
    } catch (error) {
      this.agreed = false;
      if (this.owned) this.engine.observe(snapshot);
      throw error;
    }
  }

  /** Has the engine decide, commits the step, acts on it, and does the same with what the answers lead to. */
  protected async carryOut(
    decide: () => EngineResult,
  ): Promise<{ decisions: Decision[]; outcomes: Map<string, ExitOutcome> }> {
    let decisions: Decision[] = [];
    const outcomes = new Map<string, ExitOutcome>();
    this.agreed = false;
    for (let step = decide(); ;) {
      // Commit before acting: a cancel that the audit trail never saw must be impossible.
      await this.commit(step);
      decisions = decisions.concat(step.decisions);
      const [delivered, called] = await Promise.all([this.deliver(step), this.callExits(step.exitCalls)]);
      const answers = new Map([...delivered, ...called]);
      if (!answers.size) return { decisions, outcomes };
      for (const [id, outcome] of answers) outcomes.set(id, outcome);
      this.agreed = false;
      step = this.engine.report(answers, this.holds(), step.decisions.at(-1)?.at);
    }
  }

  protected leaseLapsed(): boolean {
    const { lease } = this;
    return !lease || lease.fence !== this.loadedUnder || performance.now() > lease.until;
  }

  /** Why an order or an exit call that is on record must not leave after all. */
  protected recheck(outgoing: Outgoing): string | undefined {
    return this.leaseLapsed() ? 'the lease lapsed' : this.engine.recheck(outgoing, this.holds());
  }

  protected async commit({ decisions }: EngineResult): Promise<void> {
    const { gateway, notifier, counters, log } = this.services;
    const { ruleset } = this.engine.rules;
    const audited = decisions.filter((decision) => decision.audited);
    const stored = this.engine.toStored();
    const state: SubsystemRecord<Extra> = { engine: stored.subsystem, extra: this.extra };
    const { changes, saved } = this.changedStandings(stored.threads);
    try {
      const { dropped } = await gateway.commit({
        ssid: this.ssid,
        fence: this.loadedUnder,
        rows: audited.map(rowOf),
        standings: changes,
        state: JSON.stringify(state),
        notices: (ids) => {
          const idOf = new Map(audited.map((decision, index) => [decision, ids[index]]));
          return notifier.noticesFor(decisions, ruleset, (decision) => idOf.get(decision));
        },
      });
      if (decisions.length) notifier.wake(dropped);
    } catch (error) {
      if (!(error instanceof FencedError)) throw error;
      log.warn({ ssid: this.ssid }, '%s: the lease lapsed, so this wakeup was dropped', this.ssid);
      throw new RequestError('unavailable', `this replica's lease on ${this.ssid} has lapsed`);
    }
    this.saved = saved;
    this.agreed = true;
    counters.countDecisions(decisions);
    logDecisions(log, decisions);
  }

  /** Says which jobs stay quiesced now that the daemon is going. */
  protected reportQuiesced(why: string): void {
    for (const { quiesced, thread } of this.engine.states.values()) {
      if (!quiesced) continue;
      const job = printable(thread.jobname ?? `of thread ${thread.token}`);
      this.services.log.error({ ssid: this.ssid }, '%s: job %s is still quiesced: %s', this.ssid, job, why);
    }
  }

  private changedStandings(threads: ReadonlyMap<string, unknown>): {
    changes: Map<string, string | undefined>;
    saved: Map<string, string>;
  } {
    const changes = new Map<string, string | undefined>();
    const saved = new Map<string, string>();
    for (const [key, standing] of threads) {
      saved.set(key, JSON.stringify(standing));
      if (saved.get(key) !== this.saved.get(key)) changes.set(key, saved.get(key));
    }
    for (const key of this.saved.keys()) if (!saved.has(key)) changes.set(key, undefined);
    return { changes, saved };
  }

  private async callExits(calls: readonly ExitCall[]): Promise<Map<string, ExitOutcome>> {
    const { exits, deadline } = this.services;
    const answers = calls.map(async (call): Promise<[string, ExitOutcome]> => {
      const objection = this.recheck({ id: call.id, token: call.thread.token });
      return [call.id, objection === undefined ? await exits.call(call, deadline) : notSent(objection)];
    });
    return new Map(await Promise.all(answers));
  }
}
