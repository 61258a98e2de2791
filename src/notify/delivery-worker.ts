import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Outbox, OutboxEntry } from '../store/store.js';
import { messageOf } from '../text/input-error.js';
import { attempt } from './channels/attempt.js';
import type { Channel, DeliveryError } from './channels/channel.js';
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

/** Another replica may have committed a notice, or died holding one. */
const LOOK_EVERY_MS = 5000;
/** A notice can wait longer than its channel does, so that one which always fails lets the others pass. */
const MAX_CHANNEL_WAIT_MS = 30_000;
const MAX_NOTICE_WAIT_MS = 120_000;
/** A timer may fire a little before the store's clock agrees. */
const CLOCK_SLACK_MS = 50;
const CLAIM_SLACK_MS = 10_000;

export const backOffMs = (failures: number, most: number): number => Math.min(1000 * 2 ** (failures - 1), most);

/** Delivers one channel's queue, oldest first and at least once. */
export class DeliveryWorker {
  private readonly abandon = new AbortController();
  private running?: Promise<void>;
  private stopping = false;
  private woken = false;
  private rest?: { end: () => void; light: boolean };
  /** In a row, of the channel as a whole. */
  private failures = 0;
  /** Done with, but not yet out of the outbox: a store that is down must not cause a second delivery. */
  private finished: number[] = [];

  constructor(
    private readonly channel: Channel,
    private readonly context: DeliveryContext,
  ) {}

  start(): void {
    this.running ??= this.run();
  }

  /** Does not cut short the wait of a channel that is down or has asked for one. */
  wake(): void {
    this.woken = true;
    if (this.rest?.light) this.rest.end();
  }

  /** Delivers what it can within `drainMs`. The rest stays in the outbox. */
  async stop(drainMs: number): Promise<void> {
    this.stopping = true;
    this.woken = true;
    this.rest?.end();
    const timers = [setTimeout(() => this.abandon.abort(), drainMs)];
    const storeHangs = new Promise((resolve) => timers.push(setTimeout(resolve, drainMs + 1000)));
    await Promise.race([this.running, storeHangs]);
    timers.forEach(clearTimeout);
  }

  private async run(): Promise<void> {
    while (!this.abandon.signal.aborted) {
      this.woken = false;
      const pauseMs = await this.deliverNext().catch((error: unknown) => {
        this.context.log.debug({ channel: this.channel.name }, 'the outbox cannot be used: %s', messageOf(error));
        return undefined;
      });
      if (!(await this.carryOn(pauseMs))) return;
    }
  }

  private async carryOn(pauseMs: number | undefined): Promise<boolean> {
    const idle = pauseMs === undefined;
    if (pauseMs === 0 || (idle && this.woken)) return nextTurn(true);
    if (!this.stopping) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((end) => {
        timer = setTimeout(end, pauseMs ?? LOOK_EVERY_MS);
        this.rest = { light: idle, end };
      });
      clearTimeout(timer);
      this.rest = undefined;
    }
    return !this.stopping || (idle && this.woken);
  }

  /** Returns how long the channel must pause, or undefined when nothing is due. */
  private async deliverNext(): Promise<number | undefined> {
    const { channel, context } = this;
    await this.finish();
    const [entry] = await context.outbox.claim(
      channel.name,
      context.holder,
      1,
      channel.timeout * 1000 + CLAIM_SLACK_MS,
    );
    if (!entry) return undefined;
    const expired = Date.now() - entry.createdAt > context.keepMs;
    if (expired && this.failures > 0) return this.giveUp(entry, 'the channel was down for too long');

    const failure = await attempt(channel, this.abandon.signal, async (signal) => {
      await channel.deliver(entry.recipient, entry.payload as Notice, signal);
      return undefined;
    });
    if (failure && this.abandon.signal.aborted) return context.outbox.retry(entry.id, 0).then(() => undefined);
    if (failure?.trouble === 'channel') this.failures++;
    else if (this.failures > 0) {
      this.failures = 0;
      context.log.info({ channel: channel.name }, 'the channel answers again');
    }
    if (failure)
      return expired || failure.trouble === 'never' ? this.giveUp(entry, failure.message) : this.putOff(entry, failure);
    context.onDelivery(channel.name, 'sent', 1);
    await this.finish(entry.id);
    return 0;
  }

  private async putOff(entry: OutboxEntry, { trouble, retryAfterMs, message }: DeliveryError): Promise<number> {
    const { outbox, log, onDelivery } = this.context;
    const wholeChannel = trouble === 'channel';
    const about = { channel: this.channel.name, recipient: entry.recipient };
    const isNews = (wholeChannel ? this.failures : entry.attempts) === 1;
    log[isNews ? 'warn' : 'debug'](about, 'a notice was not delivered, and will be tried again: %s', message);
    onDelivery(this.channel.name, 'retried', 1);

    const delayMs = Math.max(retryAfterMs, backOffMs(entry.attempts, MAX_NOTICE_WAIT_MS));
    // If the store is down too, the claim lapses by itself, and the channel must still get its pause.
    await outbox.retry(entry.id, delayMs).catch(() => undefined);
    if (wholeChannel) return Math.max(retryAfterMs, backOffMs(this.failures, MAX_CHANNEL_WAIT_MS)) + CLOCK_SLACK_MS;
    if (delayMs < LOOK_EVERY_MS) setTimeout(() => this.wake(), delayMs + CLOCK_SLACK_MS).unref();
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
    this.finished.push(...ids);
    if (this.finished.length) await this.context.outbox.finish(this.finished);
    this.finished = [];
  }
}
