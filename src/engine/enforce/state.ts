import type { Pace } from '../../policy/ruleset.js';
import type { Action, SourceAction } from '../../thread/actions.js';
import { fieldsOfKind } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';
import type { Cause } from '../decision.js';
import type { Stop } from '../evaluate/stops.js';
import type { RowHistory } from '../tracking/changed-rows.js';
import type { Missed } from '../tracking/gaps.js';

// What the engine must still know after a restart. stored-format.ts maps it to the JSON in the store.

/** How far one thread has come on one policy's ladder. */
export interface LadderProgress {
  policyKey: string;
  /** Violating wakeups in a row, counted up to SUSTAIN. */
  streak: number;
  /** The wakeups at which a warning was due. NOTIFY_FREQUENCY lets only some of them warn. */
  warningsDue: number;
  warnings: number;
  /** The last PGM, QUIESCE or RESUME that was carried out. */
  reached?: Action;
  /** A terminating action of this policy was accepted, when the thread had committed this often. */
  sent?: { cause: Cause; commits?: number };
  /** The steps that have had their Suppressed row. */
  suppressed?: Action[];
  /** A cancel ended the thread's statement, and the thread has violated this policy ever since. */
  statementCancelled?: true;
  /** An exit's last answer: it let `step` go ahead, or took the violation over. */
  exit?: { state: 'handed-back' | 'handled'; step?: Action };
}

/** An action that has a Pending row. */
interface Attempt {
  id: string;
  cause: Cause;
  method: string;
  /** The number of the wakeup in which it was decided. */
  wakeup: number;
  /** Absent for an operator's action and for the daemon's own, such as a resume at shutdown. */
  policyKey?: string;
}

/**
 * `queued` waits for a push collector's next snapshot. `sent` has had no answer yet. The others are the source's
 * answer, as in `Outcome`. Only a termination that is `done` may be followed by a harsher one.
 */
export type Delivery = 'queued' | 'sent' | 'done' | 'gone' | 'failed' | 'unknown';

export interface Termination extends Attempt {
  action: SourceAction;
  at: number;
  pace: Pace;
  delivery: Delivery;
  detail?: string;
  /** These four describe the thread when the action was decided. A change in them shows that it took effect. */
  hadNoPlan: boolean;
  commits?: number;
  rollbacks?: number;
  activityId?: string;
  overdue: { since: number; due: number; rows: number };
  /** The accepted action that is outstanding again if this one fails. */
  supersedes?: Termination;
}

/** An exit call, a quiesce or a resume that has not been answered. */
export interface PendingRequest extends Attempt {
  action: 'PGM' | 'QUIESCE' | 'RESUME';
  /** For an implicit exit: the step that waits for its answer. */
  intended?: Action;
}

/** One thread's reason to keep its address space quiesced. */
export interface QuiesceHold {
  cause: Cause;
  /** `sent` is dropped if the quiesce fails. `quiesced` has, or may have, taken effect. */
  state: 'sent' | 'quiesced';
  /** Why the hold is over. A resume is then owed. */
  releasedBy?: string;
  /** The job had no thread left, so a new thread with its names shows that it is running again. */
  vacated?: true;
}

/** What has been done to one thread. */
export interface EnforcementState {
  /** Its names, without counters. */
  thread: Thread;
  /** Nothing more is sent to an `indoubt` thread. An `ended` one is kept while its job is quiesced or a request is open. */
  life: 'live' | 'indoubt' | 'ended';
  ladders: LadderProgress[];
  termination?: Termination;
  /** It has been counted against CANCEL_LIMIT. */
  charged?: true;
  pending: PendingRequest[];
  /** For each action, its failures in a row and the wakeup of the last try. */
  retries?: Record<string, { failures: number; wakeup: number }>;
  quiesced?: QuiesceHold;
  stops?: Stop[];
  /** Kept for a policy with a ROLLBACK_LIMIT. */
  rows?: RowHistory;
  /** An age that it has reached, which tells it from a successor with the same names after a restart. */
  elapsed?: number;
}

/** The last known fields of a protected thread, so that a restart during a gap ends no protection. */
export interface RememberedThread {
  key: string;
  thread: Thread;
  missed?: Missed;
}

export interface SubsystemState {
  /** The last snapshot's instant. */
  at?: number;
  wakeups: number;
  /** How many orders and exit calls have been given an ID. */
  requests: number;
  /** When each thread that counts against CANCEL_LIMIT got its first terminating action. */
  charges: number[];
  /** The ID of the message that said the active log is full. */
  logFull?: string;
  /** An off-load has failed since the last one ended. */
  offloadFailed?: true;
  /** Absent before the first wakeup, and in a store whose writer remembered no names. */
  remembered?: RememberedThread[];
  /** The parallel tasks of the last snapshot. */
  tasks?: Thread[];
}

export interface EngineState {
  subsystem: SubsystemState;
  /** By thread key. */
  threads: Map<string, EnforcementState>;
}

const NAMES = fieldsOfKind('text', 'instant', 'connectionType').filter((name) => name !== 'status');

export function namesOf(thread: Thread): Thread {
  const names: Record<string, unknown> = { token: thread.token };
  for (const name of NAMES) if (thread[name] !== undefined) names[name] = thread[name];
  if (thread.unknown) names.unknown = thread.unknown;
  return names as Thread;
}

export const newProgress = (policyKey: string, streak: number): LadderProgress => ({
  policyKey,
  streak,
  warningsDue: 0,
  warnings: 0,
});

export const progressOn = (state: EnforcementState | undefined, policyKey?: string): LadderProgress | undefined =>
  state?.ladders.find((progress) => progress.policyKey === policyKey);

export const isUnderWay = ({ streak, warningsDue, reached, sent, suppressed, exit }: LadderProgress): boolean =>
  streak > 0 || warningsDue > 0 || (reached ?? sent ?? suppressed ?? exit) !== undefined;

export const isWorthKeeping = (state: EnforcementState): boolean =>
  state.ladders.length + state.pending.length > 0 ||
  (state.termination ?? state.quiesced ?? state.charged) !== undefined ||
  state.life === 'indoubt' ||
  (state.life === 'live' && !!state.stops);

/** Of the times that a warning or an Overdue row is due, the 1st, the 1+Fth, the 1+2Fth... give one. */
export const isPaced = (due: number, { frequency }: Pace): boolean => (due - 1) % frequency === 0;
