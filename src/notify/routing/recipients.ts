import type { Cause } from '../../engine/index.js';
import type { NotifyList, Ruleset } from '../../policy/ruleset.js';
import { printable } from '../../text/format.js';
import { didYouMean } from '../../text/nearest.js';
import { hasOwnAddressSpace, type Thread } from '../../thread/thread.js';
import { isAddress } from '../channels/mail-address.js';
import type { Messengers } from '../channels/channel.js';
import { namedDestinations } from '../channels/registry.js';
import { compileDirectory, foldId, type IdKind } from './directory.js';
import type { Destination } from '../notice.js';
import type { NotifySettings } from '../settings.js';

export const OPERATOR_LOG: Destination = { channel: 'log', recipient: 'operator' };

/** Someone on a list whom no channel reaches. */
export interface Unreachable {
  /** As the rules name them: TSO_IDS(HRADM1). */
  who: string;
  why: string;
}

export type NoticeRoute = Destination | Unreachable;

export const isReachable = (route: NoticeRoute): route is Destination => 'channel' in route;

export const isWtoList = (list: NotifyList | undefined): boolean => list?.name.startsWith('_WTO') ?? false;

const TSO_ID = /^[A-Z@#$][A-Z0-9@#$]{0,7}$/;

/** The list that was named when the step began; failing that the policy's present one, and then MONITOR's. */
export function listFor(cause: Pick<Cause, 'policyId' | 'notifyList'>, ssid: string, ruleset: Ruleset) {
  const named = (name: string | undefined) => {
    const list = name === undefined ? undefined : ruleset.notifyLists.get(name);
    return list?.appliesTo(ssid) ? list : undefined;
  };
  return (
    named(cause.notifyList) ??
    named(ruleset.limits.find(({ id }) => id === cause.policyId)?.notifyList) ??
    named(ruleset.monitor.notifyList)
  );
}

/** Finds the channel for each person and webhook that rules can name. */
export class Recipients {
  private readonly lookUp: ReturnType<typeof compileDirectory>;
  private readonly webhooks: Map<string, Destination>;

  constructor(
    private readonly settings: NotifySettings,
    private readonly sources: Messengers,
  ) {
    this.lookUp = compileDirectory(settings.directory ?? []);
    this.webhooks = namedDestinations(settings);
  }

  administrators(list: NotifyList, ssid: string | undefined): NoticeRoute[] {
    return [
      ...list.emailIds.map((address) => this.email(address, `EMAIL_IDS(${address})`)),
      ...list.webhooks.map((name) => this.webhook(name)),
      ...list.tsoIds.map((id) => this.viaTso(ssid, id) ?? this.viaDirectory('user', id, 'TSO_IDS')),
      ...list.cicsIds.map(({ job, terminal }) => this.viaDirectory('cics', `${job}/${terminal}`, 'CICS_IDS')),
      ...list.imsIds.map(({ imsid, lterm }) => this.viaDirectory('ims', `${imsid}/${lterm}`, 'IMS_IDS')),
    ];
  }

  /**
   * The thread's owner, by the authorization ID alone, which the database has authenticated; a client
   * can set the other names. Only work with an address space of its own is likely to have a TSO user behind it.
   */
  owner(thread: Thread, ssid: string): Destination | undefined {
    if (thread.authid === undefined) return undefined;
    const tso = hasOwnAddressSpace(thread) ? this.viaTso(ssid, thread.authid) : undefined;
    const route = tso ?? this.viaDirectory('user', thread.authid, 'AUTHID');
    return isReachable(route) ? route : undefined;
  }

  email(address: string, who = address): NoticeRoute {
    if (!this.settings.smtp) return { who, why: 'the configuration has no smtp' };
    return isAddress(address) ? { channel: 'email', recipient: address } : { who, why: 'it is not a mail address' };
  }

  webhook(written: string): NoticeRoute {
    const destination = this.webhooks.get(written.toUpperCase());
    if (destination) return destination;
    const names = [...this.webhooks.values()].map(({ recipient }) => recipient);
    const hint = didYouMean(written, names);
    return { who: `WEBHOOKS(${written})`, why: `the configuration has no such webhook${hint}` };
  }

  /** The subsystems whose notices may go to this list. */
  subsystemsOf(list: NotifyList, ruleset: Ruleset): string[] {
    return [...this.sources.keys()].filter((ssid) => ruleset.monitor.monitors(ssid) && list.appliesTo(ssid));
  }

  /** A line for each recipient that a notice would miss. */
  unreachable(ruleset: Ruleset): string[] {
    const lines = new Set<string>();
    for (const list of ruleset.notifyLists.values()) {
      for (const route of this.subsystemsOf(list, ruleset).flatMap((ssid) => this.administrators(list, ssid))) {
        if (!isReachable(route)) lines.add(`NOTIFY_LIST ${list.name}: ${route.who} cannot be reached: ${route.why}`);
      }
    }
    for (const { id, notifyList, appliesTo } of ruleset.limits) {
      const list = ruleset.notifyLists.get(notifyList ?? '');
      if (!list) continue;
      for (const ssid of this.sources.keys()) {
        if (!ruleset.monitor.monitors(ssid) || !appliesTo(ssid) || list.appliesTo(ssid)) continue;
        if (listFor({ policyId: id }, ssid, ruleset)) continue;
        lines.add(`LIMIT ${id}: no administrator is told about ${ssid}, which NOTIFY_LIST ${list.name} leaves out`);
      }
    }
    return [...lines].map(printable);
  }

  private viaTso(ssid: string | undefined, written: string): Destination | undefined {
    const id = foldId(written);
    if (ssid === undefined || !this.sources.get(ssid)?.sendToUser || !TSO_ID.test(id)) return undefined;
    return { channel: 'tso', recipient: `${ssid}/${id}` };
  }

  private viaDirectory(kind: IdKind, id: string, operand: string): NoticeRoute {
    const who = `${operand}(${id})`;
    const address = this.lookUp(kind, id);
    if (address !== undefined) return this.email(address, who);
    return { who, why: 'the source cannot send to it, and the directory has no address for it' };
  }
}
