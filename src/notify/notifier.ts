import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Decision } from '../engine/decision.js';
import type { Ruleset } from '../policy/ruleset.js';
import type { NewNotice, Store } from '../store/store.js';
import { counted, printable } from '../text/format.js';
import { InputError, messageOf } from '../text/input-error.js';
import { didYouMean } from '../text/nearest.js';
import { attempt } from './attempt.js';
import { DeliveryError, type Channel } from './channels/channel.js';
import { EmailChannel } from './channels/email.js';
import { operatorLog } from './channels/operator-log.js';
import { tsoChannel, type Messengers } from './channels/tso.js';
import { WebhookChannel } from './channels/webhook.js';
import { Courier, type CourierContext } from './courier.js';
import { Digest } from './digest.js';
import { Exits } from './exits.js';
import type { Destination, Notice } from './notice.js';
import { composeNotices, type Postal } from './notices.js';
import { isReachable, OPERATOR_LOG, Recipients, speaksToOperator, type Route } from './recipients.js';
import { DEFAULTS, type NotifySettings } from './settings.js';

export interface NotifierOptions {
  /** Free of `notifySettingsFaults`. */
  settings: NotifySettings;
  store: Store;
  log: Logger;
  /** This replica's name. */
  holder: string;
  sources: Messengers;
  resolvePath: (path: string) => string;
  /** Where people reach the web console. */
  publicUrl: string | undefined;
  onDelivery: CourierContext['onDelivery'];
}

export interface CheckResult {
  channel: string;
  ok: boolean;
  detail: string;
}

export interface TestResult extends CheckResult {
  recipient: string;
}

const DRAIN_MS = 2000;
const STORE_RETRY_MS = 1000;
const DROP_LOG_EVERY_MS = 60_000;
const TESTS_AT_ONCE = 8;

/** Turns decisions into notices for the outbox, and delivers the outbox. */
export class Notifier {
  readonly channels: string[];
  private readonly byName: Map<string, Channel>;
  private readonly couriers: Courier[];
  private readonly postal: Postal;
  private readonly exits: Exits;
  private readonly keepMs: number;
  private readonly stopped = new AbortController();
  private readonly dropLoggedAt = new Map<string, number>();
  private started = false;
  private endDigest?: Promise<(() => Promise<void>) | undefined>;

  /** Throws an InputError for a certificate file that cannot be read. Connects to nothing. */
  constructor(private readonly options: NotifierOptions) {
    const { settings, store, log, holder, sources, resolvePath, publicUrl, onDelivery } = options;
    const channels = [
      operatorLog(log),
      tsoChannel(sources),
      ...(settings.smtp ? [new EmailChannel(settings.smtp, resolvePath)] : []),
      ...Object.entries(settings.webhooks ?? {}).map(([name, hook]) => new WebhookChannel(name, hook, resolvePath)),
    ];
    this.byName = new Map(channels.map((channel) => [channel.name, channel]));
    this.channels = [...this.byName.keys()];
    this.keepMs = (settings.outbox?.keepHours ?? DEFAULTS.keepHours) * 3_600_000;
    const context = { outbox: store.outbox, log, holder, keepMs: this.keepMs, onDelivery };
    this.couriers = channels.map((channel) => new Courier(channel, context));
    this.exits = new Exits(settings, resolvePath);
    this.postal = {
      recipients: new Recipients(settings, sources),
      cc: settings.smtp?.cc,
      listedOn: (name) => this.byName.get(name)?.listed ?? 1,
      capacity: settings.outbox?.capacity ?? DEFAULTS.capacity,
      auditUrl: publicUrl && `${publicUrl.replace(/\/+$/, '')}/#/audit`,
    };
  }

  /** Runs inside a wakeup's commit, which no fault here may stop. */
  noticesFor(
    decisions: readonly Decision[],
    ruleset: Ruleset,
    rowIdOf: (decision: Decision) => number | undefined,
  ): NewNotice[] {
    try {
      const { notices, surplus } = composeNotices(decisions, ruleset, rowIdOf, this.postal);
      this.countDropped(surplus);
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
    if (!this.started) void this.resume();
    this.started = true;
  }

  /** After a commit. Give it the commit's `dropped` to have those logged and counted. */
  wake(dropped: ReadonlyMap<string, number> = new Map()): void {
    this.countDropped(dropped);
    for (const courier of this.couriers) courier.wake();
  }

  async stop(): Promise<void> {
    this.stopped.abort();
    await Promise.all([
      this.endDigest?.then((end) => end?.()),
      ...this.couriers.map((courier) => courier.stop(DRAIN_MS)),
    ]);
  }

  /** A line for each recipient, webhook and exit that the rules name and the configuration cannot reach. */
  unreachable(ruleset: Ruleset): string[] {
    const exits = [...new Set(ruleset.exits.map(({ name }) => name))].flatMap((name) => {
      const fault = this.exits.faultOf(name);
      return fault ? `EXIT ${name} cannot be called: ${fault}` : [];
    });
    return [...this.postal.recipients.unreachable(ruleset), ...exits];
  }

  /** Goes around the outbox, so that each answer is the channel's own, and ignores NOTIFY_ENABLED. */
  async sendTest(ruleset: Ruleset, listName: string): Promise<TestResult[]> {
    const list = ruleset.notifyLists.get(listName.toUpperCase());
    if (!list) {
      const hint = didYouMean(listName.toUpperCase(), [...ruleset.notifyLists.keys()]);
      throw new InputError(`the rules in force have no NOTIFY_LIST named ${printable(listName)}${hint}`);
    }
    const { recipients, cc } = this.postal;
    const ssids = recipients.subsystemsOf(list, ruleset);
    const routes = (ssids.length ? ssids : [undefined]).flatMap((ssid) => recipients.administrators(list, ssid));
    if (cc && routes.some((route) => isReachable(route) && route.channel === 'email'))
      routes.push(recipients.email(cc));
    if (speaksToOperator(list)) routes.push(OPERATOR_LOG);
    const distinct = [...new Map(routes.map((route) => [JSON.stringify(route).toLowerCase(), route])).values()];

    const results: TestResult[] = [];
    while (results.length < distinct.length) {
      const batch = distinct.slice(results.length, results.length + TESTS_AT_ONCE);
      results.push(...(await Promise.all(batch.map((route) => this.test(route, list.name)))));
    }
    return results;
  }

  /** Connects to each configured channel and looks at each exit's file. Sends and runs nothing. */
  async check(signal: AbortSignal): Promise<CheckResult[]> {
    const channels = [...this.byName.values()].flatMap((channel) => {
      const check = channel.check?.bind(channel);
      return check ? attempt(channel, signal, check).then((outcome) => resultOf(channel.name, outcome)) : [];
    });
    const exits = Object.keys(this.options.settings.exits ?? {}).map((name) => {
      const fault = this.exits.faultOf(name);
      return { channel: `exit:${name}`, ok: !fault, detail: fault ?? 'its command is an executable file' };
    });
    return [...(await Promise.all(channels)), ...exits];
  }

  private async test(route: Route, listName: string): Promise<TestResult> {
    if (!isReachable(route)) return { channel: 'none', recipient: route.who, ok: false, detail: route.why };
    const channel = this.channelOf(route);
    const outcome = await attempt(channel, this.stopped.signal, async (signal) => {
      await channel.deliver(route.recipient, testNotice(listName, this.postal.auditUrl), signal);
      return 'accepted';
    });
    return { ...route, ...resultOf(channel.name, outcome) };
  }

  private channelOf({ channel: name }: Destination): Channel {
    const channel = this.byName.get(name);
    if (!channel) throw new Error(`a route leads to ${name}, which is no channel`);
    return channel;
  }

  /** No courier may claim before the outbox has taken back the claims of our last run. */
  private async resume(): Promise<void> {
    const { signal } = this.stopped;
    for (;;) {
      try {
        await this.options.store.outbox.resume();
        await this.sweep();
        break;
      } catch {
        if (!(await sleep(STORE_RETRY_MS, true, { signal }).catch(() => false))) return;
      }
    }
    if (signal.aborted) return;
    for (const courier of this.couriers) courier.start();
    this.endDigest = this.startDigest().catch((error: unknown) => {
      this.options.log.error({ err: error }, 'the digest could not be scheduled');
      return undefined;
    });
  }

  /** Notices for a channel that has left the configuration wait for its return as long as any notice is tried. */
  private async sweep(): Promise<void> {
    const { store, log, holder, onDelivery } = this.options;
    for (const { channel, length } of await store.outbox.queues()) {
      if (this.byName.has(channel) || length === 0) continue;
      const entries = await store.outbox.claim(channel, holder, this.postal.capacity, STORE_RETRY_MS);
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
    const { recipients, capacity, auditUrl, listedOn } = this.postal;
    const { emails = [], webhooks = [] } = settings.digest;
    const destinations = [...emails.map((to) => recipients.email(to)), ...webhooks.map((to) => recipients.webhook(to))]
      .filter(isReachable)
      .map((destination) => ({ ...destination, listed: listedOn(destination.channel) }));
    const digest = new Digest(settings.digest, { store, destinations, capacity, auditUrl });
    const look = (now: number) =>
      digest.queueIfDue(now).then(
        (queued) => this.wake(queued?.dropped),
        (error: unknown) => log.debug('the digest must wait for the store: %s', messageOf(error)),
      );
    void look(Date.now());
    return digest.schedule(look);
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

function resultOf(channel: string, outcome: string | DeliveryError): CheckResult {
  return outcome instanceof DeliveryError
    ? { channel, ok: false, detail: outcome.message }
    : { channel, ok: true, detail: outcome };
}

function testNotice(listName: string, url: string | undefined): Notice {
  const headline = `Test notice for list ${listName}`;
  const text = `This is a test of NOTIFY_LIST ${listName}. No thread is affected, and nothing needs to be done.`;
  return {
    id: randomUUID(),
    type: 'test',
    at: new Date().toISOString(),
    subject: `[threadwarden] ${headline}`,
    items: [{ tone: 'calm', headline, text, facts: [], record: {} }],
    total: 0,
    counts: {},
    url,
    keep: true,
  };
}
