import type { Pace } from '../../policy/ruleset.js';
import type { Action, SourceAction } from '../../thread/actions.js';
import { fieldsOfKind } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';
import type { RowHistory } from '../tracking/changed-rows.js';
import type { Cause, Outcome } from '../decision.js';
import type { RememberedThread } from '../tracking/remembered.js';
import type { Stop } from '../evaluate/stops.js';

// Everything here is stored as JSON and read back by later releases: a change of shape needs a migration.

/** One thread's place on one policy's ladder. */
export interface LadderProgress {
  /** The policy's key. */
  key: string;
  /** Violating wakeups in a row, counted up to SUSTAIN. */
  streak: number;
  requests: number;
  warnings: number;
  /** The last step between the warnings and the terminating ones that was carried out. */
  reached?: Action;
  /** A terminating action of this policy reached the thread, which had then committed this often. */
  sent?: { cause: Cause; commits?: number };
  /** The steps that have had their Suppressed row. */
  held?: Action[];
  /** The step that an implicit exit handed back. */
  cleared?: Action;
  /** An exit took the violation over. */
  handled?: true;
}

/** Something that has a Pending row. */
interface Attempt {
  id: string;
  cause: Cause;
  method: string;
  /** The number of the wakeup in which it was decided. */
  wakeup: number;
  /** The key of the policy that took it; absent for an operator's action and for our own housekeeping. */
  policy?: string;
}

export interface Termination extends Attempt {
  action: SourceAction;
  at: number;
  pace: Pace;
  /** Waiting for a push collector's next visit. */
  queued?: true;
  /** Absent until the source has answered. */
  outcome?: Outcome;
  /** The thread when the action was decided, against which its end is recognised. */
  planless: boolean;
  commits?: number;
  rollbacks?: number;
  overdue: { since: number; requests: number; rows: number };
  /** The delivered action that is outstanding again if this one fails. */
  supersedes?: Termination;
}

/** An exit call, a quiesce or a resume that has not been answered. */
export interface PendingRequest extends Attempt {
  action: 'PGM' | 'QUIESCE' | 'RESUME';
  /** For an implicit exit: the step that waits for its answer. */
  intended?: Action;
}

/** What must be remembered about a thread across a restart. */
export interface EnforcementState {
  /** Its names alone. */
  thread: Thread;
  climbs: LadderProgress[];
  termination?: Termination;
  /** It has been counted against CANCEL_LIMIT. */
  charged?: true;
  errands?: PendingRequest[];
  /** Failures in a row, and the wakeup of the last try, by `retryKey`. */
  retries?: Record<string, { failures: number; wakeup: number }>;
  /** Its address space is, or may be, quiesced by us. With `release`, a resume is owed. `vacated`: no thread was left in it. */
  quiesced?: { cause: Cause; confirmed?: true; release?: string; vacated?: true };
  stops?: Stop[];
  /** For a policy with a ROLLBACK_LIMIT. */
  rows?: RowHistory;
  /** An age that it has reached, by which a successor with the same names is told from it after a restart. */
  elapsed?: number;
  /** A cancel has left it indoubt, so nothing more is sent. */
  indoubt?: true;
  /** The thread is gone, and only its address space or an errand is left to see to. */
  ended?: true;
}

/** What must be remembered about a subsystem. */
export interface SubsystemState {
  /** The last snapshot's instant. */
  at?: number;
  wakeups: number;
  requests: number;
  /** When each thread that counts against CANCEL_LIMIT got its first terminating action. */
  charges: number[];
  /** The ID of the message that said the active log is full. */
  logFull?: string;
  /** An off-load has failed since the last one ended. */
  offloadFailed?: true;
  /** Absent in a state of store format 1 that was written without it. */
  remembered?: RememberedThread[];
  tasks?: Thread[];
}

export const freshState = (): SubsystemState => ({ wakeups: 0, requests: 0, charges: [] });

const NAMES = fieldsOfKind('text', 'instant', 'connectionType').filter((name) => name !== 'status');

export function namesOf(thread: Thread): Thread {
  const names: Record<string, unknown> = { token: thread.token };
  for (const name of NAMES) if (thread[name] !== undefined) names[name] = thread[name];
  if (thread.unknown) names.unknown = thread.unknown;
  return names as Thread;
}

export const progressOn = (
  enforcement: EnforcementState | undefined,
  key: string | undefined,
): LadderProgress | undefined => enforcement?.climbs.find((progress) => progress.key === key);

export const isUnderWay = (progress: LadderProgress): boolean =>
  progress.streak > 0 ||
  progress.requests > 0 ||
  (progress.reached ?? progress.sent ?? progress.held ?? progress.cleared ?? progress.handled) !== undefined;

export const isWorthKeeping = (enforcement: EnforcementState): boolean =>
  enforcement.climbs.length > 0 ||
  !!enforcement.errands?.length ||
  (enforcement.termination ?? enforcement.quiesced ?? enforcement.charged ?? enforcement.indoubt) !== undefined ||
  (!!enforcement.stops && !enforcement.ended);

/** Requests 1, 1+F, 1+2F... are the ones that give a row. */
export const isPaced = (request: number, { frequency }: Pace): boolean => (request - 1) % frequency === 0;
