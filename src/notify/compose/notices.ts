import { randomUUID } from 'node:crypto';
import type { Decision } from '../../engine/index.js';
import type { InactiveNotice, NotifyList, Ruleset } from '../../policy/ruleset.js';
import type { NewNotice } from '../../store/store.js';
import { counted, formatCount, listed } from '../../text/format.js';
import { ACTIONS } from '../../thread/actions.js';
import type { Destination, NoticeItem, Notice } from '../notice.js';
import { NOUNS, eventTypeOf, outcomeOf, severityOf, type Audience, type EventType } from './events.js';
import { isReachable, listFor, OPERATOR_LOG, isWtoList, type Recipients } from '../routing/recipients.js';
import { forGroup, Wording } from './wording.js';

export interface ComposeContext {
  recipients: Recipients;
  /** The address that gets a copy of all mail. */
  cc: string | undefined;
  /** How many items a notice on this channel lists. */
  maxItemsOn: (channel: string) => number;
  capacity: number;
  /** The audit trail in the web console. */
  auditUrl: string | undefined;
  /** With /ID after it, an incident's page there. */
  incidentsUrl?: string;
}

/** The share of a queue that routine notices may fill. The rest is kept for telling administrators of a cancel. */
const ROUTINE_SHARE = 0.8;

interface NotifyEvent {
  decision: Decision;
  eventType: EventType;
  severity: number;
  /** How far past its limit, as a ratio. */
  excess: number;
  outcome: string;
  items: Partial<Record<Audience, NoticeItem>>;
}

/** `others` are the tokens of the further threads of its MAX_THREADS group, which get no item of their own. */
type ShownEvent = [event: NotifyEvent, audience: Audience, others: number[]];

/** One recipient's events. Only those in `shown` are rendered; the rest are counted in `groups`. */
interface RecipientBatch extends Destination {
  maxItems: number;
  shown: ShownEvent[];
  /** Those of `shown` that stand for a MAX_THREADS group, by the group and what befell its threads. */
  byThreadGroup: Map<string, ShownEvent>;
  groups: Map<string, { event: NotifyEvent; count: number; shown: number }>;
  ssids: Set<string>;
  last?: NotifyEvent;
  toAdministrator: boolean;
  urgent: boolean;
  keep: boolean;
}

function eventsOf(decisions: readonly Decision[], { limits }: Ruleset): NotifyEvent[] {
  const endingInExit = new Set(limits.filter(({ ladder }) => ladder.at(-1) === 'PGM').map(({ id }) => id));
  const events: NotifyEvent[] = [];
  for (const decision of decisions) {
    const eventType = eventTypeOf(decision, endingInExit);
    if (!eventType) continue;
    const { observed = 0, limit = 0 } = decision.cause;
    const excess = Math.max(observed, limit) / Math.max(Math.min(observed, limit), 1e-6);
    const severity = severityOf(eventType) * 100 - ACTIONS[decision.action].rank;
    events.push({ decision, eventType, severity, excess, outcome: outcomeOf(decision), items: {} });
  }
  return events.sort((a, b) => a.severity - b.severity || b.excess - a.excess);
}

const reachesLoggedOff = (setting: InactiveNotice, { kind }: EventType) =>
  setting === 'BOTH' || setting === (kind === 'WARN' ? 'WARN' : 'CANCEL');

/** Gives the event an item, or a place in that of its group. Returns false if there is no room. */
function show(batch: RecipientBatch, event: NotifyEvent, audience: Audience): boolean {
  const { ssid, cause, thread } = event.decision;
  const key =
    cause.group === undefined ? '' : [ssid, cause.policyId, cause.group, event.outcome, event.severity].join('\n');
  const first = batch.byThreadGroup.get(key);
  first?.[2].push(thread.token);
  if (first || batch.shown.length >= batch.maxItems) return !!first;
  const shown: ShownEvent = [event, audience, []];
  batch.shown.push(shown);
  if (key) batch.byThreadGroup.set(key, shown);
  return true;
}

function batchByRecipient(events: readonly NotifyEvent[], ruleset: Ruleset, context: ComposeContext): RecipientBatch[] {
  const { monitor } = ruleset;
  const batches = new Map<string, RecipientBatch>();
  const lists = new Map<string, { list: NotifyList | undefined; administrators: RecipientBatch[] }>();

  const batchFor = ({ channel, recipient }: Destination): RecipientBatch => {
    const key = `${channel} ${recipient.toLowerCase()}`;
    const batch = batches.get(key) ?? {
      channel,
      recipient,
      maxItems: context.maxItemsOn(channel),
      shown: [],
      byThreadGroup: new Map(),
      groups: new Map(),
      ssids: new Set(),
      toAdministrator: false,
      urgent: false,
      keep: false,
    };
    batches.set(key, batch);
    return batch;
  };
  const copy = context.cc === undefined ? undefined : batchFor({ channel: 'email', recipient: context.cc });

  const add = (batch: RecipientBatch, event: NotifyEvent, audience: Audience) => {
    if (batch.last === event) return;
    batch.last = event;
    const key = `${event.outcome} ${event.severity}`;
    const entry = batch.groups.get(key) ?? { event, count: 0, shown: 0 };
    batch.groups.set(key, entry);
    entry.count++;
    if (show(batch, event, audience)) entry.shown++;
    const admin = audience === 'ADMIN';
    batch.ssids.add(event.decision.ssid);
    batch.toAdministrator ||= admin;
    batch.urgent ||= admin && event.eventType.kind !== 'WARN';
    batch.keep ||= reachesLoggedOff(admin ? monitor.notifyInactiveAdmin : monitor.notifyInactiveUser, event.eventType);
    if (copy && batch.channel === 'email') add(copy, event, audience);
  };

  const listOf = ({ ssid, cause }: Decision) => {
    const key = `${ssid}\n${cause.policyId}\n${cause.notifyList ?? ''}`;
    let known = lists.get(key);
    if (!known) {
      const list = listFor(cause, ssid, ruleset);
      const routes = list ? context.recipients.administrators(list, ssid) : [];
      lists.set(key, (known = { list, administrators: routes.filter(isReachable).map(batchFor) }));
    }
    return known;
  };

  for (const event of events) {
    const { decision, eventType } = event;
    const { list, administrators } = listOf(decision);
    const enabled = list?.enabled ?? monitor.notifyEnabled;
    if (decision.alarm ?? (enabled.has(`${eventType.kind}_ADMIN`) && decision.notify?.admin !== false)) {
      for (const batch of administrators) add(batch, event, 'ADMIN');
    }
    if (eventType.notifiesOwner && enabled.has(`${eventType.kind}_USER`) && decision.notify?.user !== false) {
      const owner = isWtoList(list) ? OPERATOR_LOG : context.recipients.owner(decision.thread, decision.ssid);
      if (owner) add(batchFor(owner), event, 'USER');
    }
  }
  return [...batches.values()].filter(({ shown }) => shown.length > 0);
}

function phraseFor({ decision, eventType }: NotifyEvent, count: number): string {
  return counted(count, eventType.title, eventType.plural).replace('*', NOUNS[decision.action]);
}

function noticeFrom(batch: RecipientBatch, items: NoticeItem[], url: string | undefined): Notice {
  const groups = [...batch.groups.values()];
  const total = groups.reduce((sum, { count }) => sum + count, 0);
  const phrases = groups.map(({ event, count }) => phraseFor(event, count));
  const others = groups.slice(3).reduce((sum, { count }) => sum + count, 0);
  const summary = listed(others ? [...phrases.slice(0, 3), `${formatCount(others)} more`] : phrases);
  const unlisted = groups.flatMap(({ event, count, shown }) => (count > shown ? phraseFor(event, count - shown) : []));
  const counts: Notice['counts'] = {};
  for (const { event, count } of groups) counts[event.outcome] = (counts[event.outcome] ?? 0) + count;
  return {
    id: randomUUID(),
    type: 'decisions',
    at: new Date(Math.max(...batch.shown.map(([{ decision }]) => decision.at))).toISOString(),
    subject: `[${[...batch.ssids].join(', ')}] ${(total === 1 ? items[0]?.headline : undefined) ?? summary}`,
    items,
    total,
    counts,
    rest: unlisted.length ? `Not listed here: ${listed(unlisted)}.` : undefined,
    url,
    keep: batch.keep,
  };
}

/**
 * One notice for each channel and recipient, administrators first. Those that could not fit even an empty queue are
 * not written, and come back as `dropped`, by channel.
 */
export function composeNotices(
  decisions: readonly Decision[],
  ruleset: Ruleset,
  rowIdOf: (decision: Decision) => number | undefined,
  context: ComposeContext,
  incidentIdOf?: (decision: Decision) => number | undefined,
): { notices: NewNotice[]; dropped: Map<string, number> } {
  const wording = new Wording(ruleset, (rowId) => context.auditUrl && `${context.auditUrl}/${rowId}`);
  const incidentLink = (decision: Decision) => {
    const id = incidentIdOf?.(decision);
    return context.incidentsUrl && id !== undefined ? { incidentUrl: `${context.incidentsUrl}/${id}` } : {};
  };
  const itemOf = ([{ decision, eventType, items }, audience, others]: ShownEvent) =>
    forGroup(
      (items[audience] ??= {
        ...wording.itemFor(decision, eventType, audience, rowIdOf(decision)),
        ...incidentLink(decision),
      }),
      decision,
      others,
    );
  const priority = (batch: RecipientBatch) => Number(batch.urgent) + Number(batch.toAdministrator);
  const batches = batchByRecipient(eventsOf(decisions, ruleset), ruleset, context).sort(
    (a, b) => priority(b) - priority(a),
  );

  const notices: NewNotice[] = [];
  const written = new Map<string, number>();
  const dropped = new Map<string, number>();
  for (const batch of batches) {
    const { channel, recipient } = batch;
    const capacity = batch.urgent ? context.capacity : Math.ceil(context.capacity * ROUTINE_SHARE);
    const fits = (written.get(channel) ?? 0) < capacity;
    const counter = fits ? written : dropped;
    counter.set(channel, (counter.get(channel) ?? 0) + 1);
    if (!fits) continue;
    const payload = noticeFrom(batch, batch.shown.map(itemOf), context.auditUrl);
    notices.push({ channel, recipient, capacity, payload });
  }
  return { notices, dropped };
}
