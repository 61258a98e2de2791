import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import type { Ruleset } from '../../policy/ruleset.js';
import { printable } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { didYouMean } from '../../text/nearest.js';
import { attempt } from './attempt.js';
import { DeliveryError, type Channel } from './channel.js';
import { EmailChannel } from './email.js';
import { operatorLog } from './operator-log.js';
import { tsoChannel, type Messengers } from './tso.js';
import { WebhookChannel } from './webhook.js';
import type { Exits } from '../../exits/exits.js';
import type { Destination, Notice } from '../notice.js';
import type { Postal } from '../compose/notices.js';
import { isReachable, OPERATOR_LOG, Recipients, speaksToOperator, type Route } from '../routing/recipients.js';
import { DEFAULTS, type NotifySettings } from '../settings.js';

export interface ChannelRegistryOptions {
  /** Free of `notifySettingsFaults`. */
  settings: NotifySettings;
  log: Logger;
  sources: Messengers;
  exits: Exits;
  resolvePath: (path: string) => string;
  /** Where people reach the web console. */
  publicUrl: string | undefined;
}

export interface CheckResult {
  channel: string;
  ok: boolean;
  detail: string;
}

export interface TestResult extends CheckResult {
  recipient: string;
}

const TESTS_AT_ONCE = 8;

/** The configured channels, and who can be reached on them. It needs no store. */
export class ChannelRegistry {
  readonly channels: string[];
  protected readonly byName: Map<string, Channel>;
  protected readonly postal: Postal;
  protected readonly stopped = new AbortController();
  private readonly exits: Exits;

  /** Throws an InputError for a certificate file that cannot be read. Connects to nothing. */
  constructor({ settings, log, sources, exits, resolvePath, publicUrl }: ChannelRegistryOptions) {
    const channels = [
      operatorLog(log),
      tsoChannel(sources),
      ...(settings.smtp ? [new EmailChannel(settings.smtp, resolvePath)] : []),
      ...Object.entries(settings.webhooks ?? {}).map(([name, hook]) => new WebhookChannel(name, hook, resolvePath)),
    ];
    this.byName = new Map(channels.map((channel) => [channel.name, channel]));
    this.channels = [...this.byName.keys()];
    this.exits = exits;
    this.postal = {
      recipients: new Recipients(settings, sources),
      cc: settings.smtp?.cc,
      listedOn: (name) => this.byName.get(name)?.listed ?? 1,
      capacity: settings.outbox?.capacity ?? DEFAULTS.capacity,
      auditUrl: publicUrl && `${publicUrl.replace(/\/+$/, '')}/#/audit`,
    };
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
    const exits = this.exits.names.map((name) => {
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
