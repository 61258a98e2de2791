import type { Pace } from '../../policy/ruleset.js';
import { terminates, type Action, type ActionStatus, type SourceAction } from '../../thread/actions.js';
import type { Thread } from '../../thread/thread.js';
import type { Cause, Decision, EngineResult } from '../decision.js';
import type { EvalContext } from '../evaluate/context.js';
import { AddressSpaces } from '../tracking/address-spaces.js';
import type { ThreadTracker } from '../tracking/thread-tracker.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { methodOf } from './mechanism.js';
import { namesOf, type EnforcementState, type EngineState, type QuiesceHold, type SubsystemState } from './state.js';

interface Attempted {
  action: Action;
  cause: Cause;
}

/** A termination's failures belong to the thread, whichever policy tried; a milder step's to its policy. */
const retryKey = ({ action, cause }: Attempted) => (terminates(action) ? action : `${action} ${cause.policyId}`);

/** Collects the decisions, orders and exit calls of one call to the engine, and gives access to the state that it changes. */
export class ResultBuilder {
  readonly result: EngineResult = { decisions: [], orders: [], exitCalls: [] };
  readonly subsystem: SubsystemState;
  readonly states: Map<string, EnforcementState>;
  private quiesced?: AddressSpaces<{ thread: Thread; state: EnforcementState }>;

  constructor(
    readonly context: EvalContext,
    { subsystem, threads }: EngineState,
    private readonly tracker: ThreadTracker,
    /** Nothing is really sent, and every action counts as accepted. */
    readonly dryRun: boolean,
  ) {
    this.subsystem = subsystem;
    this.states = threads;
  }

  /** Adds a row of THREAD_AUDIT about the thread. */
  record(thread: Thread, { action, cause }: Attempted, status: ActionStatus, method: string): Decision {
    const { at, rules } = this.context;
    const decision: Decision = { at, ssid: rules.ssid, thread, action, status, method, cause, audited: true };
    this.result.decisions.push(decision);
    return decision;
  }

  /** Adds an order for the source. */
  order(id: string, action: SourceAction, thread: Thread): void {
    const { ssid, capabilities } = this.context.rules;
    const { mechanism, command } = methodOf(action, thread, capabilities);
    if (!this.dryRun) this.result.orders.push({ id, ssid, thread, action, mechanism, command });
  }

  /** The ID and wakeup of a new order or exit call. */
  newAttempt(): { id: string; wakeup: number } {
    const { rules, at } = this.context;
    return { id: `${rules.ssid}-${at}-${++this.subsystem.requests}`, wakeup: this.subsystem.wakeups };
  }

  /** The thread's state, which is made if it has none. */
  stateOf(tracked: TrackedThread): EnforcementState {
    if (!tracked.enforcement) {
      const thread = namesOf(tracked.thread);
      tracked.enforcement = { thread, life: 'live', ladders: [], pending: [], elapsed: this.ageOf(tracked) };
      this.states.set(tracked.key, tracked.enforcement);
    }
    return tracked.enforcement;
  }

  /** Undefined once the thread has ended. */
  trackedOf(state: EnforcementState): TrackedThread | undefined {
    const tracked = this.tracker.get(state.thread.token);
    return tracked?.enforcement === state ? tracked : undefined;
  }

  /** The thread's last row, or its names once it has ended. */
  threadOf(state: EnforcementState): Thread {
    return this.trackedOf(state)?.thread ?? state.thread;
  }

  /** The thread's `elapsed`, unless that can fall in its lifetime or at a restart. */
  ageOf({ thread }: TrackedThread): number | undefined {
    const { capabilities, ruleset } = this.context.rules;
    return capabilities.countsElapsed || ruleset.monitor.sumParallelElapsed ? undefined : thread.elapsed;
  }

  /** The active log is full, and the rules say to stop batch jobs for that. */
  isLogFull(): boolean {
    const { ruleset, mode, monitored } = this.context.rules;
    return !!this.subsystem.logFull && ruleset.monitor.mcsConsole && mode !== 'WARN' && monitored;
  }

  /** The states with a quiesce hold on this thread's address space. */
  quiescedWith(thread: Thread): EnforcementState[] {
    this.quiesced ??= new AddressSpaces(
      [...this.states.values()].flatMap((state) => (state.quiesced ? { thread: state.thread, state } : [])),
    );
    return this.quiesced.sharedWith(thread).flatMap(({ state }) => (state.quiesced ? state : []));
  }

  addQuiesceHold(state: EnforcementState, hold: QuiesceHold): void {
    state.quiesced = hold;
    this.quiesced?.add({ thread: this.threadOf(state), state });
  }

  /** After NOTIFY_MAXIMUM failures in a row, an action is tried only once in NOTIFY_FREQUENCY wakeups. */
  isBackingOff(state: EnforcementState | undefined, attempted: Attempted, pace: Pace): boolean {
    const retry = state?.retries?.[retryKey(attempted)];
    return !!retry && retry.failures >= pace.maximum && this.subsystem.wakeups - retry.wakeup < pace.frequency;
  }
}

/** Returns the failures in a row. */
export function countFailure(state: EnforcementState, attempt: Attempted & { wakeup: number }): number {
  const key = retryKey(attempt);
  const failures = (state.retries?.[key]?.failures ?? 0) + 1;
  state.retries = { ...state.retries, [key]: { failures, wakeup: attempt.wakeup } };
  return failures;
}

export function forgetFailures(state: EnforcementState, attempt: Attempted): void {
  const others = Object.entries(state.retries ?? {}).filter(([key]) => key !== retryKey(attempt));
  state.retries = others.length ? Object.fromEntries(others) : undefined;
}
