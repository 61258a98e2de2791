// Every statement of a poll or an action, with the rows that it gives. Routine names have no schema: the default
// path puts SYSPROC before any user's.

/** The driver gives a BIGINT as text, and a DOUBLE as a number, which is exact up to 2^53. */
const number = (expression: string) => ({ sql: `CAST(${expression} AS DOUBLE)`, value: 0 });
const text = (sql: string) => ({ sql, value: '' });
/** As text, since the driver would read a timestamp in the daemon's own zone. */
const time = (column: string) => text(`CAST(${column} AS VARCHAR(32))`);

type Columns = Record<string, { sql: string; value: unknown }>;
type RowOf<Selected extends Columns> = { [Name in keyof Selected]: Selected[Name]['value'] | null } & {
  handle: number;
};

const handle = number('APPLICATION_HANDLE');
const READS = ['POOL', 'POOL_TEMP'].flatMap((pool) =>
  ['DATA', 'INDEX', 'XDA', 'COL'].map((kind) => `${pool}_${kind}_L_READS`),
);

/** These are added up over a connection's members. CPU time is in microseconds, and other times in milliseconds. */
const COUNTERS = {
  cpu: number('TOTAL_CPU_TIME'),
  requestTime: number('TOTAL_RQST_TIME'),
  lockWait: number('LOCK_WAIT_TIME'),
  ioWait: number('POOL_READ_TIME + DIRECT_READ_TIME'),
  requests: number('RQSTS_COMPLETED_TOTAL'),
  getpages: number(READS.join(' + ')),
  sql: number('DYNAMIC_SQL_STMTS + STATIC_SQL_STMTS'),
  selects: number('SELECT_SQL_STMTS'),
  rowsRead: number('ROWS_READ'),
  rowsFetched: number('ROWS_RETURNED'),
  rowsInserted: number('ROWS_INSERTED'),
  rowsUpdated: number('ROWS_UPDATED'),
  rowsDeleted: number('ROWS_DELETED'),
  commits: number('TOTAL_APP_COMMITS + INT_COMMITS'),
  rollbacks: number('TOTAL_APP_ROLLBACKS + INT_ROLLBACKS'),
  deadlocks: number('DEADLOCKS'),
  suspends: number('LOCK_WAITS'),
  timeouts: number('LOCK_TIMEOUTS'),
  locksHeld: number('NUM_LOCKS_HELD'),
};
export const COUNTER_NAMES = Object.keys(COUNTERS) as (keyof typeof COUNTERS)[];

const flag = (condition: string) => number(`CASE WHEN ${condition} THEN 1 ELSE 0 END`);
const isCoordinator = flag('MEMBER = COORD_MEMBER');

const CONNECTION = {
  handle,
  isCoordinator,
  isClient: flag('IS_SYSTEM_APPL = 0 AND APPLICATION_HANDLE <> MON_GET_APPLICATION_HANDLE()'),
  applicationId: text('APPLICATION_ID'),
  state: text('WORKLOAD_OCCURRENCE_STATE'),
  connected: time('CONNECTION_START_TIME'),
  uowStart: time('UOW_START_TIME'),
  uowStop: time('UOW_STOP_TIME'),
  authid: text('SESSION_AUTH_ID'),
  systemAuthid: text('SYSTEM_AUTH_ID'),
  application: text('APPLICATION_NAME'),
  protocol: text('CLIENT_PROTOCOL'),
  address: text('CLIENT_IPADDR'),
  workstation: text('CLIENT_WRKSTNNAME'),
  hostname: text('CLIENT_HOSTNAME'),
  clientApplication: text('CLIENT_APPLNAME'),
  clientUser: text('CLIENT_USERID'),
  accounting: text('CLIENT_ACCTNG'),
  platform: text('CLIENT_PLATFORM'),
  product: text('CLIENT_PRDID'),
  ...COUNTERS,
};

/** Only the start of a statement is read: its text is a CLOB of up to 2 MB. */
export const STATEMENT_BYTES = 4000;
const PREFIX_LENGTH = `CASE WHEN LENGTH(STMT_TEXT) < ${STATEMENT_BYTES} THEN LENGTH(STMT_TEXT) ELSE ${STATEMENT_BYTES} END`;

const UNIT = { handle, logBytes: number('UOW_LOG_SPACE_USED') };
const ACTIVITY = {
  handle,
  applicationId: text('APPL_ID'),
  uow: number('UOW_ID'),
  activity: number('ACTIVITY_ID'),
  collection: text('PACKAGE_SCHEMA'),
  program: text('PACKAGE_NAME'),
  text: text(`CAST(SUBSTR(STMT_TEXT, 1, ${PREFIX_LENGTH}) AS VARCHAR(${STATEMENT_BYTES}))`),
};
const LOCK_WAIT = {
  handle: number('REQ_APPLICATION_HANDLE'),
  holder: number('HLD_APPLICATION_HANDLE'),
  mode: text('LOCK_MODE'),
  space: number('TBSP_ID'),
  table: number('TAB_FILE_ID'),
};

export type ConnectionRow = RowOf<typeof CONNECTION>;
export type ActivityRow = RowOf<typeof ACTIVITY>;

/** What one read of the database gives. */
export interface Rows {
  connections: ConnectionRow[];
  units: RowOf<typeof UNIT>[];
  activities: ActivityRow[];
  lockWaits: RowOf<typeof LOCK_WAIT>[];
  utilities: { handle: number }[];
}

/** Only a whole number goes into a statement: FORCE APPLICATION would also take ALL. */
function integer(value: number | null): string {
  if (value === null || !Number.isSafeInteger(value) || value < 0) throw new Error(`${String(value)} is not an ID`);
  return String(value);
}

function select(columns: Columns, routine: string, parameters: string, where = '') {
  const list = Object.entries(columns).map(([name, { sql }]) => `${sql} AS "${name}"`);
  return { routine, sql: `SELECT ${list.join(', ')} FROM TABLE(${routine}(${parameters})) AS T ${where}`.trim() };
}

/** An open cursor between two fetches is IDLE. An activity with a parent ends with that parent. */
const RUNNING = `WHERE MEMBER = COORD_MEMBER AND PARENT_ACTIVITY_ID IS NULL
  AND ACTIVITY_STATE NOT IN ('IDLE', 'CANCEL_PENDING', 'TERMINATING')`;

/** The queries for one connection, or for all. -2 is every member, and the 1 adds Db2's own applications. */
export function queriesFor(only?: number): Record<keyof Rows, { routine: string; sql: string }> {
  const which = `CAST(${only === undefined ? 'NULL' : integer(only)} AS BIGINT), -2`;
  const withSystem = `${which}, CAST(1 AS SMALLINT)`;
  return {
    connections: select(CONNECTION, 'MON_GET_CONNECTION', withSystem),
    units: select(UNIT, 'MON_GET_UNIT_OF_WORK', which),
    activities: select(ACTIVITY, 'MON_GET_ACTIVITY', which, RUNNING),
    lockWaits: select(LOCK_WAIT, 'MON_GET_APPL_LOCKWAIT', withSystem),
    utilities: select({ handle }, 'MON_GET_UTILITY', '-2'),
  };
}

export const NOW = `SELECT ${time('CURRENT TIMESTAMP').sql} AS "now" FROM SYSIBM.SYSDUMMY1`;

export const cancelCall = ({ handle, uow, activity }: ActivityRow): string =>
  `CALL WLM_CANCEL_ACTIVITY(${[handle, uow, activity].map(integer).join(', ')})`;

export const forceCall = (handle: number): string => `CALL ADMIN_CMD('FORCE APPLICATION (${integer(handle)})')`;
