import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import type { Config } from '../config/config.js';
import type { Notifier } from '../notify/notifier.js';
import type { Replicas } from './cluster/replicas.js';
import type { RuleReloader } from './rules/reloader.js';
import type { Snoozes } from './state/snoozes.js';
import type { StoreGateway } from './state/store-gateway.js';
import type { Subsystem } from './subsystem/subsystem.js';

/** A running daemon, as its routes, commands and metrics see it. `openDaemon` makes one. */
export interface Daemon {
  readonly config: Config;
  readonly log: Logger;
  readonly registry: Registry;
  readonly gateway: StoreGateway;
  readonly reloader: RuleReloader;
  readonly snoozes: Snoozes;
  readonly replicas: Replicas;
  readonly notifier: Notifier;
  readonly subsystems: ReadonlyMap<string, Subsystem>;
  /** The bearer token of requests between replicas. */
  readonly peerSecret: string | undefined;
  readonly startedAt: number;
  /** Abort it to ask for a clean stop. */
  readonly stopping: AbortController;
  /** Counts, and now and then logs, a fault in a source's data. */
  readonly reportOddValue: (ssid: string, message: string) => void;
  /** Starts the wakeups. `address` is where other replicas reach this one. */
  start(address: string): Promise<void>;
  /** Lets the wakeups in progress finish and resumes the jobs that it quiesced. The store stays open for `close`. */
  drain(): Promise<void>;
  close(): Promise<void>;
}
