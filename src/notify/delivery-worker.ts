import { setImmediate } from 'node:timers/promises';
import type { Logger } from 'pino';
import { backOffMs } from '../async/back-off.js';
import { repeat, WakeableSleep } from '../async/sleep.js';
import { withTimeout } from '../async/timeout.js';
import type { Outbox, OutboxEntry } from '../store/store.js';
import { messageOf } from '../text/input-error.js';
import { attempt } from './attempt.js';
import type { Channel, DeliveryError } from './channels/channel.js';
import { NoticeAges } from './notice-ages.js';
import type { Notice } from './notice.js';

export type DeliveryStatus = 'sent' | 'retried' | 'failed' | 'dropped';

export interface DeliveryContext {
  outbox: Outbox;
  log: Logger;
  holder: string;
  /** How long a notice is tried. */
  keepMs: number;
  onDelivery: (channel: string, status: DeliveryStatus, count: number) => void;
}

/** How often an idle worker reads the outbox: another replica may have added a notice, or died with one claimed. */
const POLL_INTERVAL_MS = 5000;
const MAX_CHANNEL_WAIT_MS = 30_000;
/** Longer than the channel's, so that a notice that always fails lets the others pass. */
const MAX_NOTICE_WAIT_MS = 120_000;
/** A timer may fire a little before the store's clock agrees. */
const CLOCK_SLACK_MS = 50;
/** A claim is renewed while its delivery lasts, so this is how long a dead replica keeps a notice from the others. */
const CLAIM_MS = 20_000;
/** A delivery that takes longer is left to finish beside the next ones, where the channel allows that. */
const SLOW_MS = 1000;

/** Delivers one channel's queue, oldest first and at least once. */
export class DeliveryWorker {
  private readonly abandon = new AbortController();
  private running?: Promise<void>;
  private stopping = false;
  private woken = false;
  private readonly pause = new WakeableSleep();
  /** Nothing was due. Otherwise a sleep is a back-off, which `wake` must not end. */
  private idle = false;
  /** Consecutive failures of the whole channel. */
  private failures = 0;
  /** Sent or given up, and still to be removed from the outbox. Kept so that a store outage causes no second delivery. */
  private readonly finished = new Set<number>();
  /** By the entry's ID. */
  private readonly underWay = new Map<number, Promise<number | undefined>>();
  private readonly ages: NoticeAges;
  /** Why the last delivery failed, if that notice is still waiting. */
  fault: string | undefined;

  constructor(
    readonly channel: Channel,
    private readonly context: DeliveryContext,
  ) {
    this.ages = new NoticeAges(context.keepMs);
  }

  start(): void {
    this.running ??= this.run();
  }

  wake(): void {
    this.woken = true;
    if (this.idle) this.pause.wake();
  }

  /** Delivers what it can within `drainMs`. The rest stays in the outbox. */
  async stop(drainMs: number): Promise<void> {
    this.stopping = true;
    this.woken = true;
    this.pause.wake();
    const timer = setTimeout(() => this.abandon.abort(), drainMs);
    // The abort does not reach a store that hangs, so the wait has a limit of its own.
    await withTimeout(drainMs / 1000 + 1, undefined, async () => this.running).catch(() => undefined);
    clearTimeout(timer);
  }

  private async run(): Promise<void> {
    while (!this.abandon.signal.aborted) {
      this.woken = false;
      const pauseMs = await this.deliverNext().catch((error: unknown) => this.noteStoreFault(error));
      if (!(await this.waitForNext(pauseMs))) break;
    }
    await Promise.all(this.underWay.values());
  }

  private noteStoreFault(error: unknown): undefined {
    this.context.log.debug({ channel: this.channel.name }, 'the outbox cannot be used: %s', messageOf(error));
  }

  /** Returns false when the worker must stop. While stopping, it goes on only as long as it need not sleep. */
  private async waitForNext(pauseMs: number | undefined): Promise<boolean> {
    this.idle = pauseMs === undefined;
    if (pauseMs === 0 || (this.idle && this.woken)) return setImmediate(true);
    if (!this.stopping) await this.pause.sleep(pauseMs ?? POLL_INTERVAL_MS);
    return !this.stopping || (this.idle && this.woken);
  }

  /** Returns how long the channel must pause, or undefined when nothing is due. */
  private async deliverNext(): Promise<number | undefined> {
    const { channel, context } = this;
    await this.finish();
    // After a step back, every waiting notice would be due that much later.
    if (this.ages.clockWentBack()) await context.outbox.resume();
    const [entry] = await context.outbox.claim(channel.name, context.holder, 1, CLAIM_MS);
    if (!entry) return undefined;
    if (this.underWay.has(entry.id) || this.finished.has(entry.id)) return 0;
    if (this.failures > 0 && this.ages.isExpired(entry)) return this.giveUp(entry, 'the channel was down for too long');

    const delivery = this.deliver(entry)
      .catch((error: unknown) => this.noteStoreFault(error))
      .finally(() => this.underWay.delete(entry.id));
    this.underWay.set(entry.id, delivery);
    if (this.underWay.size >= (channel.concurrency ?? 1)) return Promise.race(this.underWay.values());
    return withTimeout(SLOW_MS / 1000, undefined, () => delivery).catch(() => 0);
  }

  /** One attempt, during which the entry stays claimed. */
  private async send({ id, recipient, payload }: OutboxEntry): Promise<DeliveryError | undefined> {
    const { channel, context } = this;
    const stopRenewing = repeat(CLAIM_MS / 3, () => context.outbox.retry(id, CLAIM_MS).catch(() => undefined));
    const work = (signal: AbortSignal) => channel.deliver(recipient, payload as Notice, signal).then(() => undefined);
    const failure = await attempt(channel, this.abandon.signal, work, channel.longestDelivery);
    await stopRenewing();
    return failure;
  }

  private async deliver(entry: OutboxEntry): Promise<number | undefined> {
    const { channel, context, ages } = this;
    const failure = await this.send(entry);
    if (failure && this.abandon.signal.aborted) return context.outbox.retry(entry.id, 0).then(() => undefined);
    if (failure?.kind === 'channel') this.failures++;
    else if (this.failures > 0) {
      this.failures = 0;
      context.log.info({ channel: channel.name }, 'the channel answers again');
    }
    if (failure && (failure.kind === 'permanent' || ages.isExpired(entry))) return this.giveUp(entry, failure.message);
    if (failure) return this.retryLater(entry, failure);
    this.fault = undefined;
    ages.noteSuccess();
    context.onDelivery(channel.name, 'sent', 1);
    await this.finish(entry.id);
    return 0;
  }

  private async retryLater(entry: OutboxEntry, { kind, retryAfterMs, message }: DeliveryError): Promise<number> {
    const { outbox, log, onDelivery } = this.context;
    this.fault = message;
    this.ages.noteFailure(entry.id);
    const wholeChannel = kind === 'channel';
    const about = { channel: this.channel.name, recipient: entry.recipient };
    const isFirst = (wholeChannel ? this.failures : entry.attempts) === 1;
    log[isFirst ? 'warn' : 'debug'](about, 'a notice was not delivered, and will be tried again: %s', message);
    onDelivery(this.channel.name, 'retried', 1);

    const delayMs = Math.max(retryAfterMs, backOffMs(entry.attempts, MAX_NOTICE_WAIT_MS));
    // If the store is down too, the claim lapses by itself, and the channel must still get its pause.
    await outbox.retry(entry.id, delayMs).catch(() => undefined);
    if (wholeChannel) return Math.max(retryAfterMs, backOffMs(this.failures, MAX_CHANNEL_WAIT_MS)) + CLOCK_SLACK_MS;
    if (delayMs < POLL_INTERVAL_MS) setTimeout(() => this.wake(), delayMs + CLOCK_SLACK_MS).unref();
    return 0;
  }

  private async giveUp({ id, channel, recipient, payload }: OutboxEntry, why: string): Promise<number> {
    const subject = (payload as Partial<Notice> | null)?.subject;
    this.context.log.error({ channel, recipient, subject }, 'a notice was given up: %s', why);
    this.context.onDelivery(channel, 'failed', 1);
    await this.finish(id);
    return 0;
  }

  private async finish(...ids: number[]): Promise<void> {
    for (const id of ids) {
      this.finished.add(id);
      this.ages.forget(id);
    }
    const batch = [...this.finished];
    if (batch.length) await this.context.outbox.finish(batch);
    for (const id of batch) this.finished.delete(id);
  }
}
