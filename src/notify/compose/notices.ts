import { randomUUID } from 'node:crypto';
import type { Decision } from '../../engine/index.js';
import type { InactiveNotice, NotifyList, Ruleset } from '../../policy/ruleset.js';
import type { NewNotice } from '../../store/store.js';
import { counted, formatCount, listed } from '../../text/format.js';
import { ACTIONS } from '../../thread/actions.js';
import type { Destination, Item, Notice } from '../notice.js';
import { NOUNS, eventTypeOf, outcomeOf, severityOf, type Audience, type EventType } from './events.js';
import { isReachable, listFor, OPERATOR_LOG, speaksToOperator, type Recipients } from '../routing/recipients.js';
import { Wording } from './wording.js';

export interface Postal {
  recipients: Recipients;
  /** The address that gets a copy of all mail. */
  cc: string | undefined;
  /** How many items a notice on this channel lists. */
  listedOn: (channel: string) => number;
  capacity: number;
  /** The audit trail in the web console. */
  auditUrl: string | undefined;
}

/** Routine notices may fill this much of a queue, so that administrators still hear of a cancel when it backs up. */
const ROUTINE_SHARE = 0.8;

interface NotifyEvent {
  decision: Decision;
  eventType: EventType;
  severity: number;
  /** How far past its limit, as a ratio. */
  excess: number;
  outcome: string;
  items: Partial<Record<Audience, Item>>;
}

/** What one recipient is to hear. Only `shown` is ever put into words. */
interface RecipientBatch extends Destination {
  room: number;
  shown: [NotifyEvent, Audience][];
  tally: Map<string, { matter: NotifyEvent; count: number; shown: number }>;
  ssids: Set<string>;
  last?: NotifyEvent;
  toAdministrator: boolean;
  urgent: boolean;
  keep: boolean;
}

function mattersOf(decisions: readonly Decision[], { limits }: Ruleset): NotifyEvent[] {
  const endingInExit = new Set(limits.filter(({ ladder }) => ladder.at(-1) === 'PGM').map(({ id }) => id));
  const matters: NotifyEvent[] = [];
  for (const decision of decisions) {
    const eventType = eventTypeOf(decision, endingInExit);
    if (!eventType) continue;
    const { observed = 0, limit = 0 } = decision.cause;
    const excess = Math.max(observed, limit) / Math.max(Math.min(observed, limit), 1e-6);
    const severity = severityOf(eventType) * 100 - ACTIONS[decision.action].rank;
    matters.push({ decision, eventType, severity, excess, outcome: outcomeOf(decision), items: {} });
  }
  return matters.sort((a, b) => a.severity - b.severity || b.excess - a.excess);
}

const reachesLoggedOff = (setting: InactiveNotice, { kind }: EventType) =>
  setting === 'BOTH' || setting === (kind === 'WARN' ? 'WARN' : 'CANCEL');

function sortIntoLetters(matters: readonly NotifyEvent[], ruleset: Ruleset, postal: Postal): RecipientBatch[] {
  const { monitor } = ruleset;
  const letters = new Map<string, RecipientBatch>();
  const lists = new Map<string, { list: NotifyList | undefined; administrators: RecipientBatch[] }>();

  const letterTo = ({ channel, recipient }: Destination): RecipientBatch => {
    const key = `${channel} ${recipient.toLowerCase()}`;
    const letter = letters.get(key) ?? {
      channel,
      recipient,
      room: postal.listedOn(channel),
      shown: [],
      tally: new Map(),
      ssids: new Set(),
      toAdministrator: false,
      urgent: false,
      keep: false,
    };
    letters.set(key, letter);
    return letter;
  };
  const copy = postal.cc === undefined ? undefined : letterTo({ channel: 'email', recipient: postal.cc });

  const tell = (letter: RecipientBatch, matter: NotifyEvent, audience: Audience) => {
    if (letter.last === matter) return;
    letter.last = matter;
    const key = `${matter.outcome} ${matter.severity}`;
    const entry = letter.tally.get(key) ?? { matter, count: 0, shown: 0 };
    letter.tally.set(key, entry);
    entry.count++;
    if (letter.shown.length < letter.room) {
      letter.shown.push([matter, audience]);
      entry.shown++;
    }
    const admin = audience === 'ADMIN';
    letter.ssids.add(matter.decision.ssid);
    letter.toAdministrator ||= admin;
    letter.urgent ||= admin && matter.eventType.kind !== 'WARN';
    letter.keep ||= reachesLoggedOff(
      admin ? monitor.notifyInactiveAdmin : monitor.notifyInactiveUser,
      matter.eventType,
    );
    if (copy && letter.channel === 'email') tell(copy, matter, audience);
  };

  const listOf = ({ ssid, cause }: Decision) => {
    const key = `${ssid}\n${cause.policyId}\n${cause.notifyList ?? ''}`;
    let known = lists.get(key);
    if (!known) {
      const list = listFor(cause, ssid, ruleset);
      const routes = list ? postal.recipients.administrators(list, ssid) : [];
      lists.set(key, (known = { list, administrators: routes.filter(isReachable).map(letterTo) }));
    }
    return known;
  };

  for (const matter of matters) {
    const { decision, eventType } = matter;
    const { list, administrators } = listOf(decision);
    const enabled = list?.enabled ?? monitor.notifyEnabled;
    if (decision.alarm ?? (enabled.has(`${eventType.kind}_ADMIN`) && decision.notify?.admin !== false)) {
      for (const letter of administrators) tell(letter, matter, 'ADMIN');
    }
    if (eventType.ownerHears && enabled.has(`${eventType.kind}_USER`) && decision.notify?.user !== false) {
      const owner = speaksToOperator(list) ? OPERATOR_LOG : postal.recipients.owner(decision.thread, decision.ssid);
      if (owner) tell(letterTo(owner), matter, 'USER');
    }
  }
  return [...letters.values()].filter(({ shown }) => shown.length > 0);
}

function phraseFor({ decision, eventType }: NotifyEvent, count: number): string {
  return counted(count, eventType.title, eventType.plural).replace('*', NOUNS[decision.action]);
}

function noticeFrom(letter: RecipientBatch, items: Item[], url: string | undefined): Notice {
  const tally = [...letter.tally.values()];
  const total = tally.reduce((sum, { count }) => sum + count, 0);
  const phrases = tally.map(({ matter, count }) => phraseFor(matter, count));
  const others = tally.slice(3).reduce((sum, { count }) => sum + count, 0);
  const summary = listed(others ? [...phrases.slice(0, 3), `${formatCount(others)} more`] : phrases);
  const unlisted = tally.flatMap(({ matter, count, shown }) => (count > shown ? phraseFor(matter, count - shown) : []));
  const counts: Notice['counts'] = {};
  for (const { matter, count } of tally) counts[matter.outcome] = (counts[matter.outcome] ?? 0) + count;
  return {
    id: randomUUID(),
    type: 'decisions',
    at: new Date(Math.max(...letter.shown.map(([{ decision }]) => decision.at))).toISOString(),
    subject: `[${[...letter.ssids].join(', ')}] ${(total === 1 ? items[0]?.headline : undefined) ?? summary}`,
    items,
    total,
    counts,
    rest: unlisted.length ? `Not listed here: ${listed(unlisted)}.` : undefined,
    url,
    keep: letter.keep,
  };
}

/**
 * One notice for each channel and recipient, administrators first. Those that could not fit even an empty queue are
 * not written, and come back as `surplus`, by channel.
 */
export function composeNotices(
  decisions: readonly Decision[],
  ruleset: Ruleset,
  rowIdOf: (decision: Decision) => number | undefined,
  postal: Postal,
): { notices: NewNotice[]; surplus: Map<string, number> } {
  const wording = new Wording(ruleset, (rowId) => postal.auditUrl && `${postal.auditUrl}/${rowId}`);
  const itemOf = ([{ decision, eventType, items }, audience]: [NotifyEvent, Audience]) =>
    (items[audience] ??= wording.itemFor(decision, eventType, audience, rowIdOf(decision)));
  const priority = (letter: RecipientBatch) => Number(letter.urgent) + Number(letter.toAdministrator);
  const letters = sortIntoLetters(mattersOf(decisions, ruleset), ruleset, postal).sort(
    (a, b) => priority(b) - priority(a),
  );

  const notices: NewNotice[] = [];
  const written = new Map<string, number>();
  const surplus = new Map<string, number>();
  for (const letter of letters) {
    const { channel, recipient } = letter;
    const capacity = letter.urgent ? postal.capacity : Math.ceil(postal.capacity * ROUTINE_SHARE);
    const fits = (written.get(channel) ?? 0) < capacity;
    const counter = fits ? written : surplus;
    counter.set(channel, (counter.get(channel) ?? 0) + 1);
    if (!fits) continue;
    const payload = noticeFrom(letter, letter.shown.map(itemOf), postal.auditUrl);
    notices.push({ channel, recipient, capacity, payload });
  }
  return { notices, surplus };
}
