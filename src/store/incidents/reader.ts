import { sql, type RawBuilder } from 'kysely';
import { InputError } from '../../text/input-error.js';
import { ACTIONS } from '../../thread/actions.js';
import { COLUMN_NAMES, type AuditRow } from '../audit/columns.js';
import { cursorAt, DEFAULT_PAGE_ROWS, parseAuditQuery, placeIn, type AuditQuery } from '../audit/query.js';
import { findIds, matchingIds } from '../audit/search.js';
import type { Database } from '../drivers/database.js';
import { oldIncidentRows, oldIncidents } from '../migrations/002-incidents.js';
import type { Incident, IncidentPage, IncidentStep, IncidentSummary, LockChain } from './incident.js';
import { samplesOf, type SampleColumns } from './samples.js';

/** An incident with more than twice this many rows shows this many at each end. */
const ROWS_AT_EACH_END = 500;

/** An incident's own names for the audit columns that it shows. */
export const INCIDENT_FILTERS = {
  ssid: 'db2_subsystem',
  token: 'thread_token',
  uniqueness: 'uniqueness_value',
  plan: 'plan_name',
  authid: 'authorization_id',
  jobname: 'thread_jobname',
  correlation: 'correlation_name',
} as const;

/** The audit's parameters. An incident passes the filters if one of its rows does, and is sorted by its first row. */
export function parseIncidentQuery(parameters: Record<string, string | string[] | undefined>): AuditQuery {
  if (parameters.view) throw new InputError('view: incidents have no views');
  const columns = new Map<string, string>(Object.entries(INCIDENT_FILTERS));
  const renamed = new Map<string, string[]>();
  for (const [name, given = []] of Object.entries(parameters)) {
    const column = columns.get(name) ?? name;
    renamed.set(column, [renamed.get(column) ?? [], given].flat());
  }
  return parseAuditQuery(Object.fromEntries(renamed));
}

/** The rows of one incident that have the same action, status and policy. */
interface RowGroup {
  incident: number;
  action: AuditRow['action_taken'];
  status: AuditRow['action_status'];
  policyId: string | null;
  count: number;
  firstId: number;
  lastId: number;
  lastAt: string;
}

type Head = AuditRow & {
  incident: number;
  thread_key: string | null;
  ended_at: string | null;
  statement: string | null;
};

const RANKS = new Map<string, number>(Object.values(ACTIONS).map(({ taken, rank }) => [taken, rank]));
const rankOf = ({ action }: RowGroup) => RANKS.get(action) ?? -1;

function summaryOf(head: Head, groups: RowGroup[]): IncidentSummary[] {
  const [harshest] = groups.toSorted((a, b) => rankOf(b) - rankOf(a) || b.lastId - a.lastId);
  // Retention took its rows between the two reads.
  if (!harshest) return [];
  const summary = {
    id: head.incident,
    ssid: head.db2_subsystem,
    token: head.thread_token ?? 0,
    uniqueness: head.uniqueness_value,
    plan: head.plan_name,
    authid: head.authorization_id,
    jobname: head.thread_jobname,
    correlation: head.correlation_name,
    firstAt: head.action_timestamp,
    lastAt: groups.reduce((last, { lastAt }) => (lastAt > last ? lastAt : last), ''),
    open: head.thread_key !== null,
    endedAt: head.ended_at,
    policyIds: [...new Set(groups.flatMap(({ policyId }) => policyId ?? []))],
    action: harshest.action,
    status: harshest.status,
    rowCount: groups.reduce((sum, { count }) => sum + count, 0),
  };
  return [summary];
}

const stepOf = (row: AuditRow, locks: string | null): IncidentStep => ({
  rowId: row.id,
  at: row.action_timestamp,
  action: row.action_taken,
  status: row.action_status,
  policyId: row.policy_id,
  reason: row.policy_reason,
  observed: row.observed_value,
  limit: row.limit_value,
  locks: locks === null ? null : (JSON.parse(locks) as LockChain),
});

const AUDIT_COLUMNS = sql.raw(COLUMN_NAMES.map((name) => `thread_audit.${name}`).join());

/** A store of format 1 that is open read-only has no incident tables, so each query makes them as the migration would. */
const OLD_TABLES = sql.raw(`with incident_rows as (${oldIncidentRows()}), incidents as (${oldIncidents()})`);

export class IncidentReader {
  private readonly tables: RawBuilder<unknown>;

  constructor(
    private readonly database: Database,
    private readonly format: number,
  ) {
    this.tables = format < 2 ? OLD_TABLES : sql``;
  }

  async page(query: AuditQuery): Promise<IncidentPage> {
    const limit = query.limit ?? DEFAULT_PAGE_ROWS;
    const unfiltered = { ...query, filters: [], since: undefined, until: undefined };
    const ids = await findIds(this.database, unfiltered, limit + 1, await this.isFirstRowOfMatch(query));
    if (!ids.length) return { incidents: [], next: null };
    const shown = ids.slice(0, limit);
    const byRow = new Map((await this.heads(sql`first_row_id in (${sql.join(shown)})`)).map((it) => [it.id, it]));
    const heads = shown.flatMap((id) => byRow.get(id) ?? []);
    const last = heads.at(-1);
    // Retention took the whole page between the two reads.
    if (!last) return this.page(query);
    const groups = await this.groups(heads.map(({ incident }) => incident));
    return {
      incidents: heads.flatMap((head) => summaryOf(head, groups.get(head.incident) ?? [])),
      next: ids.length > limit ? cursorAt(query.order, placeIn(query.order, last)) : null,
    };
  }

  async one(id: number): Promise<Incident | undefined> {
    if (!Number.isSafeInteger(id)) return undefined;
    const [head] = await this.heads(sql`incidents.id = ${id}`);
    const groups = (await this.groups([id])).get(id) ?? [];
    const [summary] = head ? summaryOf(head, groups) : [];
    if (!head || !summary) return undefined;

    const atEnd = (order: string) => sql`select * from (select row_id from incident_rows where incident_id = ${id}
      order by row_id ${sql.raw(order)} limit ${ROWS_AT_EACH_END}) as part`;
    const firstOfKinds = groups.map(({ firstId }) => sql`select ${sql.lit(firstId)}`).slice(0, 400);
    const linked = await this.read<AuditRow & { locks: string | null }>(sql`
      select ${AUDIT_COLUMNS}, locks from incident_rows join thread_audit on id = row_id
      where row_id in (${sql.join([atEnd('asc'), atEnd('desc'), ...firstOfKinds], sql` union `)}) order by id`);
    const steps: IncidentStep[] = [];
    const rows = linked.map(({ locks, ...row }) => (steps.push(stepOf(row, locks)), row));
    return { ...summary, statement: head.statement, rows, steps, samples: await this.samples(id) };
  }

  private async isFirstRowOfMatch(query: AuditQuery): Promise<RawBuilder<unknown>> {
    const { tables } = this;
    if (query.filters.length || query.since || query.until) {
      return sql`id in (${tables} select first_row_id from incidents where incidents.id in (
        select incident_id from incident_rows where row_id in (${await matchingIds(this.database, query)})))`;
    }
    if (this.format < 2) return sql`id in (${tables} select first_row_id from incidents)`;
    return sql`exists (select 1 from incidents where first_row_id = thread_audit.id)`;
  }

  private heads(condition: RawBuilder<unknown>): Promise<Head[]> {
    return this.read(sql`select ${AUDIT_COLUMNS}, incidents.id as incident, thread_key, ended_at, statement
      from incidents join thread_audit on thread_audit.id = first_row_id where ${condition}`);
  }

  private async groups(ids: number[]): Promise<Map<number, RowGroup[]>> {
    const groups = await this.read<RowGroup>(sql`
      select incident_id as incident, action_taken as action, action_status as status, policy_id as "policyId",
        count(*) as count, min(id) as "firstId", max(id) as "lastId", max(action_timestamp) as "lastAt"
      from incident_rows join thread_audit on id = row_id where incident_id in (${sql.join(ids)})
      group by 1, 2, 3, 4 order by 6`);
    const byIncident = new Map<number, RowGroup[]>(ids.map((id) => [id, []]));
    for (const group of groups) byIncident.get(group.incident)?.push(group);
    return byIncident;
  }

  private async samples(id: number) {
    if (this.format < 2) return [];
    const chunks = await this.read<{ json: string }>(
      sql`select json from incident_samples where incident_id = ${id} order by last_at`,
    );
    return chunks.flatMap(({ json }) => samplesOf(JSON.parse(json) as SampleColumns));
  }

  private async read<Row>(select: RawBuilder<unknown>): Promise<Row[]> {
    return (await sql<Row>`${this.tables} ${select}`.execute(this.database.reader)).rows;
  }
}
