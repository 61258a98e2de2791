import { formatSeconds } from '../../text/format.js';
import { SqlError, type Connection } from './connection.js';
import type { ServerClock } from './server-clock.js';
import { queriesFor } from './statements.js';

/** With no handle it finds nothing to cancel, but Db2 checks the privilege first. */
const CANCEL_NOTHING = 'CALL WLM_CANCEL_ACTIVITY(CAST(NULL AS BIGINT), CAST(NULL AS INTEGER), CAST(NULL AS INTEGER))';
const METRICS = `SELECT VALUE AS "value" FROM TABLE(DB_GET_CFG(-2)) AS T WHERE NAME = 'mon_req_metrics'`;
/** An instance's authorities are held only through a group. */
const MAY_FORCE = `SELECT AUTHORITY FROM TABLE(AUTH_LIST_AUTHORITIES_FOR_AUTHID(SESSION_USER, 'U')) AS T
  WHERE AUTHORITY IN ('SYSADM', 'SYSCTRL', 'SYSMAINT') AND D_GROUP = 'Y'`;

const MAX_CLOCK_DIFFERENCE_MS = 60_000;

export const FORCE_AUTHORITY = "the user must be in the instance's SYSMAINT_GROUP, SYSCTRL_GROUP or SYSADM_GROUP";

export const isDenied = (error: unknown): boolean => error instanceof SqlError && error.sqlstate === '42501';

export function grantOf(routine: string, user: string): string {
  const kind = routine === 'WLM_CANCEL_ACTIVITY' ? 'PROCEDURE' : 'FUNCTION';
  const grantee = /^[A-Z]\w*$/.test(user) ? user : `"${user.replaceAll('"', '""')}"`;
  return `GRANT EXECUTE ON ${kind} SYSPROC.${routine} TO USER ${grantee}`;
}

export function clockWarning(clock: ServerClock, wallTime: number): string | undefined {
  const ahead = clock.aheadOf(wallTime);
  if (Math.abs(ahead) <= MAX_CLOCK_DIFFERENCE_MS) return undefined;
  const difference = `${formatSeconds(Math.round(Math.abs(ahead) / 1000))} ${ahead > 0 ? 'ahead of' : 'behind'}`;
  return `the server's clock is ${difference} the time in ${clock.zone.name}: correct the clock, or set the source's timezone to the server's`;
}

/** Checks each privilege and the metrics setting, and changes nothing. Returns what must be fixed. */
export async function diagnose(
  connection: Connection,
  { database, user }: { database: string; user: string },
  warn: (message: string) => void,
  signal: AbortSignal,
): Promise<string[]> {
  const faults: string[] = [];
  async function attempt<Row>(
    routine: string,
    sql: string,
    effect: string,
    report = faults.push.bind(faults) as typeof warn,
  ) {
    try {
      return await connection.query<Row>(sql, signal);
    } catch (error) {
      if (!(error instanceof SqlError)) throw error;
      if (error.sqlstate === '5U035') return [];
      report(`${effect}: ${isDenied(error) ? grantOf(routine, user) : error.message}`);
      return undefined;
    }
  }

  for (const { routine, sql } of Object.values(queriesFor())) await attempt(routine, sql, 'every poll fails');
  await attempt('WLM_CANCEL_ACTIVITY', CANCEL_NOTHING, 'CANCEL fails');

  const held = await attempt('AUTH_LIST_AUTHORITIES_FOR_AUTHID', MAY_FORCE, 'FORCE cannot be checked', warn);
  if (held?.length === 0) warn(`FORCE fails: ${FORCE_AUTHORITY}`);

  const metrics = await attempt<{ value: string }>('DB_GET_CFG', METRICS, 'metrics cannot be checked', warn);
  if (metrics?.some(({ value }) => value.trim() === 'NONE')) {
    faults.push(`CPU, getpages and rows are not counted: UPDATE DB CFG FOR ${database} USING MON_REQ_METRICS BASE`);
  }
  return faults;
}
