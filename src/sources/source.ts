import type { Static, TObject } from 'typebox';
import type { Capabilities, Order, Outcome, Recheck } from '../engine/index.js';
import type { Ruleset } from '../policy/ruleset.js';
import type { Snapshot } from '../thread/thread.js';

/** Seconds that a poll or an action may take. */
export const DEFAULT_TIMEOUT = 30;

export interface PollRequest {
  /** IDLE_THREAD(YES): inactive threads are wanted too. */
  idleThreads: boolean;
  /** A rule limits WORKFILE, so a source that may not read it should say so. */
  limitsWorkfile?: boolean;
  signal: AbortSignal;
}

/** What the rules ask of a subsystem's polls. */
export const pollNeedsOf = ({ monitor, limits }: Ruleset, ssid: string): Omit<PollRequest, 'signal'> => ({
  idleThreads: monitor.idleThreads,
  limitsWorkfile: limits.some(
    (it) => it.thresholds.some(({ measure }) => measure === 'WORKFILE') && it.appliesTo(ssid),
  ),
});

/** One subsystem's threads. Every method gives up promptly when its signal aborts. */
export interface Source {
  /** In capitals. */
  readonly ssid: string;
  readonly capabilities: Capabilities;
  /** For the status: what the last poll showed that only an operator can mend. */
  readonly warnings?: readonly string[];

  /** Connects or reconnects as needed. Rejects, with a message for the operator, when the poll fails. */
  poll(request: PollRequest): Promise<Snapshot>;

  /**
   * Confirms that the token still belongs to the same thread, then acts. A rejection counts as an unknown outcome.
   * RESUME is about the address space, and is sent even when the thread has ended.
   *
   * It calls `recheck` with the row that it has just read, as the last thing before it sends. If that gives a reason,
   * nothing is sent and the outcome is `notSent(reason)`.
   */
  act(order: Order, signal: AbortSignal, recheck?: Recheck): Promise<Outcome>;

  /**
   * For a source that sets its own pace, in place of the wakeup timer: resolves when the first snapshot later than
   * `after` is due, or with false when there will be none.
   */
  waitForNext?(after: number | undefined, signal: AbortSignal): Promise<boolean>;

  /** Sends a line to a TSO user. With `keep`, one who is logged off sees it at the next logon. */
  sendToUser?(userId: string, text: string, options: { keep: boolean; signal: AbortSignal }): Promise<void>;

  /** Runs a Db2 command, given without the subsystem's prefix, and returns the reply's lines. */
  command?(text: string, signal: AbortSignal): Promise<string[]>;

  /** For `doctor`: read-only checks beyond a poll. Each line is something to fix. */
  diagnose?(signal: AbortSignal): Promise<string[]>;

  /** For `doctor`, after `diagnose`: what it has found to be in order, beyond the poll. */
  confirmed?(): string[];

  /** Drops what earlier polls showed. Called when another replica takes the subsystem, which leaves a gap. */
  forget?(): void;

  close(): Promise<void>;
}

/** A poll was refused, but the system answers, so `diagnose` can say what else is missing. */
export class MissingPrivilege extends Error {}

export const notSent = (reason: string): Outcome => ({ result: 'failed', detail: `not sent: ${reason}` });

/** What a mainframe answered, as it came. */
export interface RawReply {
  ssid: string;
  /** The command, or what was asked for. */
  request: string;
  status: number;
  text: string;
}

export interface SourceContext {
  /** Resolves a path against the configuration file's folder. */
  resolvePath: (path: string) => string;
  /** The policy's zone, for instants that carry none. */
  timezone: string | undefined;
  /** Reports an odd value or a doubtful setting; the daemon counts it and logs it. */
  warn: (ssid: string, message: string) => void;
  /** For `doctor --bundle`. */
  onReply?: ((reply: RawReply) => void) | undefined;
}

/** One `type` of the configuration's `sources`. */
export interface SourceType<Schema extends TObject = TObject> {
  /** Its keys, with `type` as a literal. The registry adds those that all sources share and refuses any other. */
  schema: Schema;
  /**
   * Rejects with an InputError for a setting that can never work, and does not connect: a system that is down must
   * not stop the daemon from starting. Heavy libraries are imported here, not at the top of the module.
   */
  open(settings: Static<Schema>, context: SourceContext): Promise<Source[]>;
}

/**
 * The instant for a snapshot that a source takes now, which is after its `last` one. But when the clock has been set
 * back, it goes back too: otherwise no time would pass for ladders and CANCEL_LIMIT until the clock had caught up.
 */
export function nextInstant(last: number, now = Date.now()): number {
  return last - now > 2000 ? now : Math.max(now, last + 1);
}
