// Types only, so that a site's compiler reads none of the daemon's dependencies.
import type { Order, Outcome, Recheck } from '../engine/index.js';
import type { SourceAction } from '../thread/actions.js';
import type { Thread } from '../thread/thread.js';

/** A subsystem's threads as they are now. */
export interface ThreadList {
  /** A field that is left out is unknown. An impossible value becomes unknown, and is counted and logged. */
  threads: readonly Thread[];
  /** Set it to false when threads may be missing: otherwise one that is absent has ended. */
  complete?: boolean;
  /** Console message lines since the last poll. */
  messages?: readonly string[];
}

/** One subsystem. Every method gives up promptly when its signal aborts. */
export interface Source {
  /** The fields that it can see. A rule that needs another draws a warning. */
  readonly fields: readonly (keyof Thread)[];
  /** The actions that it can carry out; none for a source that only watches. */
  readonly actions: readonly SourceAction[];

  /** Connects or reconnects as needed. Rejects, with a message for the operator, when the poll fails. */
  poll(request: { idleThreads: boolean; signal: AbortSignal }): Promise<ThreadList>;

  /**
   * Called once the order's audit row is committed. Tokens are reused, so it must look at the thread again, and act
   * only if `isSameThread` holds. A rejection counts as an unknown outcome. Last of all it should call `recheck` with
   * the row that it read, and if that gives a reason, send nothing and answer `failed` with the reason as its detail.
   */
  act?(order: Order, signal: AbortSignal, recheck: Recheck): Promise<Outcome>;

  close?(): Promise<void>;
}

export interface SourceContext {
  /** The entry's `ssid`, in capitals. */
  ssid: string;
  /** Resolves a path against the configuration file's folder. */
  resolvePath: (path: string) => string;
}

/** A site's own `type` for the configuration's `sources`. */
export interface SourceType<Settings extends object = object> {
  name: string;
  /** JSON Schema for its keys beside `type`, `ssid`, `timeout` and `record`. Any other key is refused. */
  settings?: { properties: Record<string, object>; required?: readonly string[] };
  /** An error stops the start-up, so it does not connect: a system that is down must not keep the daemon from running. */
  open(settings: Settings, context: SourceContext): Source | Promise<Source>;
}
