import { sql } from 'kysely';
import { runInSlices } from '../async/slices.js';
import { compileInSteps } from '../policy/compile.js';
import type { Limit } from '../policy/ruleset.js';
import { parseAuditQuery } from '../store/audit/query.js';
import { ALL_SUBSYSTEMS, type Store, type StoredRuleset } from '../store/store.js';
import { InputError } from '../text/input-error.js';
import { ACTIONS } from '../thread/actions.js';
import { bucketsOf, countSteps, judgeRules, MAX_OFFENDERS, mergeHeld } from './activity.js';
import type { Activity, Buckets, HeldSteps, Offender } from './activity.js';
import { utc } from './document.js';

export interface AuditReport extends Activity {
  since: string;
  until: string;
  /** Those that have a row in the period. */
  subsystems: string[];
  /** The rules in force at its end, which `neverFired` and `onlyWarned` are about. Null if the store has none. */
  rules: { file: string; hash: string } | null;
  /** What limits the report's meaning. */
  caveats: string[];
}

/** `since <= action_timestamp < until`, in milliseconds since 1970. */
export interface Period {
  since: number;
  until: number;
}

/** Without `until`, it runs to now, or to the last row if a source's clock is ahead. */
export type WantedPeriod = Pick<Period, 'since'> & Partial<Period>;

const iso = (at: number) => new Date(at).toISOString();

const DEFAULT_SPAN_MS = 30 * 86_400_000;

/** Takes times as the audit's filters do. */
export function parsePeriod(given: { since?: string; until?: string }, now = Date.now()): WantedPeriod {
  const query = parseAuditQuery(given, { now });
  const until = query.until ? Date.parse(query.until) : undefined;
  const end = until ?? now;
  const since = query.since ? Date.parse(query.since) : end - DEFAULT_SPAN_MS;
  if (since >= end) throw new InputError(`since: ${iso(since)} is not before the end of the period, ${iso(end)}`);
  return { since, until };
}

async function endOfTrail({ database }: Store, end: 'min' | 'max'): Promise<string | undefined> {
  const query = sql<{ at: string | null }>`select ${sql.raw(end)}(action_timestamp) as at from thread_audit`;
  return (await query.execute(database.reader)).rows[0]?.at ?? undefined;
}

const within = ({ since, until }: Period) =>
  sql`action_timestamp >= ${iso(since)} and action_timestamp < ${iso(until)}`;

const STEPS = Object.values(ACTIONS);
const IS_ACTION = sql`action_taken in (${sql.join(STEPS.map(({ taken }) => sql.lit(taken)))})`;
const TERMINATES = sql`action_taken in (${sql.join(STEPS.flatMap((it) => (it.terminates ? sql.lit(it.taken) : [])))})`;

async function offendersIn({ database }: Store, period: Period): Promise<Offender[]> {
  const { rows } = await sql<Offender>`
    select plan_name as "plan", authorization_id as authid, thread_jobname as jobname, count(*) as threads,
      count(case when ended > 0 then 1 end) as terminated, max(last_at) as "lastAt"
    from (
      select plan_name, authorization_id, thread_jobname, max(action_timestamp) as last_at,
        count(case when ${TERMINATES} and action_status = 'Pending' then 1 end) as ended
      from thread_audit
      where ${within(period)} and thread_token is not null and ${IS_ACTION}
        and (action_status in ('Pending', 'Suppressed') or (action_taken = 'Warn' and action_status = 'Successful'))
      group by plan_name, authorization_id, thread_jobname,
        db2_subsystem, thread_token, uniqueness_value, creation_date, creation_time, creation_microsecs
    ) as each_thread
    group by 1, 2, 3 order by 4 desc, 5 desc, 6 desc, 1, 2, 3 limit ${sql.lit(MAX_OFFENDERS)}`.execute(database.reader);
  return rows.map((row) => ({ ...row }));
}

async function heldIn({ database }: Store, period: Period): Promise<HeldSteps[]> {
  const { rows } = await sql<HeldSteps>`
    select coalesce(policy_id, '') as "policyId", action_taken as action, coalesce(action_method, '') as why,
      count(*) as steps
    from thread_audit where ${within(period)} and action_status = 'Suppressed' and ${IS_ACTION}
    group by 1, 2, 3`.execute(database.reader);
  return mergeHeld(rows);
}

/** The first bucket is counted apart, because the period may start inside it. */
async function countsIn(store: Store, { since, until }: Period, { origin, bucketMs }: Buckets) {
  const second = Math.min(origin + bucketMs, until);
  const first = await store.auditCounts({ since, until: second, bucketMs });
  return first.concat(await store.auditCounts({ since: second, until, bucketMs }));
}

/** By the last refresh before that time or, where retention has taken its row, by the last decision. */
async function rulesAt(store: Store, at: number): Promise<StoredRuleset | undefined> {
  const latest = store.database.reader
    .selectFrom('thread_audit')
    .select('ruleset_hash')
    .where('action_timestamp', '<', iso(at))
    .where('ruleset_hash', 'is not', null)
    .orderBy('action_timestamp', 'desc')
    .orderBy('id', 'desc')
    .limit(1);
  const row =
    (await latest
      .where('db2_subsystem', '=', ALL_SUBSYSTEMS)
      .where('action_taken', '=', 'Refresh')
      .where('action_status', '=', 'Successful')
      .executeTakeFirst()) ?? (await latest.where('action_taken', '!=', 'Refresh').executeTakeFirst());
  return row?.ruleset_hash ? store.ruleset(row.ruleset_hash) : undefined;
}

async function latestRules(store: Store): Promise<StoredRuleset | undefined> {
  const newestFirst = store.database.reader.selectFrom('rulesets').select('hash').orderBy('used_at', 'desc');
  const found = await newestFirst.limit(1).executeTakeFirst();
  return found && store.ruleset(found.hash);
}

const limitsOf = async (rules: StoredRuleset | undefined) =>
  rules && (await runInSlices(compileInSteps(rules.text, rules.file))).ruleset?.limits;

export async function auditReport(store: Store, { since, until }: WantedPeriod): Promise<AuditReport> {
  const newest = Date.parse((await endOfTrail(store, 'max')) ?? iso(since));
  const period = { since, until: until ?? Math.max(Date.now(), newest) + 1 };
  const buckets = bucketsOf(period.since, period.until);
  const counts = await countsIn(store, period, buckets);
  const steps = countSteps(counts, buckets);

  const rules = (await rulesAt(store, period.until)) ?? (await latestRules(store));
  const limits = await limitsOf(rules);
  const first = await rulesAt(store, period.since);
  const earlier = first?.hash === rules?.hash ? undefined : await limitsOf(first);
  const earlierIds = earlier && new Set(earlier.map(({ id }) => id));
  const caveatOf = ({ id, audit }: Limit) => {
    if (!audit) return 'It has AUDIT(NO), so it may have warned.';
    return earlierIds?.has(id) === false ? 'It was added during the period.' : '';
  };

  const caveats: string[] = [];
  const oldest = await endOfTrail(store, 'min');
  if (oldest === undefined) caveats.push('The audit trail is empty.');
  else if (oldest > iso(period.since)) caveats.push(`The audit trail goes back only to ${utc(oldest)}.`);
  if (!limits) caveats.push('The store has no rules that compile, so those that never fired are unknown.');

  return {
    since: iso(period.since),
    until: iso(period.until),
    subsystems: [...new Set(counts.map(({ ssid }) => ssid))].filter((ssid) => ssid !== ALL_SUBSYSTEMS).sort(),
    rules: rules && limits ? { file: rules.file, hash: rules.hash } : null,
    caveats,
    ...steps,
    offenders: await offendersIn(store, period),
    ...judgeRules(limits ?? [], steps.policies, caveatOf),
    held: await heldIn(store, period),
  };
}
