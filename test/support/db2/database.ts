// What the stand-in's Db2 holds, and what its routines do. It follows our reading of IBM's manuals, and so cannot
// show that this reading is right.
import { FUNCTIONS } from './derby.js';

export const sqlError = (sqlcode, sqlstate, words) => {
  const id = `SQL${String(Math.abs(sqlcode)).padStart(4, '0')}${sqlcode < 0 ? 'N' : 'W'}`;
  const message = `[IBM][CLI Driver][DB2/LINUXX8664] ${id}  ${words}  SQLSTATE=${sqlstate}\n`;
  return Object.assign(new Error(message), { sqlcode, sqlstate });
};

const COUNTERS = Object.entries(FUNCTIONS.MON_GET_CONNECTION.columns).filter(([, type]) => type === 'BIGINT');
const ZEROS = Object.fromEntries(COUNTERS.map(([name]) => [name, 0]));

/**
 * A connection is a row of MON_GET_CONNECTION, with these besides: `members`, what differs on each other member;
 * `activities`, rows of MON_GET_ACTIVITY; `waitsFor`, a handle or null; `UTILITY_TYPE`; and `UOW_LOG_SPACE_USED`.
 */
export class Database {
  connections = new Map();
  /** The routines that the user may not execute. */
  denied = new Set();
  authorities = ['SYSMAINT'];
  metrics = 'BASE';
  /** Milliseconds by which the server's clock is ahead of UTC. */
  clockAhead = 0;
  /** Each cancel and force that took effect. */
  acted = [];
  private made = 0;

  /** The server's timestamp of so many seconds ago. */
  ago = (seconds = 0) => new Date(Date.now() + this.clockAhead - seconds * 1000).toISOString().replace(/T(.*)Z/, ' $1');

  connect(columns = {}) {
    const connection = {
      ...{ ...ZEROS, APPLICATION_HANDLE: 100 + ++this.made, APPLICATION_ID: `10.0.0.1.${this.made}.260302090000` },
      ...{ MEMBER: 0, COORD_MEMBER: 0, IS_SYSTEM_APPL: 0, CONNECTION_START_TIME: this.ago(), RQSTS_COMPLETED_TOTAL: 1 },
      ...{ SESSION_AUTH_ID: 'APP     ', APPLICATION_NAME: 'java', WORKLOAD_OCCURRENCE_STATE: 'UOWWAIT', UOW_ID: 1 },
      ...{ UOW_LOG_SPACE_USED: 0, members: [], activities: [], ...columns },
    };
    this.connections.set(connection.APPLICATION_HANDLE, connection);
    return connection;
  }

  /** A connection that is running a statement, in a transaction that holds a lock. */
  busy(columns = {}) {
    const state = { WORKLOAD_OCCURRENCE_STATE: 'UOWEXEC', UOW_START_TIME: this.ago(), NUM_LOCKS_HELD: 1 };
    return this.connect({ ...state, activities: [{ ACTIVITY_ID: 1 }], ...columns });
  }

  disconnect(connection) {
    if (this.connections.get(connection.APPLICATION_HANDLE) === connection) {
      this.connections.delete(connection.APPLICATION_HANDLE);
    }
    connection.onEnd?.();
  }

  call(caller, name, ...args) {
    if (this.denied.has(name)) throw sqlError(-551, '42501', `The user may not execute "SYSPROC.${name}".`);
    return this.routines[name](...args, caller);
  }

  private rowsOf(handle, member, system = '1') {
    return [...this.connections.values()]
      .filter((it) => (handle === null || it.APPLICATION_HANDLE === +handle) && (system === '1' || !it.IS_SYSTEM_APPL))
      .flatMap((it) => [
        ...it.members.map((other) => ({ ...it, ...ZEROS, APPLICATION_HANDLE: it.APPLICATION_HANDLE, ...other })),
        it,
      ])
      .filter((row) => member === '-2' || row.MEMBER === 0);
  }

  private routines = {
    SERVER_TIME: () => [{ VALUE: this.ago() }],
    MON_GET_APPLICATION_HANDLE: (caller) => [{ VALUE: caller.APPLICATION_HANDLE }],
    MON_GET_CONNECTION: (handle, member, system) => this.rowsOf(handle, member, system),
    MON_GET_UNIT_OF_WORK: (handle, member) => this.rowsOf(handle, member),
    MON_GET_UTILITY: (member) => this.rowsOf(null, member).filter((row) => row.UTILITY_TYPE),
    MON_GET_ACTIVITY: (handle, member) =>
      this.rowsOf(handle, member).flatMap((row) =>
        row.activities.map((it) => ({ ...row, APPL_ID: row.APPLICATION_ID, ACTIVITY_STATE: 'EXECUTING', ...it })),
      ),
    MON_GET_APPL_LOCKWAIT: (handle, member, system) =>
      this.rowsOf(handle, member, system)
        .filter((row) => row.waitsFor !== undefined)
        .map((row) => ({
          ...{ REQ_APPLICATION_HANDLE: row.APPLICATION_HANDLE, HLD_APPLICATION_HANDLE: row.waitsFor },
          ...{ LOCK_MODE: 'X', TBSP_ID: 2, TAB_FILE_ID: 17 },
        })),
    DB_GET_CFG: () => [
      { NAME: 'mon_act_metrics', VALUE: 'NONE' },
      { NAME: 'mon_req_metrics', VALUE: this.metrics },
    ],
    AUTH_LIST_AUTHORITIES_FOR_AUTHID: () =>
      ['SYSADM', 'SYSCTRL', 'SYSMAINT', 'SYSMON'].map((AUTHORITY) => ({
        AUTHORITY,
        D_GROUP: this.authorities.includes(AUTHORITY) ? 'Y' : 'N',
      })),
    WLM_CANCEL_ACTIVITY: (handle, uow, id) => {
      const connection = this.connections.get(+handle);
      const activity = connection?.UOW_ID === +uow && connection.activities.find((it) => it.ACTIVITY_ID === +id);
      if (!activity) throw sqlError(-4702, '5U035', 'The activity does not exist.');
      this.acted.push(`cancel ${handle} ${uow}.${id}`);
      if (activity.ignoresCancel) return;
      Object.assign(connection, { activities: [], waitsFor: undefined, WORKLOAD_OCCURRENCE_STATE: 'UOWWAIT' });
      activity.onCancel?.();
    },
    ADMIN_CMD: (command) => {
      if (!this.authorities.some((it) => it !== 'SYSMON')) throw sqlError(-1092, '00000', 'No authority.');
      const [, handle] = /^FORCE APPLICATION \((\d+)\)$/.exec(command) ?? [];
      if (!handle) throw sqlError(-104, '42601', 'An unexpected token was found.');
      if (!this.connections.has(+handle)) throw sqlError(1230, '01000', 'An agent could not be forced.');
      this.acted.push(`force ${handle}`);
      this.disconnect(this.connections.get(+handle));
    },
  };
}
