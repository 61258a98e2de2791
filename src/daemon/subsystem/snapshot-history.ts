import type { Logger } from 'pino';
import type { Clock } from '../../async/clock.js';
import { isLogMessage, type Engine } from '../../engine/index.js';
import { UnknownStatuses } from '../../thread/parse/unknown-statuses.js';
import type { Snapshot } from '../../thread/thread.js';
import { fitHeapTo } from '../heap.js';
import type { RecordingSwitch } from './recording-switch.js';

/** A smaller difference between the wall clock and the monotonic one is drift, not a step. */
const CLOCK_STEP_MS = 2000;
const PARTIAL_IN_A_ROW = 3;
const MAX_LOG_MESSAGES = 1000;

export interface LastSnapshot {
  /** When it arrived, by the daemon's clock. Absent before the first. */
  receivedAt?: number;
  /** Its own instant. */
  snapshotAt?: number;
  threads: number;
  complete: boolean;
  /** Several snapshots in a row, up to this one, were partial. */
  staysPartial?: boolean;
}

export const partialWarning = (ssid: string): string =>
  `the snapshots of ${ssid} stay partial: no limit holds for the threads that they leave out, and none is seen to end`;

const NONE: LastSnapshot = { threads: 0, complete: true };

/** What is kept of each snapshot that arrives, even while the store is down and nothing can be decided. */
export class SnapshotHistory {
  last = NONE;
  private partialInARow = 0;
  private lastArrival = 0;
  private readonly statuses = new UnknownStatuses();
  /** Console messages about the active log, each kept until a wakeup at or after it is committed. */
  private logMessages: { at: number; line: string }[] = [];
  /** The wall clock less the monotonic one, at the last snapshot. */
  private clockOffset: number;

  constructor(
    private readonly recording: Pick<RecordingSwitch, 'write'>,
    private readonly log: Logger,
    private readonly clock: Clock,
  ) {
    this.clockOffset = clock.now() - clock.monotonic();
  }

  /** How long ago the last snapshot arrived, in milliseconds. */
  get age(): number {
    return this.last === NONE ? 0 : this.clock.monotonic() - this.lastArrival;
  }

  /** Also tells the engine if the wall clock has stepped forward since the last snapshot. */
  record(snapshot: Snapshot, engine: Engine): void {
    const { ssid, at, threads, complete } = snapshot;
    this.last = { receivedAt: this.clock.now(), snapshotAt: at, threads: threads.length, complete };
    this.partialInARow = complete ? 0 : this.partialInARow + 1;
    if (this.partialInARow >= PARTIAL_IN_A_ROW) this.last.staysPartial = true;
    if (this.partialInARow === PARTIAL_IN_A_ROW) this.log.warn({ ssid }, '%s', partialWarning(ssid));
    this.lastArrival = this.clock.monotonic();
    for (const warning of this.statuses.warningsFor(threads)) this.log.warn({ ssid }, '%s: %s', ssid, warning);
    fitHeapTo({ threads: threads.length });
    this.recording.write(snapshot);
    const lines = snapshot.messages?.filter(isLogMessage) ?? [];
    this.logMessages = this.logMessages.concat(lines.map((line) => ({ at, line }))).slice(-MAX_LOG_MESSAGES);
    const offset = this.clock.now() - this.clock.monotonic();
    if (offset - this.clockOffset > CLOCK_STEP_MS) engine.noteClockStep(offset - this.clockOffset);
    this.clockOffset = offset;
  }

  /** Adds the log messages of snapshots that were never committed. Each comes only once, and jobs wait on it to resume. */
  withMissedMessages(snapshot: Snapshot, engine: Engine): Snapshot {
    this.logMessages = this.logMessages.filter(({ at }) => at > (engine.subsystemState.at ?? -Infinity));
    const missed = this.logMessages.flatMap(({ at, line }) => (at < snapshot.at ? line : []));
    return { ...snapshot, messages: [...missed, ...(snapshot.messages ?? [])] };
  }

  forgetLast(): void {
    this.last = NONE;
  }
}
