import type { Decision } from '../../engine/index.js';
import { ACTIONS, terminates, type Action, type ActionStatus } from '../../thread/actions.js';
import type { NoticeTone } from '../notice.js';

export type Audience = 'USER' | 'ADMIN';

/** A kind of decision that someone is notified of. */
export interface EventType {
  /** Which of NOTIFY_ENABLED's pairs governs it. */
  kind: 'CANCEL' | 'WARN' | 'PENDING';
  /** Administrators are notified of every type. */
  notifiesOwner: boolean;
  tone: NoticeTone;
  /** In these, `*` stands for the action's noun. */
  title: string;
  plural: string;
  /** Follows the thread's name. `#` stands for the cause, and `@` for the audit row's method. */
  predicate: string;
  /** The IDs of the MESSAGE statements that replace the default text. */
  messageIds?: Record<Audience, string>;
  /** The policy's MSGID text is added. */
  violation?: boolean;
}

const CANCELLED = { USER: 'TTS570', ADMIN: 'TTS575' };

/** The most severe first. A site's text about a cancel is never used for one that failed, was held or cannot work. */
const EVENT_TYPES = {
  alarm: {
    kind: 'CANCEL',
    notifiesOwner: true,
    tone: 'alarm',
    title: 'call for an administrator',
    plural: 'calls for an administrator',
    predicate: '#. An administrator must act: @',
  },
  ineffective: {
    kind: 'CANCEL',
    notifiesOwner: true,
    tone: 'alarm',
    title: '* without effect',
    plural: '*s without effect',
    predicate: '#. A * was requested, but the thread keeps running.',
    violation: true,
  },
  stillIneffective: {
    kind: 'PENDING',
    notifiesOwner: true,
    tone: 'alarm',
    title: '* overdue',
    plural: '*s overdue',
    predicate: '#. It has not ended after the *.',
  },
  terminationFailed: {
    kind: 'CANCEL',
    // Corrects the notice that told the owner of the request.
    notifiesOwner: true,
    tone: 'alarm',
    title: '* failed',
    plural: '*s failed',
    predicate: '#. The * failed or was not confirmed, and the thread may still be running.',
  },
  overdue: {
    kind: 'PENDING',
    notifiesOwner: true,
    tone: 'alarm',
    title: '* overdue',
    plural: '*s overdue',
    predicate: '#. It has not yet ended after the *; it may be rolling back.',
    messageIds: { USER: 'TTS580', ADMIN: 'TTS583' },
  },
  requested: {
    kind: 'CANCEL',
    notifiesOwner: true,
    tone: 'alarm',
    title: '* requested',
    plural: '*s requested',
    predicate: '#. A * was requested; once it takes effect, uncommitted work is rolled back.',
    messageIds: CANCELLED,
    violation: true,
  },
  terminationHeld: {
    kind: 'CANCEL',
    notifiesOwner: false,
    tone: 'alarm',
    title: '* held back',
    plural: '*s held back',
    predicate: '#. A * is due, but was held back.',
  },
  stepFailed: {
    kind: 'CANCEL',
    notifiesOwner: false,
    tone: 'alarm',
    title: '* failed',
    plural: '*s failed',
    predicate: '#. The * failed or was not confirmed.',
  },
  ended: {
    kind: 'CANCEL',
    notifiesOwner: true,
    tone: 'calm',
    title: '* completed',
    plural: '*s completed',
    predicate: '#. Its work has now ended.',
    messageIds: CANCELLED,
  },
  endedByItself: {
    kind: 'CANCEL',
    notifiesOwner: true,
    tone: 'calm',
    title: 'thread ended by itself',
    plural: 'threads ended by themselves',
    predicate: '#. Its work has ended, but not by the *, which never took effect.',
  },
  quiesced: {
    kind: 'CANCEL',
    notifiesOwner: true,
    tone: 'caution',
    title: 'job quiesced',
    plural: 'jobs quiesced',
    predicate: '#. Its job was quiesced: it is slowed or stopped, not ended, and keeps its locks.',
    violation: true,
  },
  handled: {
    kind: 'CANCEL',
    notifiesOwner: true,
    tone: 'caution',
    title: 'violation handled by an exit',
    plural: 'violations handled by an exit',
    predicate: "#. A program of the site's dealt with it.",
    violation: true,
  },
  stepHeld: {
    kind: 'WARN',
    notifiesOwner: false,
    tone: 'caution',
    title: '* held back',
    plural: '*s held back',
    predicate: '#. The * that is due was held back.',
  },
  warned: {
    kind: 'WARN',
    notifiesOwner: true,
    tone: 'caution',
    title: 'warning',
    plural: 'warnings',
    predicate: '#. This is a warning: nothing was done to the thread.',
    messageIds: { USER: 'TTS577', ADMIN: 'TTS579' },
    violation: true,
  },
  handedBack: {
    kind: 'WARN',
    notifiesOwner: false,
    tone: 'caution',
    title: 'violation handed back by an exit',
    plural: 'violations handed back by an exit',
    predicate: "#. A program of the site's was called, and did not deal with it. The policy has no further step.",
    violation: true,
  },
  resumed: {
    kind: 'CANCEL',
    notifiesOwner: true,
    tone: 'calm',
    title: 'job resumed',
    plural: 'jobs resumed',
    predicate: 'had its job resumed.',
  },
  reset: {
    kind: 'WARN',
    notifiesOwner: true,
    tone: 'calm',
    title: 'warning withdrawn',
    plural: 'warnings withdrawn',
    predicate: 'is back within its limits. The warning is withdrawn.',
  },
} satisfies Record<string, EventType>;

const BY_SEVERITY: EventType[] = Object.values(EVENT_TYPES);

/** 0 is the most severe. */
export const severityOf = (eventType: EventType): number => BY_SEVERITY.indexOf(eventType);

type ByStatus = Partial<Record<ActionStatus, EventType>>;

const TERMINATING: ByStatus = {
  Pending: EVENT_TYPES.requested,
  Successful: EVENT_TYPES.ended,
  Overdue: EVENT_TYPES.overdue,
  Failed: EVENT_TYPES.terminationFailed,
  Suppressed: EVENT_TYPES.terminationHeld,
};

/** No notice for Pending: the outcome of a step that does not terminate follows within moments. */
const NOT_DONE: ByStatus = { Failed: EVENT_TYPES.stepFailed, Suppressed: EVENT_TYPES.stepHeld };
const NON_TERMINATING: Partial<Record<Action, ByStatus>> = {
  WARN: { Successful: EVENT_TYPES.warned, Reset: EVENT_TYPES.reset },
  PGM: { ...NOT_DONE, Successful: EVENT_TYPES.handled },
  QUIESCE: { ...NOT_DONE, Successful: EVENT_TYPES.quiesced },
  RESUME: { ...NOT_DONE, Successful: EVENT_TYPES.resumed },
};

/** Undefined when nobody is told. `endingInExit` holds the policies whose last step is PGM. */
export function eventTypeOf(decision: Decision, endingInExit: ReadonlySet<string>): EventType | undefined {
  const { action, status, notify, cause, alarm, ineffective, unsent } = decision;
  const eventType = (terminates(action) ? TERMINATING : NON_TERMINATING[action])?.[status];
  if (alarm) return EVENT_TYPES.alarm;
  if (eventType === EVENT_TYPES.requested && ineffective) return EVENT_TYPES.ineffective;
  if (eventType === EVENT_TYPES.overdue && ineffective) return EVENT_TYPES.stillIneffective;
  if (unsent) return EVENT_TYPES.endedByItself;
  if (eventType !== EVENT_TYPES.handled || notify) return eventType;
  // Where a step follows the hand-back, that has a notice of its own.
  return endingInExit.has(cause.policyId) ? EVENT_TYPES.handedBack : undefined;
}

export const NOUNS: Record<Action, string> = {
  WARN: 'warning',
  PGM: 'exit call',
  QUIESCE: 'quiesce',
  RESUME: 'resume',
  CANCEL: 'cancel',
  DUMP: 'cancel-and-dump',
  VTAM: 'network disconnect',
  FORCE: 'force',
  KILL: 'CICS purge',
};

/** "Cancel Pending" */
export const outcomeOf = ({ action, status }: Decision): string => `${ACTIONS[action].taken} ${status}`;
