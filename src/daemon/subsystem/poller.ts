import { setMaxListeners } from 'node:events';
import { backOffMs } from '../../async/back-off.js';
import { WakeableSleep } from '../../async/sleep.js';
import { withTimeout } from '../../async/timeout.js';
import type { Holds } from '../../engine/index.js';
import { pollNeedsOf } from '../../sources/source.js';
import { printable } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import type { Snapshot } from '../../thread/thread.js';
import { ignoreRequestError } from '../request-error.js';
import type { DriverParts, WakeupDriver } from './driver.js';
import type { PolledSource } from './enforcer.js';

const BACK_OFF_MS = { first: 1000, most: 30_000 };
/** At shutdown, resumes wait this long for their rows. It is past the daemon's deadline for the last wakeup. */
const SHUTDOWN_COMMIT_SECONDS = 4.5;
const NOT_POLLED = 'not polled yet';
const EXHAUSTED = 'the source has no more snapshots';

/** Polls one subsystem's source, one wakeup after another. Nothing that it waits for holds up another subsystem. */
export class Poller implements WakeupDriver {
  fault: string | undefined = NOT_POLLED;
  /** `taking-over`: the stored state has not been read under this lease, so the next wakeup's time is not known. */
  private state: 'taking-over' | 'polling' = 'taking-over';
  /** When the last wakeup was due, on the monotonic clock. */
  private lastDueAt = -Infinity;
  /** The failed polls in a row, and when the last one ended. */
  private backOff: { failures: number; since: number } | undefined;
  private readonly pause: WakeableSleep;
  private readonly stopping = new AbortController();
  private running?: Promise<void>;

  constructor(
    readonly polled: PolledSource,
    private readonly parts: DriverParts,
  ) {
    this.pause = new WakeableSleep(parts.clock);
    setMaxListeners(0, this.stopping.signal);
  }

  start(): void {
    this.running = this.run();
  }

  async stop(): Promise<void> {
    this.stopping.abort(new Error('the daemon is stopping'));
    this.pause.wake();
    const { enforcer, clock } = this.parts;
    let resuming: Promise<void> | undefined;
    const committed = () =>
      new Promise<void>((resolve, reject) => void (resuming = this.resumeQuiescedJobs(resolve)).then(resolve, reject));
    try {
      await withTimeout(SHUTDOWN_COMMIT_SECONDS, undefined, committed, clock);
    } catch (error) {
      await enforcer.resumeUnrecorded(messageOf(error));
      return;
    }
    await resuming?.catch(ignoreRequestError);
  }

  onRulesChanged(): void {
    this.pause.wake();
  }

  onLeaseGained(): void {
    this.state = 'taking-over';
    this.pause.wake();
  }

  onLeaseLost(): void {
    this.polled.source.forget?.();
    this.fault = NOT_POLLED;
    this.lastDueAt = -Infinity;
  }

  private async run(): Promise<void> {
    const { committer, clock } = this.parts;
    while (this.isRunning()) {
      try {
        if (committer.lease && this.state === 'taking-over') await this.takeOver();
        const wait = committer.lease ? this.dueAt() - clock.monotonic() : Infinity;
        if (wait > 0 && this.isRunning()) await this.pause.sleep(wait);
        else if (await this.sourceHasMore()) await this.timed(() => this.wakeUp());
        else return;
      } catch (error) {
        if (this.isRunning()) this.noteFailure(error);
      }
    }
  }

  /** One wakeup: poll, decide, commit, carry out. */
  private async wakeUp(): Promise<Snapshot> {
    const { mutex, committer, enforcer, history } = this.parts;
    const fence = committer.lease?.fence;
    const snapshot = await this.poll();
    const enforce = async () => {
      // The lease changed during the poll. Another replica may have seen newer threads, which would count as ended here.
      if (committer.lease?.fence !== fence) return;
      await committer.syncOrObserve(snapshot);
      // Commit before acting: a cancel that the audit trail never saw must be impossible.
      const result = await committer.commit((engine) =>
        engine.decide(history.withMissedMessages(snapshot, engine), this.holdsAfterPoll(), enforcer.takeSlowExits()),
      );
      await enforcer.carryOut(result);
    };
    // If the store is down or the lease has gone, that has been logged, and polling goes on.
    await mutex.run(enforce).catch(ignoreRequestError);
    return snapshot;
  }

  private async poll(): Promise<Snapshot> {
    const { source, timeout } = this.polled;
    const { committer, enforcer, history, log, clock } = this.parts;
    const { ssid } = committer;
    const needs = pollNeedsOf(committer.engine.rules.ruleset, committer.ssid);
    enforcer.actedOn.clear();
    const poll = (signal: AbortSignal) => source.poll({ ...needs, signal });
    const snapshot = await withTimeout(timeout, this.stopping.signal, poll, clock);
    if (snapshot.ssid !== ssid) throw new Error(`the source gave a snapshot of ${snapshot.ssid}`);
    if (this.backOff) log.info({ ssid }, '%s: the source is back', ssid);
    this.backOff = this.fault = undefined;
    history.record(snapshot, committer.engine);
    return snapshot;
  }

  /** Also holds each thread that an operator cancelled during the poll: the snapshot cannot show whether that worked. */
  private holdsAfterPoll(): Holds {
    const { enforcer } = this.parts;
    const holds = enforcer.holds();
    return { ...holds, snoozedThreads: new Set([...(holds.snoozedThreads ?? []), ...enforcer.actedOn]) };
  }

  private isRunning(): boolean {
    return !this.stopping.signal.aborted;
  }

  private get intervalMs(): number {
    return this.parts.committer.engine.rules.ruleset.monitor.wakeupInterval * 1000;
  }

  /** Continues the stored schedule, so that a restart or a takeover does not bring a thread's next step forward. */
  private async takeOver(): Promise<void> {
    const { mutex, committer, clock } = this.parts;
    this.state = 'polling';
    await mutex.run(() => committer.sync()).catch(ignoreRequestError);
    const { at } = committer.engine.subsystemState;
    if (committer.engine.states.size && at !== undefined)
      this.lastDueAt = clock.monotonic() - Math.max(clock.now() - at, 0);
  }

  private dueAt(): number {
    const { intervalMs, backOff } = this;
    if (backOff) {
      const [first, most] = [Math.min(BACK_OFF_MS.first, intervalMs), Math.max(BACK_OFF_MS.most, intervalMs)];
      return backOff.since + backOffMs(backOff.failures, most, first);
    }
    if (this.polled.source.waitForNext) return 0;
    // An action that was sent late in a slow wakeup gets half an interval to work before the next wakeup judges it.
    return Math.max(this.lastDueAt + intervalMs, this.parts.enforcer.actedAt + intervalMs / 2);
  }

  /** For a source that sets its own pace, such as a recording: waits for its next snapshot. */
  private async sourceHasMore(): Promise<boolean> {
    const { source } = this.polled;
    const { committer, history, log } = this.parts;
    const after = history.last.snapshotAt ?? committer.engine.subsystemState.at;
    if (!source.waitForNext || (await source.waitForNext(after, this.stopping.signal))) return true;
    if (this.isRunning()) log.info({ ssid: committer.ssid }, '%s: %s', committer.ssid, EXHAUSTED);
    this.fault = EXHAUSTED;
    return false;
  }

  /** Moves the schedule on, runs the wakeup, and reports how long it took. */
  private async timed(wakeUp: () => Promise<Snapshot>): Promise<void> {
    const { intervalMs } = this;
    const { committer, counters, log, clock } = this.parts;
    const { ssid } = committer;
    const selfPaced = !!this.polled.source.waitForNext;
    const began = clock.monotonic();
    // A wakeup that is only a little late keeps the rhythm, so that timer delays do not add up.
    const onTime = !selfPaced && !this.backOff && began - this.lastDueAt < intervalMs * 1.25;
    this.lastDueAt = onTime ? this.lastDueAt + intervalMs : began;
    const { threads } = await wakeUp();
    const took = clock.monotonic() - began;
    counters.countWakeup(ssid, took / 1000, selfPaced ? 0 : Math.floor(took / intervalMs));
    log.debug({ ssid }, '%s: %d threads evaluated in %d ms', ssid, threads.length, Math.round(took));
  }

  private noteFailure(error: unknown): void {
    const { committer, counters, log, clock } = this.parts;
    const { ssid } = committer;
    const fault = printable(messageOf(error));
    log[fault === this.fault ? 'debug' : 'error']({ ssid }, '%s: the poll failed: %s', ssid, fault);
    counters.countFailedPoll(ssid);
    this.fault = fault;
    this.backOff = { failures: (this.backOff?.failures ?? 0) + 1, since: clock.monotonic() };
  }

  /** Lets the wakeup in progress end, and commits and sends the resumes. */
  private async resumeQuiescedJobs(onCommitted: () => void): Promise<void> {
    const { mutex, committer, enforcer, clock } = this.parts;
    await this.running;
    await mutex.run(async () => {
      if (!committer.lease) return;
      await committer.sync();
      const result = await committer.commit((engine) => engine.releaseAll('Shutdown', clock.now()));
      onCommitted();
      await enforcer.carryOut(result);
      enforcer.logQuiescedJobs('its resume failed, and is tried again at the next start');
    });
  }
}
