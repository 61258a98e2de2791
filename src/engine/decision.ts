import type { Unit } from '../text/format.js';
import type { Action, ActionStatus, SourceAction } from '../thread/actions.js';
import type { ConnectionType } from '../thread/connection-types.js';
import type { FieldName } from '../thread/fields.js';
import type { Thread } from '../thread/thread.js';

/** Why something is done to a thread. It is stored, and outlives the rules that gave it. */
export interface Cause {
  /** A LIMIT's, or MANUAL or LOGFULL. */
  policyId: string;
  /** "LOT CPU", or a few words where no threshold is involved. */
  reason: string;
  observed?: number;
  limit?: number;
  unit?: Unit;
  /** Under MAX_THREADS, the thread's group: "LOCATION APP1", or an empty text without PER. */
  group?: string;
  rulesetHash: string;
  notifyList?: string;
  messageId?: string;
  /** Who asked for a manual action. */
  operator?: string;
}

/** One thing that the engine decided or saw: a row of THREAD_AUDIT, and the subject of a notice. */
export interface Decision {
  at: number;
  ssid: string;
  /** With its parallel tasks added in. For a thread that has ended, its names but no counters. */
  thread: Thread;
  action: Action;
  status: ActionStatus;
  /** How it is done, or why it was held or failed. */
  method: string;
  cause: Cause;
  /** False for the warnings of an AUDIT(NO) policy, and where an exit asked for no closing row. */
  audited: boolean;
  /** What follows if the thread goes on as it is, and the earliest time for it. */
  next?: { action: Action; at: number };
  /** For a cancel that cannot take effect in the thread's present state: why, and which step would. Also in `method`. */
  ineffective?: string;
  /** A closing row whose action never reached the thread, which ended by itself. */
  unsent?: true;
  /** A person must act: administrators are told whatever NOTIFY_ENABLED says. */
  alarm?: true;
  /** Set where an exit chose who is told. */
  notify?: { user: boolean; admin: boolean };
}

interface Request {
  /** Unique in the store. */
  id: string;
  ssid: string;
  thread: Thread;
}

/**
 * How an action is carried out, by least force. A CANCEL or DUMP is `cancel`, `cancel-ddf`, `term-utility`, or
 * `drop-connection` for an inactive thread.
 */
export type Mechanism =
  'cancel' | 'cancel-ddf' | 'term-utility' | 'drop-connection' | 'force' | 'purge' | 'quiesce' | 'resume';

/** Something for a source to do, once its row is committed. */
export interface Order extends Request {
  action: SourceAction;
  mechanism: Mechanism;
  /** The console command, where a single one does the job. Its operands have passed an allow-list. */
  command: string | null;
}

/** A site's program to call, once its row is committed. */
export interface ExitCall extends Request {
  at: number;
  exit: string;
  cause: Cause;
  /** For an implicit exit: the step that is taken if it hands the violation back. */
  intended?: Action;
}

export interface Outcome {
  /**
   * `done`: the system accepted it. `gone`: the thread or job is no longer there, and nothing was sent. `failed`: it
   * had no effect. `unknown`: it may have had one.
   */
  result: 'done' | 'gone' | 'failed' | 'unknown';
  /** The system's answer. One that holds DSNL450I is recorded as "now indoubt", whatever the result. */
  detail?: string;
  /** The command that was really sent, where the order did not have it: `-TERM UTILITY(PAY.REORG)`. */
  sent?: string;
}

/**
 * Checks the protections and the pause again, and returns why the order must not be sent after all. `fresh` is the
 * order's thread as the source has just read it; `others` are the other threads of that read, which matter to a quiesce.
 */
export type Recheck = (fresh?: Thread, others?: readonly Thread[]) => string | undefined;

export interface ExitOutcome extends Outcome {
  /** With `done`: true ends this policy's ladder for the thread, false hands the violation back. */
  handled?: boolean;
  /** The rest count only when it is handled, and default to yes and to the engine's own words. */
  audit?: boolean;
  notifyUser?: boolean;
  notifyAdmin?: boolean;
  method?: string;
  reason?: string;
}

/** What a source can see and do. */
export interface Capabilities {
  fields: ReadonlySet<FieldName>;
  /** Those of `fields` that some kinds of thread never have, each with the threads that do. */
  partly?: Partial<Record<FieldName, string>>;
  /** The only connection types that its threads have, or may have. Without it, any. */
  connectionTypes?: readonly ConnectionType[];
  /** Values that it never gives, although the work that Db2 calls so can run there. */
  neverGiven?: Partial<Record<'connection' | 'connectionType', readonly string[]>>;
  actions: ReadonlySet<SourceAction>;
  /** The source counts `elapsed` itself from its first sight of a thread, so it starts again at a restart. */
  countsElapsed?: true;
  /** Counters that start at the source's first sight of a thread, where its others cover the thread's life. */
  lateCounters?: readonly FieldName[];
  /** Seconds by which a running statement's counters may be behind. */
  counterLag?: number;
  /** The subsystem's command prefix, which tells its console messages from those of other subsystems. */
  prefix?: string;
  /** Why one of `actions` cannot be done to this particular thread, if it cannot. */
  refusal?: (action: SourceAction, thread: Thread, mechanism: Mechanism) => string | undefined;
  /** Words for THREAD_AUDIT's method, where a Db2 command is not how this source does it. */
  method?: (mechanism: Mechanism, thread: Thread) => string;
}

/** What one call to the engine decided. The decisions must be committed before an order or an exit call goes out. */
export interface EngineResult {
  decisions: Decision[];
  orders: Order[];
  exitCalls: ExitCall[];
}

/** What operators have asked the engine to leave alone, as it stands at this moment. */
export interface Holds {
  /** Why all terminating actions are held. */
  paused?: string;
  /** By policy ID. */
  snoozedPolicies?: ReadonlySet<string>;
  /** By thread key. */
  snoozedThreads?: ReadonlySet<string>;
}
