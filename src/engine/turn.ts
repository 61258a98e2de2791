import type { Pace } from '../policy/ruleset.js';
import { terminates, type Action, type ActionStatus } from '../thread/actions.js';
import type { Thread } from '../thread/thread.js';
import { AddressSpaces } from './address-spaces.js';
import type { Cause, Decision, Step } from './decision.js';
import type { Scene } from './scene.js';
import { namesOf, type Standing, type SubsystemState } from './standing.js';
import type { Track } from './track.js';

/** All that the engine remembers of a subsystem and that must outlive the process. */
export interface Ledger {
  state: SubsystemState;
  /** By thread key. */
  standings: Map<string, Standing>;
}

/** A termination's failures belong to the thread, whichever policy tried; a mild step's to its policy. */
const retryKey = (action: Action, { policyId }: Cause) => (terminates(action) ? action : `${action} ${policyId}`);

/** One call to the engine: the scene that it decides in, the ledger that it changes, and the step that it builds. */
export class Turn {
  readonly step: Step = { decisions: [], orders: [], exitCalls: [] };
  private quiesced?: AddressSpaces<{ thread: Thread; standing: Standing }>;

  constructor(
    readonly scene: Scene,
    readonly ledger: Ledger,
    /** Nothing is really sent, and all that is decided is taken to arrive. */
    readonly rehearsal: boolean,
  ) {}

  record(thread: Thread, action: Action, status: ActionStatus, method: string, cause: Cause): Decision {
    const { at, rules } = this.scene;
    const decision: Decision = { at, ssid: rules.ssid, thread, action, status, method, cause, audited: true };
    this.step.decisions.push(decision);
    return decision;
  }

  newId(): string {
    return `${this.scene.rules.ssid}-${this.scene.at}-${++this.ledger.state.requests}`;
  }

  standingOf(track: Track): Standing {
    if (!track.standing) {
      track.standing = { thread: namesOf(track.thread), climbs: [], elapsed: this.ageOf(track) };
      this.ledger.standings.set(track.key, track.standing);
    }
    return track.standing;
  }

  /** The thread's `elapsed`, where that identifies it and cannot fall in its lifetime or at a restart. */
  ageOf({ thread }: Track): number | undefined {
    const { capabilities, ruleset } = this.scene.rules;
    return capabilities.countsElapsed || ruleset.monitor.sumParallelElapsed ? undefined : thread.elapsed;
  }

  /** The active log is full, and the rules say to stop batch jobs for that. */
  isLogFull(): boolean {
    const { ruleset, mode, monitored } = this.scene.rules;
    return !!this.ledger.state.logFull && ruleset.monitor.mcsConsole && mode !== 'WARN' && monitored;
  }

  /** The standings for which this thread's address space is quiesced. */
  quiescedWith(thread: Thread): Standing[] {
    this.quiesced ??= new AddressSpaces(
      [...this.ledger.standings.values()].flatMap((it) => (it.quiesced ? { thread: it.thread, standing: it } : [])),
    );
    return this.quiesced.sharedWith(thread).flatMap(({ standing }) => (standing.quiesced ? standing : []));
  }

  noteQuiesced(standing: Standing, thread: Thread, quiesced: Standing['quiesced']): void {
    standing.quiesced = quiesced;
    this.quiesced?.add({ thread, standing });
  }

  /** After M failures in a row, an action is tried only at every F-th wakeup. */
  isResting(standing: Standing | undefined, action: Action, cause: Cause, pace: Pace): boolean {
    const retry = standing?.retries?.[retryKey(action, cause)];
    return !!retry && retry.failures >= pace.maximum && this.ledger.state.wakeups - retry.wakeup < pace.frequency;
  }
}

/** Returns the failures in a row. */
export function countFailure(standing: Standing, attempt: { action: Action; cause: Cause; wakeup: number }): number {
  const key = retryKey(attempt.action, attempt.cause);
  const failures = (standing.retries?.[key]?.failures ?? 0) + 1;
  standing.retries = { ...standing.retries, [key]: { failures, wakeup: attempt.wakeup } };
  return failures;
}

export function forgetFailures(standing: Standing, { action, cause }: { action: Action; cause: Cause }): void {
  const others = Object.entries(standing.retries ?? {}).filter(([key]) => key !== retryKey(action, cause));
  standing.retries = others.length ? Object.fromEntries(others) : undefined;
}
