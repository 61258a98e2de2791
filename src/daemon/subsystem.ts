import type { Logger } from 'pino';
import type { Capabilities, Decision, ExitCall, ExitOutcome, Step } from '../engine/decision.js';
import { Engine } from '../engine/engine.js';
import { isLogMessage } from '../engine/log-full.js';
import type { Intervention } from '../engine/manual.js';
import type { Outgoing } from '../engine/recheck.js';
import type { Rules } from '../engine/rules.js';
import { freshState, type Standing, type SubsystemState } from '../engine/standing.js';
import type { Exits } from '../notify/exits.js';
import type { Notifier } from '../notify/notifier.js';
import { notSent } from '../sources/source.js';
import { rowOf } from '../store/row.js';
import { FencedError } from '../store/store.js';
import { printable } from '../text/format.js';
import type { Snapshot } from '../thread/thread.js';
import { UnknownStatuses } from '../thread/unknown-statuses.js';
import { fitHeapTo } from './heap.js';
import type { Journal } from './journal.js';
import { logDecisions } from './log.js';
import { Refusal } from './refusal.js';
import type { SharedSettings } from './shared-settings.js';
import type { Snoozes } from './snoozes.js';
import type { Tally } from './tally.js';
import type { Tape } from './tape.js';
import { Mutex } from './waiting.js';

/** A smaller difference between the wall clock and the monotonic one is drift, not a step. */
const CLOCK_STEP_MS = 2000;
const MAX_LOG_MESSAGES = 1000;

export interface Services {
  journal: Journal;
  settings: SharedSettings;
  snoozes: Snoozes;
  notifier: Notifier;
  exits: Exits;
  tally: Tally;
  log: Logger;
  /** Aborts when the time for draining is up. */
  deadline: AbortSignal;
}

/** The right to decide for a subsystem. */
export interface Tenure {
  fence: number;
  /** When it lapses at the earliest, on the monotonic clock. */
  until: number;
}

/** As stored, and read back by later releases. */
interface StoredState<Extra> {
  engine: SubsystemState;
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
  protected tenure: Tenure | undefined;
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
    rules: Rules,
    /** The source's type, as the configuration names it. */
    readonly type: string,
    readonly tape: Tape,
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
  protected abstract deliver(step: Step): Promise<Map<string, ExitOutcome>>;

  /** This replica watches it. */
  get owned(): boolean {
    return this.tenure !== undefined;
  }

  setRules(rules: Rules): void {
    this.engine.setRules(rules);
    // A restart may come before the next wakeup. If this commit fails, the journal logs why and that wakeup stores them.
    const storeProtectedNames = async () => {
      if (!this.agreed || !this.engine.rememberProtected(this.restraints())) return;
      this.agreed = false;
      await this.commit({ decisions: [], orders: [], exitCalls: [] });
    };
    this.mutex.run(storeProtectedNames).catch(() => undefined);
  }

  hold(tenure: Tenure): void {
    this.tenure = tenure;
  }

  /** Gives the subsystem up once the wakeup in hand is over. */
  letGo(): Promise<void> {
    return this.mutex.run(() => {
      this.tenure = undefined;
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
          this.engine.intervene(request, Date.now(), this.restraints()),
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

  protected restraints() {
    return this.services.snoozes.restraintsOn(this.ssid);
  }

  protected hear(snapshot: Snapshot): void {
    const { at, threads, complete } = snapshot;
    this.heard = { heardAt: Date.now(), snapshotAt: at, threads: threads.length, complete };
    for (const warning of this.statuses.warningsFor(threads)) {
      this.services.log.warn({ ssid: this.ssid }, '%s: %s', this.ssid, warning);
    }
    fitHeapTo({ threads: threads.length });
    this.tape.write(snapshot);
    const lines = snapshot.messages?.filter(isLogMessage) ?? [];
    this.logMessages = this.logMessages.concat(lines.map((line) => ({ at, line }))).slice(-MAX_LOG_MESSAGES);
    const offset = Date.now() - performance.now();
    if (offset - this.clockOffset > CLOCK_STEP_MS) this.engine.noteClockStep(offset - this.clockOffset);
    this.clockOffset = offset;
  }

  /** A console message comes once. One that came while nothing could be committed is heeded now, or jobs stay quiesced. */
  protected decide(snapshot: Snapshot, restraints = this.restraints()): Step {
    const { engine } = this;
    this.logMessages = this.logMessages.filter(({ at }) => at > (engine.ledger.state.at ?? -Infinity));
    const missed = this.logMessages.flatMap(({ at, line }) => (at < snapshot.at ? line : []));
    return engine.decide({ ...snapshot, messages: [...missed, ...(snapshot.messages ?? [])] }, restraints);
  }

  /** Brings the engine in line with the store, or throws a Refusal. */
  protected async prepare(): Promise<void> {
    const { journal, settings } = this.services;
    const fence = this.tenure?.fence;
    if (fence === undefined) throw new Refusal('unavailable', `this replica no longer watches ${this.ssid}`);
    if (journal.fault !== undefined) this.agreed = false;
    await settings.sync();
    if (this.agreed && this.loadedUnder === fence) return;

    const { state, standings } = await journal.use((store) => store.load(this.ssid));
    const stored = state as StoredState<Extra> | undefined;
    this.saved = new Map([...standings].map(([key, standing]) => [key, JSON.stringify(standing)]));
    this.loadedUnder = fence;
    this.extra = stored?.extra;
    this.engine.restore({
      state: stored?.engine ?? freshState(),
      standings: standings as Map<string, Standing>,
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
  protected async carryOut(decide: () => Step): Promise<{ decisions: Decision[]; outcomes: Map<string, ExitOutcome> }> {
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
      step = this.engine.report(answers, this.restraints(), step.decisions.at(-1)?.at);
    }
  }

  protected leaseLapsed(): boolean {
    const { tenure } = this;
    return !tenure || tenure.fence !== this.loadedUnder || performance.now() > tenure.until;
  }

  /** Why an order or an exit call that is on record must not leave after all. */
  protected recheck(outgoing: Outgoing): string | undefined {
    return this.leaseLapsed() ? 'the lease lapsed' : this.engine.recheck(outgoing, this.restraints());
  }

  protected async commit({ decisions }: Step): Promise<void> {
    const { journal, notifier, tally, log } = this.services;
    const { ruleset } = this.engine.rules;
    const audited = decisions.filter((decision) => decision.audited);
    const state: StoredState<Extra> = { engine: this.engine.ledger.state, extra: this.extra };
    const { changes, saved } = this.changedStandings();
    try {
      const { dropped } = await journal.commit({
        ssid: this.ssid,
        fence: this.loadedUnder,
        rows: audited.map(rowOf),
        standings: changes,
        state,
        notices: (ids) => {
          const idOf = new Map(audited.map((decision, index) => [decision, ids[index]]));
          return notifier.noticesFor(decisions, ruleset, (decision) => idOf.get(decision));
        },
      });
      if (decisions.length) notifier.wake(dropped);
    } catch (error) {
      if (!(error instanceof FencedError)) throw error;
      log.warn({ ssid: this.ssid }, '%s: the lease lapsed, so this wakeup was dropped', this.ssid);
      throw new Refusal('unavailable', `this replica's lease on ${this.ssid} has lapsed`);
    }
    this.saved = saved;
    this.agreed = true;
    tally.countDecisions(decisions);
    logDecisions(log, decisions);
  }

  /** Says which jobs stay quiesced now that the daemon is going. */
  protected reportQuiesced(why: string): void {
    for (const { quiesced, thread } of this.engine.ledger.standings.values()) {
      if (!quiesced) continue;
      const job = printable(thread.jobname ?? `of thread ${thread.token}`);
      this.services.log.error({ ssid: this.ssid }, '%s: job %s is still quiesced: %s', this.ssid, job, why);
    }
  }

  private changedStandings(): { changes: Map<string, unknown>; saved: Map<string, string> } {
    const changes = new Map<string, unknown>();
    const saved = new Map<string, string>();
    for (const [key, standing] of this.engine.ledger.standings) {
      saved.set(key, JSON.stringify(standing));
      if (saved.get(key) !== this.saved.get(key)) changes.set(key, standing);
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
