import type { Snapshot } from '../thread/thread.js';
import type { EngineResult, ExitOutcome, Holds, Order } from './decision.js';
import { indoubtTokensIn } from './enforce/console-messages.js';
import { countStreaks, escalate } from './enforce/escalation.js';
import { quiesceBatchJobs, readLogMessages } from './enforce/log-full.js';
import { intervene, type Intervention } from './enforce/manual.js';
import { noteStops, releaseEnded, resumeReleased } from './enforce/quiesce.js';
import { recheckOrder, type Outgoing } from './enforce/recheck.js';
import { noteAnswer } from './enforce/requests.js';
import { ResultBuilder } from './enforce/result-builder.js';
import { isUnderWay, isWorthKeeping, namesOf, progressOn } from './enforce/state.js';
import type { EnforcementState, LadderProgress, SubsystemState } from './enforce/state.js';
import { fromStored, toStored, type StoredState } from './enforce/stored-format.js';
import { conclude, noteIndoubt, noteOutcome, reviewTermination } from './enforce/termination.js';
import { evalContextOf, type EvalContext } from './evaluate/context.js';
import type { SubsystemRules } from './rules/subsystem-rules.js';
import { KnownTasks } from './tracking/known-tasks.js';
import { foldTasks } from './tracking/parallel-tasks.js';
import { ThreadTracker, type TrackerUpdate } from './tracking/thread-tracker.js';
import type { TrackedThread } from './tracking/tracked-thread.js';
import { Waiters } from './tracking/waiters.js';

export interface EngineOptions {
  /** For replays: no order or exit call comes out, and every action counts as accepted. */
  dryRun?: boolean;
}

type SlowExits = ReadonlyMap<string, ExitOutcome | 'running'>;

/**
 * Decides for one subsystem. It does no I/O and reads no clock. After each call that returns a result, the caller must
 * commit `toStored()` together with the decisions before it sends the orders. If that fails, it calls `restore`.
 */
export class Engine {
  private state = fromStored({ subsystem: undefined, threads: new Map() });
  private readonly tracker = new ThreadTracker();
  private readonly tasks = new KnownTasks();
  private waiters = new Waiters(foldTasks([], false));
  private seenAt = 0;
  /** It has neither decided a wakeup nor been restored, so the store may know threads that the tracker does not. */
  private isNew = true;
  /** How far the clock has stepped forward since the last wakeup. */
  private clockStep = 0;

  constructor(
    private current: SubsystemRules,
    private readonly options: EngineOptions = {},
  ) {}

  get rules(): SubsystemRules {
    return this.current;
  }

  get subsystemState(): Readonly<SubsystemState> {
    return this.state.subsystem;
  }

  /** What has been done to each thread, by its key. */
  get states(): ReadonlyMap<string, EnforcementState> {
    return this.state.threads;
  }

  /** The threads of the last snapshot. */
  seen(): Generator<TrackedThread> {
    return this.tracker.seen();
  }

  tracked(token: number): TrackedThread | undefined {
    const tracked = this.tracker.get(token);
    return tracked?.wakeup ? tracked : undefined;
  }

  /** The context of the last snapshot, for looking at its threads. */
  context(holds: Holds = {}, at = this.seenAt): EvalContext {
    const { current: rules, tracker } = this;
    return evalContextOf(at, rules, holds, this.waiters, (thread) => tracker.threadsWith(thread, rules));
  }

  /** Policies whose meaning is unchanged keep their counts and windows. Terminations are still followed to their end. */
  setRules(rules: SubsystemRules): void {
    this.current = rules;
    this.tracker.setRules(rules);
    this.tracker.regroup(this.context());
    this.dropStaleLadders();
  }

  /** Adds to the state the names that a refresh has come to protect. Returns whether there is anything to commit. */
  rememberProtected(holds: Holds = {}): boolean {
    const { subsystem } = this.state;
    if (!subsystem.remembered) return false;
    const before = JSON.stringify(subsystem.remembered);
    subsystem.remembered = this.tracker.remember(this.context(holds));
    return JSON.stringify(subsystem.remembered) !== before;
  }

  toStored(): StoredState {
    return toStored(this.state);
  }

  /** Replaces its state with the store's. */
  restore(stored: StoredState): void {
    this.state = fromStored(stored);
    if (this.isNew) {
      this.tracker.startFrom(this.state.subsystem, this.current);
      this.tasks.restore(this.state.subsystem.tasks ?? []);
    }
    this.isNew = false;
    this.tracker.restore(this.state.threads, this.current);
    this.dropStaleLadders();
  }

  /** The clock has jumped forward by this many milliseconds, which must count as no time. */
  noteClockStep(ms: number): void {
    this.clockStep += ms;
    this.tracker.forgetTimes();
  }

  /** One wakeup. `slowExits` are the exit calls of earlier wakeups that are still running, or have answered since. */
  decide(snapshot: Snapshot, holds: Holds = {}, slowExits?: SlowExits): EngineResult {
    const { messages = [] } = snapshot;
    this.startWakeup(snapshot.at);
    const { concerned, ended, remembered } = this.track(snapshot, holds);
    const builder = this.builder(holds);
    Object.assign(builder.subsystem, { remembered, tasks: this.tasks.all });

    // First what has become of earlier actions, then the new ones.
    closeRequests(builder, slowExits);
    readLogMessages(builder, messages);
    const indoubt = indoubtTokensIn(messages, this.current);
    for (const state of indoubt.length ? builder.states.values() : []) {
      if (indoubt.includes(state.thread.token)) noteIndoubt(builder, state, 'DSNL450I');
    }
    for (const tracked of ended) noteEnded(builder, tracked);
    for (const tracked of concerned) this.attachState(tracked);
    const active = concerned.filter((tracked) => reviewTermination(builder, tracked));
    for (const tracked of active) countStreaks(builder, tracked);
    escalate(builder, active);
    quiesceBatchJobs(builder, this.seen());
    resumeReleased(builder, { backOff: true });
    noteStops(builder);
    return finish(builder);
  }

  /** Keeps threads and windows current while nothing may be decided. A `restore` must come before the next wakeup. */
  observe(snapshot: Snapshot): void {
    this.track(snapshot, {});
  }

  /** Takes in the answers to orders and exit calls, by ID. A step that an implicit exit handed back is taken now. */
  report(outcomes: ReadonlyMap<string, ExitOutcome>, holds: Holds = {}, at?: number): EngineResult {
    const builder = this.builder(holds, at);
    const handedBack = new Map<LadderProgress, TrackedThread>();
    for (const state of outcomes.size ? builder.states.values() : []) {
      const { termination } = state;
      const answer = termination?.delivery === 'sent' && outcomes.get(termination.id);
      if (answer) noteOutcome(builder, state, termination, answer);
      for (const request of state.pending) {
        const outcome = outcomes.get(request.id);
        if (!outcome) continue;
        noteAnswer(builder, state, request, outcome);
        const [progress, tracked] = [progressOn(state, request.policyKey), builder.trackedOf(state)];
        const isHandedBack = progress?.exit?.state === 'handed-back' && progress.exit.step === request.intended;
        if (isHandedBack && tracked) handedBack.set(progress, tracked);
      }
    }
    if (handedBack.size) escalate(builder, new Set(handedBack.values()), new Set(handedBack.keys()));
    return finish(builder);
  }

  /** Why an order or an exit call that is on record must not leave after all. */
  recheck(outgoing: Outgoing, holds: Holds = {}, at?: number): string | undefined {
    return recheckOrder(outgoing, this.tracker, this.context(holds, at));
  }

  /** An operator's action. Nothing is decided when the token is no longer that thread's. */
  intervene(intervention: Intervention, at: number, holds: Holds = {}): EngineResult {
    const builder = this.builder(holds, at);
    const tracked = this.tracked(intervention.token);
    if (tracked?.key === intervention.key) {
      this.attachState(tracked);
      intervene(builder, tracked, intervention);
    }
    return finish(builder);
  }

  /** Resumes every address space that we quiesced. */
  releaseAll(reason: string, at: number): EngineResult {
    const builder = this.builder({}, at);
    // The message that the log has room again may come while nobody is watching.
    builder.subsystem.logFull = undefined;
    // A resume whose answer was lost in a crash would keep the new one from being sent.
    closeRequests(builder);
    for (const { quiesced } of builder.states.values()) if (quiesced) quiesced.releasedBy = reason;
    resumeReleased(builder, { backOff: false });
    return finish(builder);
  }

  /** The orders that would resume every quiesced job. It changes nothing, so they have no rows. */
  resumeOrders(): Order[] {
    const builder = this.builder({});
    const jobs = new Set<EnforcementState>();
    for (const state of builder.states.values()) {
      if (!state.quiesced || jobs.has(state)) continue;
      for (const other of builder.quiescedWith(state.thread)) jobs.add(other);
      builder.order(`${this.current.ssid}-resume-${state.thread.token}`, 'RESUME', builder.threadOf(state));
    }
    return builder.result.orders;
  }

  private builder(holds: Holds, at?: number): ResultBuilder {
    return new ResultBuilder(this.context(holds, at), this.state, this.tracker, this.options.dryRun ?? false);
  }

  private track({ at, complete, threads }: Snapshot, holds: Holds): TrackerUpdate {
    const folded = foldTasks(this.tasks.fill(threads, complete), this.current.ruleset.monitor.sumParallelElapsed);
    this.seenAt = at;
    this.waiters = new Waiters(folded);
    return this.tracker.update(folded, complete, this.context(holds));
  }

  /** Counts the wakeup, and corrects the instants that ladders and CANCEL_LIMIT count from if the clock has stepped. */
  private startWakeup(at: number): void {
    const { subsystem, threads } = this.state;
    const gap = at - (subsystem.at ?? at);
    const step = Math.min(this.clockStep, gap);
    // After a step back, what seems to lie in the future counts as having happened just now.
    const corrected = (instant: number) => (gap < 0 ? Math.min(instant, at) : instant + step);
    if (step !== 0) {
      subsystem.charges = subsystem.charges.map(corrected);
      for (const { termination } of threads.values()) {
        if (!termination) continue;
        termination.at = corrected(termination.at);
        termination.overdue.since = corrected(termination.overdue.since);
      }
    }
    this.clockStep = 0;
    this.isNew = false;
    subsystem.at = at;
    subsystem.wakeups++;
  }

  /** A thread known only by its names can come back under the key of one that ended and is still owed a resume. */
  private attachState(tracked: TrackedThread): void {
    tracked.enforcement ??= this.state.threads.get(tracked.key);
    if (tracked.enforcement?.life === 'ended') tracked.enforcement.life = 'live';
  }

  private dropStaleLadders(): void {
    const keys = new Set(this.current.policies.map(({ key }) => key));
    for (const state of this.states.values()) state.ladders = state.ladders.filter((it) => keys.has(it.policyKey));
  }
}

/** A request that is still open will get no answer, unless it is a slow exit's. */
function closeRequests(builder: ResultBuilder, slowExits?: SlowExits): void {
  for (const state of builder.states.values()) {
    for (const request of state.pending) {
      const outcome = slowExits?.get(request.id);
      if (outcome !== 'running') noteAnswer(builder, state, request, outcome);
    }
  }
}

function noteEnded(builder: ResultBuilder, { enforcement: state, thread }: TrackedThread): void {
  if (!state) return;
  state.thread = namesOf(thread);
  state.life = 'ended';
  state.stops = undefined;
  conclude(builder, state, state.thread, 'the thread ended');
  releaseEnded(builder, state);
}

/** Drops the states that have nothing left to remember, and returns the result. */
function finish(builder: ResultBuilder): EngineResult {
  for (const [key, state] of builder.states) {
    if (!state.ladders.every(isUnderWay)) state.ladders = state.ladders.filter(isUnderWay);
    // While the log is full, the failures of a job's quiesce are kept, so that it is not tried at every wakeup.
    if (isWorthKeeping(state) || (state.retries && builder.isLogFull())) continue;
    const tracked = builder.trackedOf(state);
    if (tracked) tracked.enforcement = undefined;
    builder.states.delete(key);
  }
  return builder.result;
}
