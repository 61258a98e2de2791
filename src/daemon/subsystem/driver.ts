import type { Logger } from 'pino';
import type { Clock } from '../../async/clock.js';
import type { Mutex } from '../../async/mutex.js';
import type { SharedSettings } from '../state/shared-settings.js';
import type { Counters } from '../telemetry/counters.js';
import type { Committer } from './committer.js';
import type { Enforcer } from './enforcer.js';
import type { SnapshotHistory } from './snapshot-history.js';

/** Gets a subsystem's snapshots and runs a wakeup for each: the Poller or the PushHandler. */
export interface WakeupDriver {
  /** Why the source is down, while it is. */
  readonly fault: string | undefined;
  start(): void;
  /** Lets the wakeup in progress finish, and starts no other. */
  stop(): Promise<void>;
  onRulesChanged?(): void;
  onLeaseGained?(): void;
  onLeaseLost(): void;
}

export interface DriverParts {
  /** Held from a sync until its result is carried out, so that wakeups and operators' actions never interleave. */
  mutex: Mutex;
  committer: Committer;
  enforcer: Enforcer;
  history: SnapshotHistory;
  settings: SharedSettings;
  counters: Counters;
  log: Logger;
  clock: Clock;
}
