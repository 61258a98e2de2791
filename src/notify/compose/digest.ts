import { randomUUID } from 'node:crypto';
import { DateTime } from 'luxon';
import { auditReport } from '../../report/audit-report.js';
import { REPORT_FORMATS } from '../../report/formats.js';
import type { Logger } from 'pino';
import { scheduleCron } from '../../async/cron.js';
import { ALL_SUBSYSTEMS, type AuditCount, type Store } from '../../store/store.js';
import { counted, formatCount } from '../../text/format.js';
import { ACTIONS } from '../../thread/actions.js';
import { defanged } from '../../text/untrusted-text.js';
import type { Destination, NoticeItem, Notice } from '../notice.js';
import { DEFAULTS, type DigestSettings } from '../settings.js';
import { formatInstant } from './wording.js';

/** The end of the last period that was sent, in milliseconds since 1970. */
const SENT_UNTIL = 'notify.digest';
const MAX_POLICIES = 15;
const TERMINATING = new Set<string>(
  Object.values(ACTIONS).flatMap(({ taken, terminates }) => (terminates ? taken : [])),
);

export interface DigestContext {
  store: Store;
  destinations: (Destination & { maxItems: number })[];
  capacity: number;
  auditUrl: string | undefined;
}

const sum = (counts: readonly AuditCount[]) => counts.reduce((total, { rows }) => total + rows, 0);

/** The biggest group first. */
function grouped(counts: readonly AuditCount[], keyOf: (count: AuditCount) => string): [string, AuditCount[]][] {
  const groups = new Map<string, AuditCount[]>();
  for (const count of counts) {
    const group = groups.get(keyOf(count));
    if (group) group.push(count);
    else groups.set(keyOf(count), [count]);
  }
  return [...groups].sort(([, a], [, b]) => sum(b) - sum(a));
}

const byOutcome = (counts: readonly AuditCount[]) =>
  grouped(counts, ({ action, status }) => `${action} ${status}`).map(([name, group]) => [name, sum(group)] as const);

function summaryOf(counts: readonly AuditCount[]): string {
  const warnings = sum(counts.filter(({ action, status }) => action === 'Warn' && status === 'Successful'));
  const ended = sum(counts.filter(({ action, status }) => TERMINATING.has(action) && status === 'Successful'));
  const failed = sum(counts.filter(({ status }) => status === 'Failed'));
  return `${counted(ended, 'thread')} ended, ${counted(warnings, 'warning')}, ${counted(failed, 'failure')}`;
}

function itemFor(ssid: string, counts: readonly AuditCount[], period: string): NoticeItem {
  const policies = grouped(counts, ({ policyId }) => policyId);
  const describe = (group: readonly AuditCount[]) =>
    byOutcome(group)
      .map(([name, rows]) => `${formatCount(rows)} ${name}`)
      .join(', ');
  const facts = policies
    .slice(0, MAX_POLICIES)
    .map(([id, group]): [string, string] => [defanged(id) || 'No policy', describe(group)]);
  const others = policies.slice(MAX_POLICIES).flatMap(([, group]) => group);
  if (others.length) facts.push([`${formatCount(policies.length - MAX_POLICIES)} more`, describe(others)]);
  return {
    tone: counts.some(({ status }) => status === 'Failed' || status === 'Overdue') ? 'alarm' : 'calm',
    headline: ssid === ALL_SUBSYSTEMS ? 'The daemon as a whole' : `${ssid}: ${summaryOf(counts)}`,
    text: `${counted(sum(counts), 'audit row')} ${period}.`,
    facts,
    record: { db2_subsystem: ssid, counts: Object.fromEntries(byOutcome(counts)) },
  };
}

/** A daily summary of the audit trail. The replica that advances SENT_UNTIL in the store sends it. */
export class Digest {
  private readonly hour: number;
  private readonly minute: number;

  constructor(
    private readonly settings: DigestSettings,
    private readonly context: DigestContext,
  ) {
    const [hour = 0, minute = 0] = (settings.at ?? DEFAULTS.digestAt).split(':').map(Number);
    [this.hour, this.minute] = [hour, minute];
  }

  /** Checks every hour, so that a store that was down, or a time that the clocks skipped, only makes it late. */
  schedule(check: (now: number) => Promise<void>, log: Logger): Promise<() => Promise<void>> {
    const { timezone } = this.settings;
    const run = (due: Date) => check(Math.max(due.getTime(), Date.now()));
    return scheduleCron({ name: "the digest's check", expression: `${this.minute} * * * *`, timezone, log, run });
  }

  /** Queues the digest if one has fallen due since the last; the first call ever only sets SENT_UNTIL. */
  async queueIfDue(now: number): Promise<{ dropped: ReadonlyMap<string, number> } | undefined> {
    const { store } = this.context;
    const { hour, minute } = this;
    const dueOn = (day: DateTime) => day.set({ hour, minute, second: 0, millisecond: 0 }).toMillis();
    const today = this.local(now);
    const until = dueOn(today) <= now ? dueOn(today) : dueOn(today.minus({ days: 1 }));
    const since = (await store.settings()).get(SENT_UNTIL);
    if (typeof since !== 'number') return store.swapSetting(SENT_UNTIL, since, until).then(() => undefined);
    if (since >= until) return undefined;

    const counts = await store.auditCounts({ since, until, bucketMs: until - since });
    const attachment = await this.reportUntil(until);
    const notices = this.context.destinations.map(({ channel, recipient, maxItems }) => {
      return {
        channel,
        recipient,
        capacity: this.context.capacity,
        payload: {
          ...this.noticeFor(counts, since, until, maxItems),
          ...(channel === 'email' && attachment && { attachment }),
        },
      };
    });
    if (!(await store.swapSetting(SENT_UNTIL, since, until))) return undefined;
    try {
      return await store.commit({ ssid: ALL_SUBSYSTEMS, rows: [], notices: () => notices });
    } catch (error) {
      await store.swapSetting(SENT_UNTIL, until, since);
      throw error;
    }
  }

  private async reportUntil(until: number): Promise<Notice['attachment']> {
    const { reportDays: days } = this.settings;
    if (!days) return undefined;
    const end = this.local(until);
    const report = await auditReport(this.context.store, { since: end.minus({ days }).toMillis(), until });
    const filename = `threadwarden-report-${end.toFormat('yyyy-MM-dd')}.html`;
    return { filename, content: REPORT_FORMATS.html.write(report) };
  }

  private local(at: number): DateTime {
    return DateTime.fromMillis(at, { zone: this.settings.timezone, locale: 'en-US' });
  }

  private noticeFor(counts: readonly AuditCount[], since: number, until: number, maxItems: number): Notice {
    const period = `from ${formatInstant(this.local(since))} to ${formatInstant(this.local(until))}`;
    const items = grouped(counts, ({ ssid }) => ssid).map(([ssid, group]) => itemFor(ssid, group, period));
    const quiet: NoticeItem = {
      tone: 'calm',
      headline: 'A quiet day',
      text: `Nothing was recorded ${period}.`,
      facts: [],
      record: {},
    };
    return {
      id: randomUUID(),
      type: 'digest',
      at: new Date(until).toISOString(),
      subject: `[threadwarden] Daily digest: ${summaryOf(counts)}`,
      items: items.length ? items.slice(0, maxItems) : [quiet],
      total: sum(counts),
      counts: Object.fromEntries(byOutcome(counts)),
      rest: items.length > maxItems ? `Not listed here: ${counted(items.length - maxItems, 'subsystem')}.` : undefined,
      url: this.context.auditUrl,
    };
  }
}
