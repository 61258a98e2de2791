import { repeat } from '../../async/sleep.js';
import type { Outcome } from '../../engine/index.js';
import type { Push, PushReply } from '../../sources/push/exchange.js';
import { notSent } from '../../sources/source.js';
import { formatSeconds } from '../../text/format.js';
import type { Snapshot } from '../../thread/thread.js';
import { RequestError } from '../request-error.js';
import type { DriverParts, WakeupDriver } from './driver.js';

const MAX_SKEW_MS = 300_000;
const SILENT_WAKEUPS = 3;
const SILENCE_CHECK_MS = 1000;

const iso = (at: number) => new Date(at).toISOString();

/** Takes a collector's snapshots for one subsystem. Each is a wakeup, whose orders go back in the reply. */
export class PushHandler implements WakeupDriver {
  /** On the monotonic clock. */
  private pushedAt: number | undefined;
  private silenceLogged = false;
  /** The outcomes in a push that was refused because the store was down. The next wakeup reports them. */
  private unreported = new Map<string, Outcome>();
  private stopped = false;
  private stopWatching?: () => Promise<void>;

  constructor(
    /** Seconds of silence after which the collector is down. Default: three wakeup intervals. */
    private readonly timeout: number | undefined,
    private readonly parts: DriverParts,
  ) {}

  get fault(): string | undefined {
    if (this.pushedAt === undefined) return 'no snapshot has been pushed yet';
    const seconds = this.timeout ?? this.interval * SILENT_WAKEUPS;
    const isSilent = this.parts.clock.monotonic() - this.pushedAt > seconds * 1000;
    return isSilent ? `the collector has been silent for over ${formatSeconds(seconds)}` : undefined;
  }

  start(): void {
    this.stopWatching = repeat(SILENCE_CHECK_MS, () => this.logSilence(), this.parts.clock);
  }

  async stop(): Promise<void> {
    const { mutex, committer, enforcer } = this.parts;
    this.stopped = true;
    await this.stopWatching?.();
    await mutex.run(async () => {
      if (!committer.lease) return;
      await committer.sync().catch(() => undefined);
      enforcer.logQuiescedJobs('a collector takes orders only in a reply, so resume it by hand');
    });
  }

  onLeaseLost(): void {
    this.pushedAt = undefined;
  }

  receive(push: Push): Promise<PushReply> {
    const { mutex, committer, enforcer, history, counters, clock } = this.parts;
    return mutex.run(async () => {
      if (this.stopped) throw new RequestError('unavailable', 'the daemon is stopping');
      const began = clock.monotonic();
      const { hash, snapshot } = push;
      const timely = Math.abs(snapshot.at - clock.now()) <= MAX_SKEW_MS;
      const fresh = timely && snapshot.at > (history.last.snapshotAt ?? -Infinity);
      if (push.results.size && fresh) this.unreported = push.results;
      try {
        await (fresh ? committer.syncOrObserve(snapshot) : committer.sync());
      } catch (error) {
        if (fresh) this.record(snapshot);
        throw error;
      }
      // A repeated push gets the same reply, less what is now held. Those get no outcome: the first reply may have arrived.
      const { lastReply } = committer;
      if (lastReply?.hash === hash) return { actions: lastReply.reply.actions.filter((it) => !enforcer.recheck(it)) };
      this.checkInstant(snapshot, timely);

      const missed = this.wakeupsMissedBefore(snapshot);
      if (fresh) this.record(snapshot);
      const reply = await this.wakeUp(push);
      counters.countWakeup(committer.ssid, (clock.monotonic() - began) / 1000, missed);
      return reply;
    });
  }

  /** One wakeup: take in the last reply's outcomes, decide, commit, call the exits, reply. */
  private async wakeUp({ hash, snapshot, results }: Push): Promise<PushReply> {
    const { committer, enforcer, history } = this.parts;
    const holds = enforcer.holds();
    const result = await committer.commit((engine) => {
      committer.lastReply = { hash, reply: { actions: [] } };
      const reported = engine.report(new Map([...this.unreported, ...results]), holds, snapshot.at);
      const decided = engine.decide(history.withMissedMessages(snapshot, engine), holds, enforcer.takeSlowExits());
      return { ...decided, decisions: reported.decisions.concat(decided.decisions) };
    });
    await enforcer.carryOut(result);
    this.unreported = new Map();
    return this.recheckedReply();
  }

  /** Drops the orders that a pause, a snooze or a refresh has come to hold during a slow exit or commit. */
  private async recheckedReply(): Promise<PushReply> {
    const { committer, enforcer, settings } = this.parts;
    while (committer.lastReply?.reply.actions.length) {
      const { hash, reply } = committer.lastReply;
      await settings.sync();
      const withheld = new Map<string, Outcome>();
      for (const { id, token } of reply.actions) {
        const whyNot = enforcer.recheck({ id, token });
        if (whyNot !== undefined) withheld.set(id, notSent(whyNot));
      }
      if (!withheld.size) return reply;
      const result = await committer.commit((engine) => {
        committer.lastReply = { hash, reply: { actions: reply.actions.filter(({ id }) => !withheld.has(id)) } };
        return engine.report(withheld, enforcer.holds());
      });
      await enforcer.carryOut(result);
    }
    return { actions: [] };
  }

  private get interval(): number {
    return this.parts.committer.engine.rules.ruleset.monitor.wakeupInterval;
  }

  private record(snapshot: Snapshot): void {
    const { committer, history, log, clock } = this.parts;
    history.record(snapshot, committer.engine);
    if (this.silenceLogged) log.info({ ssid: committer.ssid }, '%s: the collector is back', committer.ssid);
    this.silenceLogged = false;
    this.pushedAt = clock.monotonic();
  }

  private logSilence(): void {
    const { committer, log } = this.parts;
    if (this.fault === undefined || this.pushedAt === undefined || this.silenceLogged) return;
    log.error({ ssid: committer.ssid }, '%s: %s', committer.ssid, this.fault);
    this.silenceLogged = true;
  }

  private checkInstant({ at }: Snapshot, timely: boolean): void {
    const now = this.parts.clock.now();
    const last = this.parts.committer.engine.subsystemState.at;
    if (!timely) {
      const cause = `at is ${iso(at)}, over five minutes from the daemon's clock, ${iso(now)}`;
      throw new RequestError('unprocessable', `${cause}; check the collector's clock and time zone`);
    }
    // A last instant far in the future dates from before a clock correction, and must not lock the collector out.
    if (last !== undefined && at <= last && last - now <= MAX_SKEW_MS) {
      throw new RequestError('conflict', `at is ${iso(at)}, which is not after the last snapshot's, ${iso(last)}`);
    }
  }

  private wakeupsMissedBefore({ at }: Snapshot): number {
    const gap = at - (this.parts.history.last.snapshotAt ?? at);
    return Math.max(Math.floor(gap / (this.interval * 1000)) - 1, 0);
  }
}
