import { setTimeout as sleep } from 'node:timers/promises';
import { withTimeout } from '../async/timeout.js';
import type { Decision } from '../engine/index.js';
import type { Ruleset } from '../policy/ruleset.js';
import type { NewNotice, Store } from '../store/store.js';
import { counted } from '../text/format.js';
import { messageOf } from '../text/input-error.js';
import type { PresenceOf } from './channels/channel.js';
import { DeliveryWorker, type DeliveryContext } from './delivery-worker.js';
import { Digest } from './compose/digest.js';
import { composeNotices } from './compose/notices.js';
import { ConfiguredChannels, type ChannelOptions } from './configured-channels.js';
import { isReachable } from './routing/recipients.js';
import { DEFAULTS } from './settings.js';
import { followThreads } from './thread-follower.js';

export interface NotifierOptions extends ChannelOptions {
  store: Store;
  /** This replica's name. */
  holder: string;
  onDelivery: DeliveryContext['onDelivery'];
  presenceOf: PresenceOf;
}

const DRAIN_MS = 2000;
const STORE_RETRY_MS = 1000;
const DROP_LOG_EVERY_MS = 60_000;

/** Turns decisions into notices for the outbox, and delivers the outbox. */
export class Notifier extends ConfiguredChannels {
  private readonly workers: DeliveryWorker[];
  private readonly keepMs: number;
  private readonly dropLoggedAt = new Map<string, number>();
  private started = false;
  private stopDigest?: Promise<(() => Promise<void>) | undefined>;

  constructor(private readonly options: NotifierOptions) {
    super(options);
    const { settings, store, log, holder, onDelivery } = options;
    this.keepMs = (settings.outbox?.keepHours ?? DEFAULTS.keepHours) * 3_600_000;
    const context = { outbox: store.outbox, log, holder, keepMs: this.keepMs, onDelivery };
    this.workers = [...this.byName.values()].map((channel) => new DeliveryWorker(channel, context));
  }

  /** Composes the notices for a wakeup. Never throws, because it runs inside the wakeup's commit. */
  noticesFor(
    decisions: readonly Decision[],
    ruleset: Ruleset,
    rowIdOf: (decision: Decision) => number | undefined,
    incidentIdOf?: (decision: Decision) => number | undefined,
  ): NewNotice[] {
    try {
      const { notices, dropped } = composeNotices(decisions, ruleset, rowIdOf, this.composeContext, incidentIdOf);
      this.countDropped(dropped);
      return notices;
    } catch (error) {
      this.options.log.error(
        { err: error },
        'the notices for %s could not be written',
        counted(decisions.length, 'decision'),
      );
      return [];
    }
  }

  start(): void {
    if (this.started) return;
    this.started = true;
    void this.resume();
    const { options, stopped } = this;
    for (const channel of this.byName.values())
      void followThreads(channel, options.presenceOf, options, stopped.signal);
  }

  /** Wakes the workers after a commit, and logs and counts the notices that the commit dropped. */
  wake(dropped: ReadonlyMap<string, number> = new Map()): void {
    this.countDropped(dropped);
    for (const worker of this.workers) worker.wake();
  }

  /** Why this replica's last delivery on a channel failed, until one succeeds. */
  faultOf(channel: string): string | undefined {
    return this.workers.find((worker) => worker.channel.name === channel)?.fault;
  }

  async stop(): Promise<void> {
    this.stopped.abort();
    await Promise.all([
      // A digest that waits for the store is not waited for.
      withTimeout(DRAIN_MS / 1000, undefined, async () => (await this.stopDigest)?.()).catch(() => undefined),
      ...this.workers.map((worker) => worker.stop(DRAIN_MS)),
    ]);
  }

  /** Starts the workers once the outbox has released the claims of the last run. Retries while the store is down. */
  private async resume(): Promise<void> {
    const { signal } = this.stopped;
    for (;;) {
      try {
        await this.options.store.outbox.resume();
        await this.expireUnconfigured();
        break;
      } catch {
        if (!(await sleep(STORE_RETRY_MS, true, { signal }).catch(() => false))) return;
      }
    }
    if (signal.aborted) return;
    for (const worker of this.workers) worker.start();
    this.stopDigest = this.startDigest().catch((error: unknown) => {
      this.options.log.error({ err: error }, 'the digest could not be scheduled');
      return undefined;
    });
  }

  /** Gives up the expired notices of channels that are not configured. The others wait for the channel's return. */
  private async expireUnconfigured(): Promise<void> {
    const { store, log, holder, onDelivery } = this.options;
    for (const { channel, length } of await store.outbox.queues()) {
      if (this.byName.has(channel) || length === 0) continue;
      const entries = await store.outbox.claim(channel, holder, this.composeContext.capacity, STORE_RETRY_MS);
      const expired = entries.filter(({ createdAt }) => Date.now() - createdAt > this.keepMs).map(({ id }) => id);
      if (expired.length) {
        await store.outbox.finish(expired);
        onDelivery(channel, 'failed', expired.length);
      }
      const counts = { channel, waiting: length - expired.length, givenUp: expired.length };
      log.warn(counts, 'the outbox holds notices for a channel that is not configured');
    }
  }

  private async startDigest(): Promise<(() => Promise<void>) | undefined> {
    const { settings, store, log } = this.options;
    if (!settings.digest) return undefined;
    const { recipients, capacity, auditUrl, maxItemsOn } = this.composeContext;
    const { emails = [], webhooks = [] } = settings.digest;
    const destinations = [...emails.map((to) => recipients.email(to)), ...webhooks.map((to) => recipients.webhook(to))]
      .filter(isReachable)
      .map((destination) => ({ ...destination, maxItems: maxItemsOn(destination.channel) }));
    const digest = new Digest(settings.digest, { store, destinations, capacity, auditUrl });
    const check = (now: number) =>
      digest.queueIfDue(now).then(
        (queued) => this.wake(queued?.dropped),
        (error: unknown) => log.debug('the digest must wait for the store: %s', messageOf(error)),
      );
    void check(Date.now());
    return digest.schedule(check, log);
  }

  private countDropped(dropped: ReadonlyMap<string, number>): void {
    for (const [channel, count] of dropped) {
      this.options.onDelivery(channel, 'dropped', count);
      if (performance.now() - (this.dropLoggedAt.get(channel) ?? -Infinity) < DROP_LOG_EVERY_MS) continue;
      this.dropLoggedAt.set(channel, performance.now());
      this.options.log.error({ channel, dropped: count }, 'the queue is full, and new notices are being dropped');
    }
  }
}
