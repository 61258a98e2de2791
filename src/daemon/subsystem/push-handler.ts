import type { EngineResult, Outcome, SubsystemRules } from '../../engine/index.js';
import { pushActionOf, type Push, type PushReply } from '../../sources/push/exchange.js';
import type { SourceSettings } from '../../sources/registry.js';
import { notSent } from '../../sources/source.js';
import { formatSeconds } from '../../text/format.js';
import type { Snapshot } from '../../thread/thread.js';
import { RequestError } from '../request-error.js';
import { Subsystem, type Health, type Services } from './subsystem.js';
import type { RecordingSwitch } from './recording-switch.js';
import { repeat } from '../../async/sleep.js';

const MAX_SKEW_MS = 300_000;
const SILENT_WAKEUPS = 3;

/** The last exchange. It is committed with its rows, so that a reply that was lost can be given again by any replica. */
interface Exchange {
  hash: string;
  reply: PushReply;
}

const iso = (at: number) => new Date(at).toISOString();

/** Takes a collector's snapshots for one subsystem. Each is a wakeup, whose orders go back in the reply. */
export class PushHandler extends Subsystem<Exchange> {
  readonly pushed = true;
  /** On the monotonic clock. */
  private pushedAt: number | undefined;
  private silenceLogged = false;
  /** Those of a snapshot that was refused because the store was down. */
  private unreported = new Map<string, Outcome>();
  private stopped = false;
  private stopWatching?: () => Promise<void>;

  constructor(
    rules: SubsystemRules,
    private readonly settings: SourceSettings,
    recordingSwitch: RecordingSwitch,
    services: Services,
  ) {
    super(rules, settings.type, recordingSwitch, services);
  }

  get health(): Health {
    const patience = this.settings.timeout ?? this.engine.rules.ruleset.monitor.wakeupInterval * SILENT_WAKEUPS;
    if (this.pushedAt === undefined) return { ...this.heard, up: false, fault: 'no snapshot has been pushed yet' };
    if (performance.now() - this.pushedAt <= patience * 1000) return { ...this.heard, up: true };
    return { ...this.heard, up: false, fault: `the collector has been silent for over ${formatSeconds(patience)}` };
  }

  start(): void {
    this.stopWatching = repeat(1000, () => {
      const { fault } = this.health;
      if (fault !== undefined && this.pushedAt !== undefined && !this.silenceLogged) {
        this.services.log.error({ ssid: this.ssid }, '%s: %s', this.ssid, fault);
        this.silenceLogged = true;
      }
      return Promise.resolve();
    });
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.stopWatching?.();
    await this.mutex.run(async () => {
      if (!this.owned) return;
      await this.prepare().catch(() => undefined);
      this.reportQuiesced('a collector takes orders only in a reply, so resume it by hand');
    });
  }

  override async letGo(): Promise<void> {
    await super.letGo();
    this.pushedAt = undefined;
  }

  receive(push: Push): Promise<PushReply> {
    return this.mutex.run(async () => {
      if (this.stopped) throw new RequestError('unavailable', 'the daemon is stopping');
      const began = performance.now();
      const { hash, snapshot } = push;
      const timely = Math.abs(snapshot.at - Date.now()) <= MAX_SKEW_MS;
      const fresh = timely && snapshot.at > (this.heard.snapshotAt ?? -Infinity);
      if (push.results.size && fresh) this.unreported = push.results;
      try {
        await (fresh ? this.prepareFor(snapshot) : this.prepare());
      } catch (error) {
        if (fresh) this.hear(snapshot);
        throw error;
      }
      // The collector may have acted on the first copy of this reply, so what is left out of it gets no outcome here.
      if (this.extra?.hash === hash) return { actions: this.extra.reply.actions.filter((it) => !this.recheck(it)) };
      this.checkInstant(snapshot, timely);

      const missed = this.missedBefore(snapshot);
      if (fresh) this.hear(snapshot);
      const reply = await this.wakeUp(push);
      this.services.counters.countWakeup(this.ssid, (performance.now() - began) / 1000, missed);
      return reply;
    });
  }

  protected override hear(snapshot: Snapshot): void {
    super.hear(snapshot);
    if (this.silenceLogged) this.services.log.info({ ssid: this.ssid }, '%s: the collector is back', this.ssid);
    this.silenceLogged = false;
    this.pushedAt = performance.now();
  }

  protected override commit(step: EngineResult): Promise<void> {
    if (this.extra && step.orders.length) {
      this.extra = {
        ...this.extra,
        reply: { actions: this.extra.reply.actions.concat(step.orders.map(pushActionOf)) },
      };
    }
    return super.commit(step);
  }

  /** The orders are in the reply already, and their results come with the next snapshot. */
  protected deliver(): Promise<Map<string, Outcome>> {
    return Promise.resolve(new Map<string, Outcome>());
  }

  private checkInstant({ at }: Snapshot, timely: boolean): void {
    const last = this.engine.subsystemState.at;
    if (!timely) {
      const cause = `at is ${iso(at)}, over five minutes from the daemon's clock, ${iso(Date.now())}`;
      throw new RequestError('unprocessable', `${cause}; check the collector's clock and time zone`);
    }
    // An instant that is itself out of bounds, from before a clock correction, must not shut the collector out.
    if (last !== undefined && at <= last && last - Date.now() <= MAX_SKEW_MS) {
      throw new RequestError('conflict', `at is ${iso(at)}, which is not after the last snapshot's, ${iso(last)}`);
    }
  }

  private missedBefore({ at }: Snapshot): number {
    const gap = at - (this.heard.snapshotAt ?? at);
    return Math.max(Math.floor(gap / (this.engine.rules.ruleset.monitor.wakeupInterval * 1000)) - 1, 0);
  }

  private async wakeUp({ hash, snapshot, results }: Push): Promise<PushReply> {
    const holds = this.holds();
    this.extra = { hash, reply: { actions: [] } };
    await this.carryOut(() => {
      const answered = this.engine.report(new Map([...this.unreported, ...results]), holds, snapshot.at);
      const step = this.decide(snapshot);
      return { ...step, decisions: answered.decisions.concat(step.decisions) };
    });
    this.unreported = new Map();
    return this.recheckedReply();
  }

  /** A pause, a snooze or a refresh can come while a slow exit or a commit holds up the reply. */
  private async recheckedReply(): Promise<PushReply> {
    for (;;) {
      const { extra } = this;
      if (!extra?.reply.actions.length) return { actions: [] };
      await this.services.settings.sync();
      const withheld = new Map<string, Outcome>();
      for (const { id, token } of extra.reply.actions) {
        const objection = this.recheck({ id, token });
        if (objection !== undefined) withheld.set(id, notSent(objection));
      }
      if (!withheld.size) return extra.reply;
      this.extra = { ...extra, reply: { actions: extra.reply.actions.filter(({ id }) => !withheld.has(id)) } };
      await this.carryOut(() => this.engine.report(withheld, this.holds()));
    }
  }
}
