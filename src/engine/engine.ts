import type { Snapshot, Thread } from '../thread/thread.js';
import type { ExitOutcome, Holds, EngineResult } from './decision.js';
import { answer } from './enforce/requests.js';
import { countStreaks, escalate } from './enforce/escalation.js';
import { KnownTasks } from './tracking/known-tasks.js';
import { quiesceBatchJobs, readLogMessages } from './enforce/log-full.js';
import { intervene, type Intervention } from './enforce/manual.js';
import { indoubtTokensIn } from './enforce/console-messages.js';
import { foldTasks } from './tracking/parallel-tasks.js';
import { noteStops, release, releaseEnded } from './enforce/quiesce.js';
import { recheck, type Outgoing } from './enforce/recheck.js';
import { ThreadTracker, type TrackerUpdate } from './tracking/thread-tracker.js';
import type { SubsystemRules } from './rules/subsystem-rules.js';
import { evalContextOf, type EvalContext } from './evaluate/context.js';
import {
  progressOn,
  freshState,
  isUnderWay,
  isWorthKeeping,
  namesOf,
  type LadderProgress,
  type EnforcementState,
} from './enforce/state.js';
import { conclude, noteIndoubt, noteOutcome, review } from './enforce/termination.js';
import type { TrackedThread } from './tracking/tracked-thread.js';
import { ResultBuilder, type StoredState } from './enforce/result-builder.js';
import { Waiters } from './tracking/waiters.js';

export interface EngineOptions {
  /** For replays: no order or exit call comes out, and every action is taken to arrive. */
  dryRun?: boolean;
}

/**
 * Decides for one subsystem. It does no I/O and reads no clock. Each call changes `ledger`, which the caller must
 * commit together with the step's decisions before it sends the step's orders; if that fails, it calls `restore`.
 */
export class Engine {
  private stored: StoredState = { state: freshState(), standings: new Map() };
  private readonly tracker = new ThreadTracker();
  private waiters = new Waiters(foldTasks([], false));
  private readonly tasks = new KnownTasks();
  private seenAt: number | undefined;
  /** The roster knows all that the ledger remembers: it has decided a wakeup, or been restored. */
  private isRecalled = false;
  /** How far the clock has stepped forward since the last wakeup. */
  private clockStep = 0;

  constructor(
    private current: SubsystemRules,
    private readonly options: EngineOptions = {},
  ) {}

  get rules(): SubsystemRules {
    return this.current;
  }

  get storedState(): StoredState {
    return this.stored;
  }

  /** The threads of the last snapshot. */
  seen(): Generator<TrackedThread> {
    return this.tracker.seen();
  }

  tracked(token: number): TrackedThread | undefined {
    const tracked = this.tracker.get(token);
    return tracked?.wakeup ? tracked : undefined;
  }

  /** The scene of the last snapshot, for looking at its threads. */
  context(holds: Holds = {}, at = this.seenAt ?? 0): EvalContext {
    return evalContextOf(at, this.current, holds, this.waiters, (thread) =>
      this.tracker.threadsWith(thread, this.current),
    );
  }

  /** Policies whose meaning is unchanged keep their counts and windows; terminations stay tracked. */
  setRules(rules: SubsystemRules): void {
    this.current = rules;
    this.tracker.setRules(rules);
    this.dropStaleLadders();
  }

  /** Puts in the ledger the names that a refresh has come to protect. Returns whether that changed it. */
  rememberProtected(holds: Holds = {}): boolean {
    const { state } = this.stored;
    if (!state.remembered) return false;
    const before = JSON.stringify(state.remembered);
    state.remembered = this.tracker.remember(this.context(holds));
    return JSON.stringify(state.remembered) !== before;
  }

  /** Takes up a ledger from the store, in place of its own. */
  restore(storedState: StoredState): void {
    this.stored = storedState;
    if (!this.isRecalled) {
      this.tracker.recall(storedState.state, this.current);
      this.tasks.restore(storedState.state.tasks ?? []);
    }
    this.isRecalled = true;
    this.tracker.restore(storedState.standings, this.current);
    this.dropStaleLadders();
  }

  /** The clock has jumped forward by this many milliseconds, which must count as no time. */
  noteClockStep(ms: number): void {
    this.clockStep += ms;
    this.tracker.forgetTimes();
  }

  /** One wakeup. */
  decide(snapshot: Snapshot, holds: Holds = {}): EngineResult {
    const { state, standings } = this.stored;
    if (state.at !== undefined && snapshot.at < state.at) this.turnClockBack(snapshot.at);
    else if (this.clockStep) this.skipTime(Math.min(this.clockStep, snapshot.at - (state.at ?? snapshot.at)));
    this.clockStep = 0;
    this.isRecalled = true;
    state.at = snapshot.at;
    state.wakeups++;

    const { builder, concerned, ended, remembered } = this.look(snapshot, holds);
    state.remembered = remembered;
    state.tasks = this.tasks.all;
    for (const enforcement of standings.values()) {
      for (const pending of enforcement.errands ?? [])
        answer(builder, enforcement, this.threadOf(enforcement), pending);
    }
    readLogMessages(builder, snapshot.messages ?? []);
    const indoubt = indoubtTokensIn(snapshot.messages ?? [], this.current);
    for (const enforcement of indoubt.length ? standings.values() : []) {
      if (indoubt.includes(enforcement.thread.token))
        noteIndoubt(builder, enforcement, this.threadOf(enforcement), 'DSNL450I');
    }
    for (const tracked of ended) this.end(builder, tracked);
    for (const tracked of concerned) this.adopt(tracked);
    const climbing = concerned.filter((tracked) => review(builder, tracked));
    for (const tracked of climbing) countStreaks(builder, tracked);
    escalate(builder, climbing);
    quiesceBatchJobs(builder, () => this.seen());
    for (const enforcement of standings.values()) release(builder, enforcement, this.threadOf(enforcement));
    noteStops(builder, (enforcement) => this.trackedOf(enforcement));
    return this.finish(builder);
  }

  /** Keeps threads and windows current while nothing may be decided. A `restore` must come before the next wakeup. */
  observe(snapshot: Snapshot): void {
    this.look(snapshot, {});
  }

  /** Takes in the answers to orders and exit calls, by ID. A step that an implicit exit handed back is taken now. */
  report(outcomes: ReadonlyMap<string, ExitOutcome>, holds: Holds = {}, at?: number): EngineResult {
    const builder = this.builder(holds, at);
    const tracks = new Set<TrackedThread>();
    const cleared = new Set<LadderProgress>();
    for (const enforcement of outcomes.size ? this.stored.standings.values() : []) {
      const { termination } = enforcement;
      const result = termination && !termination.queued && !termination.outcome && outcomes.get(termination.id);
      if (result) noteOutcome(enforcement, termination, result);
      if (result && result.detail?.includes('DSNL450I'))
        noteIndoubt(builder, enforcement, this.threadOf(enforcement), 'DSNL450I');
      for (const pending of enforcement.errands ?? []) {
        const outcome = outcomes.get(pending.id);
        if (!outcome) continue;
        answer(builder, enforcement, this.threadOf(enforcement), pending, outcome);
        const progress = progressOn(enforcement, pending.policy);
        const tracked = this.trackedOf(enforcement);
        if (!tracked || !progress || !pending.intended || progress.cleared !== pending.intended) continue;
        tracks.add(tracked);
        cleared.add(progress);
      }
    }
    if (tracks.size) escalate(builder, tracks, cleared);
    return this.finish(builder);
  }

  /** Why an order or an exit call that is on record must not leave after all. */
  recheck(outgoing: Outgoing, holds: Holds = {}, at?: number): string | undefined {
    return recheck(outgoing, this.tracker, this.context(holds, at));
  }

  /** An operator's action. Nothing is decided when the token is no longer that thread's. */
  intervene(intervention: Intervention, at: number, holds: Holds = {}): EngineResult {
    const builder = this.builder(holds, at);
    const tracked = this.tracked(intervention.token);
    if (tracked?.key === intervention.key) {
      this.adopt(tracked);
      intervene(builder, tracked, intervention);
    }
    return this.finish(builder);
  }

  /** Resumes every address space that we quiesced. */
  releaseAll(reason: string, at: number): EngineResult {
    const builder = this.builder({}, at);
    // The message that the log has room again may come while nobody is watching.
    this.stored.state.logFull = undefined;
    for (const enforcement of this.stored.standings.values()) {
      // No answer is still to come, and a resume that was lost in a crash would keep this one from being sent.
      for (const pending of enforcement.errands ?? [])
        answer(builder, enforcement, this.threadOf(enforcement), pending);
      if (enforcement.quiesced) enforcement.quiesced.release = reason;
    }
    for (const enforcement of this.stored.standings.values())
      release(builder, enforcement, this.threadOf(enforcement), false);
    return this.finish(builder);
  }

  private builder(holds: Holds, at?: number): ResultBuilder {
    return new ResultBuilder(this.context(holds, at), this.stored, this.options.dryRun ?? false);
  }

  private look({ at, complete, threads }: Snapshot, holds: Holds): TrackerUpdate & { builder: ResultBuilder } {
    const folded = foldTasks(this.tasks.fill(threads, complete), this.current.ruleset.monitor.sumParallelElapsed);
    this.seenAt = at;
    this.waiters = new Waiters(folded);
    const builder = this.builder(holds);
    return { builder, ...this.tracker.call(folded, complete, builder.context) };
  }

  private end(builder: ResultBuilder, { enforcement, thread }: TrackedThread): void {
    if (!enforcement) return;
    enforcement.thread = namesOf(thread);
    enforcement.ended = true;
    conclude(builder, enforcement, enforcement.thread, 'the thread ended');
    enforcement.stops = undefined;
    releaseEnded(builder, enforcement);
  }

  /** A thread known only by its names can come back under the key of one that ended and is still owed a resume. */
  private adopt(tracked: TrackedThread): void {
    tracked.enforcement ??= this.stored.standings.get(tracked.key);
    if (tracked.enforcement) tracked.enforcement.ended = undefined;
  }

  private trackedOf(enforcement: EnforcementState): TrackedThread | undefined {
    const tracked = this.tracker.get(enforcement.thread.token);
    return tracked?.enforcement === enforcement ? tracked : undefined;
  }

  private threadOf(enforcement: EnforcementState): Thread {
    return this.trackedOf(enforcement)?.thread ?? enforcement.thread;
  }

  private dropStaleLadders(): void {
    const keys = new Set(this.current.policies.map(({ key }) => key));
    for (const enforcement of this.stored.standings.values()) {
      enforcement.climbs = enforcement.climbs.filter(({ key }) => keys.has(key));
    }
  }

  /** Moves the instants that ladders and the cancel budget count from, so that this much time has not passed. */
  private skipTime(ms: number): void {
    const { state, standings } = this.stored;
    state.charges = state.charges.map((charge) => charge + ms);
    for (const { termination } of standings.values()) {
      if (!termination) continue;
      termination.at += ms;
      termination.overdue.since += ms;
    }
  }

  /** After a clock correction, what seems to lie in the future is taken to have happened just now. */
  private turnClockBack(at: number): void {
    const { state, standings } = this.stored;
    state.charges = state.charges.map((charge) => Math.min(charge, at));
    for (const { termination } of standings.values()) {
      if (!termination) continue;
      termination.at = Math.min(termination.at, at);
      termination.overdue.since = Math.min(termination.overdue.since, at);
    }
  }

  private finish(builder: ResultBuilder): EngineResult {
    for (const [key, enforcement] of this.stored.standings) {
      if (!enforcement.climbs.every(isUnderWay)) enforcement.climbs = enforcement.climbs.filter(isUnderWay);
      // While the log is full, a job whose quiesce keeps failing must not be tried at every wakeup.
      if (isWorthKeeping(enforcement) || (enforcement.retries && builder.isLogFull())) continue;
      const tracked = this.trackedOf(enforcement);
      if (tracked) tracked.enforcement = undefined;
      this.stored.standings.delete(key);
    }
    return builder.step;
  }
}
