import type { FieldName } from '../../../thread/fields.js';
import type { Thread } from '../../../thread/thread.js';

/** A thread of the latest report. It is the same object for as long as the reports show the same thread. */
export interface FollowedThread {
  row: Thread;
  /** Its row in the report before, if it was there. */
  previous: Thread | undefined;
}

export interface Report {
  /** By token. */
  threads: ReadonlyMap<number, FollowedThread>;
  /** Every row, those with token 0 too. */
  rows: readonly Thread[];
  complete: boolean;
}

export interface Readings {
  /** By token. */
  values: Map<number, Partial<Thread>>;
  messages?: string[];
  /** Something that the operator should know. It is logged when it changes. */
  warning?: string | undefined;
}

/** Adds to the threads of a report what -DISPLAY THREAD does not show. */
export interface CounterReader {
  /** The setting that turns it on. */
  readonly name: string;
  readonly fields: readonly FieldName[];
  /** Rejects when it can read nothing; its fields are then absent for this wakeup. */
  read(report: Report, signal: AbortSignal): Promise<Readings>;
}

/** What a reader keeps about each thread. It goes when the thread does. */
export class PerThread<State> {
  private readonly states = new WeakMap<FollowedThread, State>();

  constructor(private readonly initial: () => State) {}

  of(thread: FollowedThread): State {
    const state = this.states.get(thread) ?? this.initial();
    this.states.set(thread, state);
    return state;
  }
}
