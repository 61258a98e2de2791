import { DateTime } from 'luxon';
import type { Cause, Decision } from '../../engine/index.js';
import { LOGFULL, MANUAL, type Ruleset } from '../../policy/ruleset.js';
import { Z_REFERENCE, type ZVariable } from '../../policy/values/z-variables.js';
import { counted, formatAmount, formatCount, formatSeconds } from '../../text/format.js';
import { ACTIONS, terminates } from '../../thread/actions.js';
import type { TextField } from '../../thread/fields.js';
import { isInactive, isUtility, type Thread } from '../../thread/thread.js';
import { clipped, defanged } from '../../text/untrusted-text.js';
import type { NoticeItem } from '../notice.js';
import { NOUNS, type Audience, type EventType } from './events.js';

const UNKNOWN = 'N/A';
const MAX_MESSAGE = 1000;

/** The names that a notice gives a thread: each field's label, and its column in THREAD_AUDIT. */
const NAMES: [field: TextField, label: string, column: string][] = [
  ['plan', 'Plan', 'plan_name'],
  ['authid', 'Authorization ID', 'authorization_id'],
  ['jobname', 'Job', 'thread_jobname'],
  ['program', 'Program', 'program_name'],
  ['correlation', 'Correlation ID', 'correlation_name'],
  ['connection', 'Connection', 'connection_name'],
  ['location', 'Location', 'dist_location'],
  ['workstation', 'Workstation', 'workstation'],
];

export const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

const sentence = (words: string) => `${defanged(words, 300).replace(/\.$/, '')}.`;

export const formatInstant = (at: DateTime): string => at.toFormat('yyyy-MM-dd HH:mm:ss ZZZZ');

/** "policy HRCPU", or who asked. */
function requesterOf(cause: Cause): string {
  return cause.policyId === MANUAL ? `by ${defanged(cause.operator ?? 'an operator')}` : `policy ${cause.policyId}`;
}

const amountOf = (value: number | undefined, { unit = 'count' }: Cause) =>
  value === undefined ? undefined : formatAmount(value, unit);

function reasonOf(cause: Cause): string {
  const [observed, limit] = [amountOf(cause.observed, cause), amountOf(cause.limit, cause)];
  const reason = defanged(cause.reason, 200);
  const bound = reason.startsWith('IMIN') ? 'minimum' : 'limit';
  return observed && limit ? `${reason} was ${observed} against a ${bound} of ${limit}` : reason;
}

function causeOf({ cause, action }: Decision): string {
  const reason = reasonOf(cause);
  if (cause.policyId === MANUAL) return `was picked out ${requesterOf(cause)}${reason && ` (${reason})`}`;
  if (action === 'RESUME') return `is due to have its job resumed (${reason})`;
  if (cause.policyId === LOGFULL) return 'belongs to a batch job, and the active log is filling up';
  return `broke policy ${cause.policyId}${reason && `: ${reason}`}`;
}

function nameOf({ token, plan, authid, jobname }: Thread): string {
  const parts = Object.entries({ plan, user: authid, job: jobname }).flatMap(([label, value]) =>
    value?.trim() ? [`${label} ${defanged(value, 40)}`] : [],
  );
  return parts.length ? `thread ${token} (${parts.join(', ')})` : `thread ${token}`;
}

/** The abend that the action usually causes in the thread's task, if any. */
function abendOf({ action, thread }: Decision): { code?: string; reason?: string } {
  if (action === 'FORCE') return { code: '222' };
  const cancelled = (action === 'CANCEL' || action === 'DUMP') && !isUtility(thread) && !isInactive(thread);
  return cancelled ? { code: '04E', reason: '00E50013' } : {};
}

const MAX_TOKENS = 50;

/** An item that also stands for the `others` of its thread's MAX_THREADS group. */
export function forGroup(item: NoticeItem, { cause: { group } }: Decision, others: readonly number[]): NoticeItem {
  if (group === undefined) return item;
  const facts: NoticeItem['facts'] = group ? [...item.facts, ['Group', defanged(group, 200)]] : item.facts;
  if (!others.length) return { ...item, facts };
  const more = counted(others.length, 'more thread');
  const tokens = others.slice(0, MAX_TOKENS);
  const unlisted = others.length > MAX_TOKENS ? ` and ${formatCount(others.length - MAX_TOKENS)} more` : '';
  return {
    ...item,
    headline: `${item.headline}, and ${more}`,
    text: `${item.text} The same goes for ${more} of ${group ? defanged(group, 200) : 'its group'}.`,
    facts: [...facts, ['Other threads', tokens.join(', ') + unlisted]],
    record: { ...item.record, other_threads: others.length, other_thread_tokens: tokens },
  };
}

/** Puts one wakeup's decisions into words. */
export class Wording {
  private readonly times = new Map<number, { instant: string; date: string; time: string }>();

  constructor(
    private readonly ruleset: Ruleset,
    private readonly linkTo: (rowId: number) => string | undefined,
  ) {}

  itemFor(decision: Decision, eventType: EventType, audience: Audience, rowId: number | undefined): NoticeItem {
    const { thread, cause, ssid } = decision;
    const words = { '*': NOUNS[decision.action], '#': causeOf(decision), '@': sentence(decision.method) };
    const fill = (template: string) => template.replace(/[*#@]/g, (mark) => words[mark as keyof typeof words]);
    const byPolicy = cause.policyId !== MANUAL;
    const text =
      this.siteText(byPolicy ? eventType.messageIds?.[audience] : undefined, decision) ??
      `${ssid} ${nameOf(thread)} ${fill(eventType.predicate)}`;
    const note = eventType.violation ? this.siteText(cause.messageId, decision) : undefined;
    const advice = decision.ineffective && !decision.alarm && capitalised(sentence(decision.ineffective));
    const plan = thread.plan?.trim() ? ` (${defanged(thread.plan, 24)})` : '';
    const facts: [string, string | undefined][] = [
      ['When', this.timeOf(decision.at).instant],
      ['Reason', reasonOf(cause)],
      ['Detail', defanged(decision.method, 300)],
      ['Next', this.nextOf(decision)],
      ...NAMES.map(([field, label]): [string, string] => [label, defanged(thread[field] ?? '')]),
    ];
    return {
      tone: eventType.tone,
      headline: `${capitalised(fill(eventType.title))}: thread ${thread.token}${plan}, ${requesterOf(cause)}`,
      text: [text, advice, note].filter(Boolean).join(' '),
      facts: facts.filter((fact): fact is [string, string] => Boolean(fact[1])),
      url: rowId === undefined ? undefined : this.linkTo(rowId),
      started: thread.started,
      record: recordOf(decision, rowId),
    };
  }

  private nextOf({ next, at, action, status, cause }: Decision): string | undefined {
    if (status === 'Suppressed' && cause.policyId !== MANUAL)
      return 'It is tried again at each wakeup while it is due.';
    if (!next) {
      const awaited = terminates(action) && (status === 'Pending' || status === 'Overdue');
      return awaited ? 'The thread is watched until it has ended.' : undefined;
    }
    const wait = next.at > at ? ` (${formatSeconds(Math.round((next.at - at) / 1000))} later)` : '';
    const when = `${this.timeOf(next.at).instant}${wait}`;
    return `${capitalised(NOUNS[next.action])} from ${when}, if nothing changes.`;
  }

  /** The site's MESSAGE with its variables filled in. One pass, so that a variable's name inside a value stays as it is. */
  private siteText(id: string | undefined, decision: Decision): string | undefined {
    const template = id === undefined ? undefined : this.ruleset.messages.get(id);
    if (template === undefined) return undefined;
    const { thread, cause } = decision;
    const { date, time } = this.timeOf(decision.at);
    const abend = abendOf(decision);
    const values: Record<string, string | undefined> = {
      ZAUTH: defanged(thread.authid ?? ''),
      ZCAUSE: defanged(cause.reason),
      ZCODE: abend.code,
      ZDATE: date,
      ZDSN: decision.ssid,
      ZJOBNAME: defanged(thread.jobname ?? ''),
      ZMSGID: id,
      ZPLAN: defanged(thread.plan ?? ''),
      ZPOLICY: cause.policyId,
      ZREASON: abend.reason,
      ZTIME: time,
      ZTOKEN: String(thread.token),
      ZCORR: defanged(thread.correlation ?? ''),
      ZACTION: ACTIONS[decision.action].taken,
      ZVALUE: amountOf(cause.observed, cause),
      ZLIMIT: amountOf(cause.limit, cause),
    } satisfies Record<ZVariable, unknown>;
    const valueOf = (reference: string, name: string) =>
      name.toUpperCase() in values ? values[name.toUpperCase()] || UNKNOWN : reference;
    return clipped(template.replace(Z_REFERENCE, valueOf), MAX_MESSAGE);
  }

  private timeOf(at: number) {
    let known = this.times.get(at);
    if (!known) {
      const local = DateTime.fromMillis(at, { zone: this.ruleset.monitor.timezone, locale: 'en-US' });
      known = { instant: formatInstant(local), date: local.toFormat('MM/dd/yy'), time: local.toFormat('HH.mm.ss') };
      this.times.set(at, known);
    }
    return known;
  }
}

function recordOf(decision: Decision, rowId: number | undefined) {
  const { at, ssid, thread, action, status, method, cause, next, ineffective, alarm } = decision;
  const bounded = (text: string | undefined) => (text === undefined ? undefined : clipped(text, 300));
  return {
    id: rowId,
    action_timestamp: new Date(at).toISOString(),
    db2_subsystem: ssid,
    thread_token: thread.token,
    uniqueness_value: bounded(thread.uniqueness),
    ...Object.fromEntries(NAMES.map(([field, , column]) => [column, bounded(thread[field])])),
    policy_id: cause.policyId,
    policy_reason: bounded(cause.reason),
    action_taken: ACTIONS[action].taken,
    action_status: status,
    action_method: bounded(method),
    action_acee_id: bounded(cause.operator),
    observed_value: cause.observed,
    limit_value: cause.limit,
    next_action: next && ACTIONS[next.action].taken,
    next_timestamp: next && new Date(next.at).toISOString(),
    ...(ineffective && { ineffective: bounded(ineffective) }),
    ...(alarm && { alarm }),
  };
}
