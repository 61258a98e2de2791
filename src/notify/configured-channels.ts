import { randomUUID } from 'node:crypto';
import type { Ruleset } from '../policy/ruleset.js';
import { printable } from '../text/format.js';
import { InputError } from '../text/input-error.js';
import { didYouMean } from '../text/nearest.js';
import { attempt } from './attempt.js';
import { DeliveryError, type Channel, type ChannelContext } from './channels/channel.js';
import { openChannels } from './channels/registry.js';
import type { Exits } from '../exits/exits.js';
import type { Notice } from './notice.js';
import type { ComposeContext } from './compose/notices.js';
import { isReachable, OPERATOR_LOG, Recipients, isWtoList, type NoticeRoute } from './routing/recipients.js';
import { DEFAULTS, type NotifySettings } from './settings.js';

export interface ChannelOptions extends ChannelContext {
  /** Already validated by `notifySettingsFaults`. */
  settings: NotifySettings;
  exits: Exits;
  /** Where people reach the web console. */
  publicUrl: string | undefined;
}

export interface ChannelCheck {
  channel: string;
  ok: boolean;
  detail: string;
}

export interface NotifyTestResult extends ChannelCheck {
  recipient: string;
}

const TESTS_AT_ONCE = 8;

/** The configured channels, and who can be reached on them. It needs no store. */
export class ConfiguredChannels {
  readonly channels: string[];
  protected readonly byName: Map<string, Channel>;
  protected readonly composeContext: ComposeContext;
  protected readonly stopped = new AbortController();
  private readonly exits: Exits;

  /** Throws an InputError for a certificate file that cannot be read. Connects to nothing. */
  constructor({ settings, exits, publicUrl, ...context }: ChannelOptions) {
    const channels = openChannels(settings, context);
    this.byName = new Map(channels.map((channel) => [channel.name, channel]));
    this.channels = [...this.byName.keys()];
    this.exits = exits;
    this.composeContext = {
      recipients: new Recipients(settings, context.sources),
      cc: settings.smtp?.cc,
      maxItemsOn: (name) => this.byName.get(name)?.maxItems ?? 1,
      capacity: settings.outbox?.capacity ?? DEFAULTS.capacity,
      auditUrl: publicUrl && `${publicUrl.replace(/\/+$/, '')}/#/audit`,
      incidentsUrl: publicUrl && `${publicUrl.replace(/\/+$/, '')}/#/incidents`,
    };
  }

  /** A line for each recipient, webhook and exit that the rules name and the configuration cannot reach. */
  unreachable(ruleset: Ruleset): string[] {
    const exits = [...new Set(ruleset.exits.map(({ name }) => name))].flatMap((name) => {
      const fault = this.exits.faultOf(name);
      return fault ? `EXIT ${name} cannot be called: ${fault}` : [];
    });
    return [...this.composeContext.recipients.unreachable(ruleset), ...exits];
  }

  /** Sends a test notice to a list, whatever NOTIFY_ENABLED says. It skips the outbox, to report each channel's answer. */
  async sendTest(ruleset: Ruleset, listName: string): Promise<NotifyTestResult[]> {
    const list = ruleset.notifyLists.get(listName.toUpperCase());
    if (!list) {
      const hint = didYouMean(listName.toUpperCase(), [...ruleset.notifyLists.keys()]);
      throw new InputError(`the rules in force have no NOTIFY_LIST named ${printable(listName)}${hint}`);
    }
    const { recipients, cc } = this.composeContext;
    const ssids = recipients.subsystemsOf(list, ruleset);
    const routes = (ssids.length ? ssids : [undefined]).flatMap((ssid) => recipients.administrators(list, ssid));
    if (cc && routes.some((route) => isReachable(route) && route.channel === 'email'))
      routes.push(recipients.email(cc));
    if (isWtoList(list)) routes.push(OPERATOR_LOG);
    const distinct = [...new Map(routes.map((route) => [JSON.stringify(route).toLowerCase(), route])).values()];

    const results: NotifyTestResult[] = [];
    while (results.length < distinct.length) {
      const batch = distinct.slice(results.length, results.length + TESTS_AT_ONCE);
      results.push(...(await Promise.all(batch.map((route) => this.test(route, list.name)))));
    }
    return results;
  }

  /** Connects to each configured channel and checks each exit's file. Sends and runs nothing. */
  async check(signal: AbortSignal): Promise<ChannelCheck[]> {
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

  private async test(route: NoticeRoute, listName: string): Promise<NotifyTestResult> {
    if (!isReachable(route)) return { channel: 'none', recipient: route.who, ok: false, detail: route.why };
    const channel = this.byName.get(route.channel);
    if (!channel) throw new Error(`a route leads to ${route.channel}, which is no channel`);
    const outcome = await attempt(channel, this.stopped.signal, async (signal) => {
      await channel.deliver(route.recipient, testNotice(listName, this.composeContext.auditUrl), signal);
      return 'accepted';
    });
    return { ...route, ...resultOf(channel.name, outcome) };
  }
}

function resultOf(channel: string, outcome: string | DeliveryError): ChannelCheck {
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
