import type { Pace } from '../../policy/ruleset.js';
import { terminates, type Action, type ActionStatus } from '../../thread/actions.js';
import type { Thread } from '../../thread/thread.js';
import { AddressSpaces } from '../tracking/address-spaces.js';
import type { Cause, Decision, EngineResult } from '../decision.js';
import type { EvalContext } from '../evaluate/context.js';
import { namesOf, type EnforcementState, type SubsystemState } from './state.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';

/** All that the engine remembers of a subsystem and that must outlive the process. */
export interface StoredState {
  state: SubsystemState;
  /** By thread key. */
  standings: Map<string, EnforcementState>;
}

/** A termination's failures belong to the thread, whichever policy tried; a mild step's to its policy. */
const retryKey = (action: Action, { policyId }: Cause) => (terminates(action) ? action : `${action} ${policyId}`);

/** One call to the engine: the scene that it decides in, the ledger that it changes, and the step that it builds. */
export class ResultBuilder {
  readonly step: EngineResult = { decisions: [], orders: [], exitCalls: [] };
  private quiesced?: AddressSpaces<{ thread: Thread; enforcement: EnforcementState }>;

  constructor(
    readonly context: EvalContext,
    readonly storedState: StoredState,
    /** Nothing is really sent, and all that is decided is taken to arrive. */
    readonly dryRun: boolean,
  ) {}

  record(thread: Thread, action: Action, status: ActionStatus, method: string, cause: Cause): Decision {
    const { at, rules } = this.context;
    const decision: Decision = { at, ssid: rules.ssid, thread, action, status, method, cause, audited: true };
    this.step.decisions.push(decision);
    return decision;
  }

  newId(): string {
    return `${this.context.rules.ssid}-${this.context.at}-${++this.storedState.state.requests}`;
  }

  enforcementOf(tracked: TrackedThread): EnforcementState {
    if (!tracked.enforcement) {
      tracked.enforcement = { thread: namesOf(tracked.thread), climbs: [], elapsed: this.ageOf(tracked) };
      this.storedState.standings.set(tracked.key, tracked.enforcement);
    }
    return tracked.enforcement;
  }

  /** The thread's `elapsed`, where that identifies it and cannot fall in its lifetime or at a restart. */
  ageOf({ thread }: TrackedThread): number | undefined {
    const { capabilities, ruleset } = this.context.rules;
    return capabilities.countsElapsed || ruleset.monitor.sumParallelElapsed ? undefined : thread.elapsed;
  }

  /** The active log is full, and the rules say to stop batch jobs for that. */
  isLogFull(): boolean {
    const { ruleset, mode, monitored } = this.context.rules;
    return !!this.storedState.state.logFull && ruleset.monitor.mcsConsole && mode !== 'WARN' && monitored;
  }

  /** The standings for which this thread's address space is quiesced. */
  quiescedWith(thread: Thread): EnforcementState[] {
    this.quiesced ??= new AddressSpaces(
      [...this.storedState.standings.values()].flatMap((it) =>
        it.quiesced ? { thread: it.thread, enforcement: it } : [],
      ),
    );
    return this.quiesced.sharedWith(thread).flatMap(({ enforcement }) => (enforcement.quiesced ? enforcement : []));
  }

  noteQuiesced(enforcement: EnforcementState, thread: Thread, quiesced: EnforcementState['quiesced']): void {
    enforcement.quiesced = quiesced;
    this.quiesced?.add({ thread, enforcement });
  }

  /** After M failures in a row, an action is tried only at every F-th wakeup. */
  isResting(enforcement: EnforcementState | undefined, action: Action, cause: Cause, pace: Pace): boolean {
    const retry = enforcement?.retries?.[retryKey(action, cause)];
    return !!retry && retry.failures >= pace.maximum && this.storedState.state.wakeups - retry.wakeup < pace.frequency;
  }
}

/** Returns the failures in a row. */
export function countFailure(
  enforcement: EnforcementState,
  attempt: { action: Action; cause: Cause; wakeup: number },
): number {
  const key = retryKey(attempt.action, attempt.cause);
  const failures = (enforcement.retries?.[key]?.failures ?? 0) + 1;
  enforcement.retries = { ...enforcement.retries, [key]: { failures, wakeup: attempt.wakeup } };
  return failures;
}

export function forgetFailures(
  enforcement: EnforcementState,
  { action, cause }: { action: Action; cause: Cause },
): void {
  const others = Object.entries(enforcement.retries ?? {}).filter(([key]) => key !== retryKey(action, cause));
  enforcement.retries = others.length ? Object.fromEntries(others) : undefined;
}
