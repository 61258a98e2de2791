import { setMaxListeners } from 'node:events';
import type { EngineResult, Holds, Order, Outcome, Recheck, SubsystemRules } from '../../engine/index.js';
import { DEFAULT_TIMEOUT, type SourceSettings } from '../../sources/registry.js';
import { notSent, type Source } from '../../sources/source.js';
import { printable } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import type { Snapshot } from '../../thread/thread.js';
import { RequestError } from '../request-error.js';
import { Subsystem, type Health, type Services, type HeldLease } from './subsystem.js';
import type { RecordingSwitch } from './recording-switch.js';
import { WakeableSleep } from '../../async/sleep.js';
import { withTimeout } from '../../async/timeout.js';

const BACK_OFF_MS = { first: 1000, most: 30_000 };
const LEASE_WATCH_MS = 50;

/** Polls one subsystem's source, one wakeup after another. Nothing that it waits for holds up another listener. */
export class Poller extends Subsystem {
  readonly pushed = false;
  readonly timeout: number;
  private readonly alarm = new WakeableSleep();
  private readonly stopping = new AbortController();
  private running?: Promise<void>;
  private fault: string | undefined = 'not polled yet';
  private failures = 0;
  /** These are on the monotonic clock. `slot` is when the last wakeup was due. */
  private slot = -Infinity;
  private failedAt = 0;
  private actedAt = -Infinity;
  private resumed = false;
  /** The keys of the threads that were sent an order since the last poll began. */
  private readonly actedOn = new Set<string>();

  constructor(
    readonly source: Source,
    rules: SubsystemRules,
    settings: SourceSettings,
    recordingSwitch: RecordingSwitch,
    services: Services,
  ) {
    super(rules, settings.type, recordingSwitch, services);
    this.timeout = settings.timeout ?? DEFAULT_TIMEOUT;
    setMaxListeners(0, this.stopping.signal);
  }

  get health(): Health {
    return { ...this.heard, up: this.fault === undefined, fault: this.fault };
  }

  start(): void {
    this.running = this.listen();
  }

  async stop(): Promise<void> {
    this.stopping.abort(new Error('the daemon is stopping'));
    this.alarm.wake();
    await this.running;
    await this.mutex.run(() => this.resumeJobs());
  }

  override setRules(rules: SubsystemRules): void {
    super.setRules(rules);
    this.alarm.wake();
  }

  override hold(lease: HeldLease): void {
    const gained = !this.owned;
    super.hold(lease);
    if (!gained) return;
    this.resumed = false;
    this.alarm.wake();
  }

  override async letGo(): Promise<void> {
    await super.letGo();
    this.source.forget?.();
    this.fault = 'not polled yet';
    this.slot = -Infinity;
  }

  /** One at a time: a console takes no more, and each order gets a last look before it goes. */
  protected async deliver({ orders }: EngineResult): Promise<Map<string, Outcome>> {
    const outcomes = new Map<string, Outcome>();
    for (const order of orders) {
      outcomes.set(order.id, await this.send(order));
      this.actedAt = performance.now();
      const key = this.engine.tracked(order.thread.token)?.key;
      if (key !== undefined) this.actedOn.add(key);
    }
    return outcomes;
  }

  private get interval(): number {
    return this.engine.rules.ruleset.monitor.wakeupInterval * 1000;
  }

  private isRunning(): boolean {
    return !this.stopping.signal.aborted;
  }

  private async listen(): Promise<void> {
    while (this.isRunning()) {
      try {
        if (this.owned && !this.resumed) await this.resume();
        const wait = this.owned ? this.dueAt() - performance.now() : Infinity;
        if (wait > 0 && this.isRunning()) await this.alarm.sleep(wait);
        else if (!(await this.wakeUp())) return;
      } catch (error) {
        if (this.isRunning()) this.fail(error);
      }
    }
  }

  /** A restart or a takeover must not bring a thread's next step forward. */
  private async resume(): Promise<void> {
    this.resumed = true;
    await this.mutex.run(() => this.prepare()).catch(ignoreRequestError);
    const { subsystemState: state, states: standings } = this.engine;
    if (standings.size && state.at !== undefined) this.slot = performance.now() - Math.max(Date.now() - state.at, 0);
  }

  private dueAt(): number {
    const { interval, failures } = this;
    if (failures) {
      const delay = Math.min(BACK_OFF_MS.first, interval) * 2 ** (failures - 1);
      return this.failedAt + Math.min(delay, Math.max(BACK_OFF_MS.most, interval));
    }
    // An action sent late in a slow wakeup still gets time to work before the next one judges it.
    return this.source.waitForNext ? 0 : Math.max(this.slot + interval, this.actedAt + interval / 2);
  }

  /** False when the source has no more to give. */
  private async wakeUp(): Promise<boolean> {
    const { source, ssid, interval } = this;
    const { counters, log } = this.services;
    const after = this.heard.snapshotAt ?? this.engine.subsystemState.at;
    if (source.waitForNext && !(await source.waitForNext(after, this.stopping.signal))) {
      if (this.isRunning()) log.info({ ssid }, '%s: the source has no more snapshots', ssid);
      this.fault = 'the source has no more snapshots';
      return false;
    }
    const began = performance.now();
    const timed = !source.waitForNext && !this.failures && this.slot > -Infinity;
    this.slot = timed && began - this.slot < interval * 1.25 ? this.slot + interval : began;

    const fence = this.lease?.fence;
    this.actedOn.clear();
    const snapshot = await this.poll();
    await this.mutex
      .run(async () => {
        // Another replica may have decided on later snapshots meanwhile, and this one would end the threads that it lacks.
        if (this.lease?.fence !== fence) return;
        await this.prepareFor(snapshot);
        await this.carryOut(() => this.decide(snapshot, this.holdsAfterPoll()));
      })
      .catch(ignoreRequestError);
    const took = performance.now() - began;
    counters.countWakeup(ssid, took / 1000, source.waitForNext ? 0 : Math.floor(took / interval));
    log.debug({ ssid }, '%s: %d threads judged in %d ms', ssid, snapshot.threads.length, Math.round(took));
    return true;
  }

  /** A snapshot cannot show the effect of an operator's cancel that came during its poll, so it justifies no FORCE. */
  private holdsAfterPoll(): Holds {
    const holds = this.holds();
    return { ...holds, snoozedThreads: new Set([...(holds.snoozedThreads ?? []), ...this.actedOn]) };
  }

  private async poll(): Promise<Snapshot> {
    const { idleThreads } = this.engine.rules.ruleset.monitor;
    const snapshot = await withTimeout(this.timeout, this.stopping.signal, (signal) =>
      this.source.poll({ idleThreads, signal }),
    );
    if (snapshot.ssid !== this.ssid) throw new Error(`the source gave a snapshot of ${snapshot.ssid}`);
    if (this.failures) this.services.log.info({ ssid: this.ssid }, '%s: the source is back', this.ssid);
    this.failures = 0;
    this.fault = undefined;
    this.hear(snapshot);
    return snapshot;
  }

  private fail(error: unknown): void {
    const { ssid, services } = this;
    const fault = printable(messageOf(error));
    services.log[fault === this.fault ? 'debug' : 'error']({ ssid }, '%s: the poll failed: %s', ssid, fault);
    services.counters.countFailedPoll(ssid);
    this.fault = fault;
    this.failures++;
    this.failedAt = performance.now();
  }

  private async send(order: Order): Promise<Outcome> {
    const { deadline } = this.services;
    const recheck: Recheck = (fresh, others) =>
      this.recheck({ id: order.id, token: order.thread.token, fresh, others });
    const objection = deadline.aborted ? 'the daemon is stopping' : recheck();
    if (objection !== undefined) return notSent(objection);
    // A source may take long to get its turn and confirm the thread, and must not go on once a successor can act.
    const lapse = new AbortController();
    const watch = setInterval(() => {
      if (this.leaseLapsed()) lapse.abort(new Error('the lease lapsed'));
    }, LEASE_WATCH_MS);
    try {
      return await withTimeout(this.timeout, deadline, (signal) =>
        this.source.act(order, AbortSignal.any([signal, lapse.signal]), recheck),
      );
    } catch (error) {
      return { result: 'unknown', detail: messageOf(error) };
    } finally {
      clearInterval(watch);
    }
  }

  private async resumeJobs(): Promise<void> {
    if (!this.owned) return;
    try {
      await this.prepare();
      await this.carryOut(() => this.engine.releaseAll('Shutdown', Date.now()));
      this.reportQuiesced('its resume failed, and is tried again at the next start');
    } catch (error) {
      this.reportQuiesced(messageOf(error));
    }
  }
}

/** The store is down or the lease has gone; either has been logged, and polling goes on. */
function ignoreRequestError(error: unknown): void {
  if (!(error instanceof RequestError)) throw error;
}
