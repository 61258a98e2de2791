// Apache Derby, which parses and runs our SQL, with Db2's routines declared in it. One serves a whole test file.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { Mutex } from '../../../src/async/mutex.js';
import { DERBY_JAR } from '../tools.mjs';
import { builtStandIn } from './build.js';

const typed = (type, names) => Object.fromEntries(names.split(/\s+/).map((name) => [name, type]));
const MEMBERS = typed('SMALLINT', 'MEMBER COORD_MEMBER');

/** Each table function's parameters, and those of its columns that matter here, by IBM's names. */
export const FUNCTIONS = {
  MON_GET_CONNECTION: {
    parameters: 'H BIGINT, M INTEGER, S SMALLINT',
    columns: {
      ...MEMBERS,
      IS_SYSTEM_APPL: 'SMALLINT',
      ...typed('TIMESTAMP', 'CONNECTION_START_TIME UOW_START_TIME UOW_STOP_TIME'),
      ...typed(
        'VARCHAR(255)',
        `APPLICATION_ID APPLICATION_NAME SESSION_AUTH_ID SYSTEM_AUTH_ID WORKLOAD_OCCURRENCE_STATE CLIENT_PROTOCOL
        CLIENT_IPADDR CLIENT_WRKSTNNAME CLIENT_HOSTNAME CLIENT_APPLNAME CLIENT_USERID CLIENT_ACCTNG CLIENT_PLATFORM
        CLIENT_PRDID`,
      ),
      ...typed(
        'BIGINT',
        `APPLICATION_HANDLE TOTAL_CPU_TIME TOTAL_RQST_TIME LOCK_WAIT_TIME POOL_READ_TIME DIRECT_READ_TIME
        RQSTS_COMPLETED_TOTAL POOL_DATA_L_READS POOL_INDEX_L_READS POOL_XDA_L_READS POOL_COL_L_READS
        POOL_TEMP_DATA_L_READS POOL_TEMP_INDEX_L_READS POOL_TEMP_XDA_L_READS POOL_TEMP_COL_L_READS DYNAMIC_SQL_STMTS
        STATIC_SQL_STMTS SELECT_SQL_STMTS ROWS_READ ROWS_RETURNED ROWS_INSERTED ROWS_UPDATED ROWS_DELETED
        TOTAL_APP_COMMITS INT_COMMITS TOTAL_APP_ROLLBACKS INT_ROLLBACKS DEADLOCKS LOCK_WAITS LOCK_TIMEOUTS
        NUM_LOCKS_HELD`,
      ),
    },
  },
  MON_GET_UNIT_OF_WORK: {
    parameters: 'H BIGINT, M INTEGER',
    columns: { ...MEMBERS, ...typed('BIGINT', 'APPLICATION_HANDLE UOW_LOG_SPACE_USED') },
  },
  MON_GET_ACTIVITY: {
    parameters: 'H BIGINT, M INTEGER',
    columns: {
      ...{ ...MEMBERS, APPLICATION_HANDLE: 'BIGINT', STMT_TEXT: 'CLOB(2M)' },
      ...typed('INTEGER', 'UOW_ID ACTIVITY_ID PARENT_ACTIVITY_ID'),
      ...typed('VARCHAR(128)', 'APPL_ID ACTIVITY_STATE PACKAGE_SCHEMA PACKAGE_NAME'),
    },
  },
  MON_GET_APPL_LOCKWAIT: {
    parameters: 'H BIGINT, M INTEGER, S SMALLINT',
    columns: {
      LOCK_MODE: 'VARCHAR(3)',
      ...typed('BIGINT', 'REQ_APPLICATION_HANDLE HLD_APPLICATION_HANDLE TBSP_ID TAB_FILE_ID'),
    },
  },
  MON_GET_UTILITY: { parameters: 'M INTEGER', columns: { APPLICATION_HANDLE: 'BIGINT', UTILITY_TYPE: 'VARCHAR(16)' } },
  DB_GET_CFG: { parameters: 'M INTEGER', columns: { NAME: 'VARCHAR(32)', VALUE: 'VARCHAR(1024)' } },
  AUTH_LIST_AUTHORITIES_FOR_AUTHID: {
    parameters: 'A VARCHAR(128), T VARCHAR(1)',
    columns: { AUTHORITY: 'VARCHAR(128)', D_GROUP: 'CHAR(1)' },
  },
};

const routine = (kind, name, signature, style = 'JAVA') =>
  `CREATE ${kind} ${name}${signature} LANGUAGE JAVA PARAMETER STYLE ${style} NO SQL EXTERNAL NAME 'Routines.${name}'`;

const DECLARATIONS = [
  ...Object.entries(FUNCTIONS).map(([name, { parameters, columns }]) => {
    const table = Object.entries(columns).map((column) => column.join(' '));
    return routine('FUNCTION', name, `(${parameters}) RETURNS TABLE (${table.join()})`, 'DERBY_JDBC_RESULT_SET');
  }),
  routine('FUNCTION', 'MON_GET_APPLICATION_HANDLE', '() RETURNS BIGINT'),
  routine('FUNCTION', 'SERVER_TIME', '() RETURNS TIMESTAMP'),
  routine('PROCEDURE', 'WLM_CANCEL_ACTIVITY', '(H BIGINT, U INTEGER, A INTEGER)'),
  routine('PROCEDURE', 'ADMIN_CMD', '(C VARCHAR(1000))'),
];

function startDerby() {
  const options = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Duser.timezone=UTC'];
  const args = ['-Dderby.stream.error.file=/dev/null', '-cp', `${DERBY_JAR}:${builtStandIn().classes}`, 'Routines'];
  const java = spawn('java', [...options, ...args], { stdio: ['pipe', 'pipe', 'inherit'] });
  // It ends when its input does, so it need not keep the test alive.
  for (const part of [java, java.stdin, java.stdout]) part.unref();
  const lines = createInterface(java.stdout)[Symbol.asyncIterator]();
  const encode = (value) => (value === null || value === undefined ? '-' : Buffer.from(`${value}`).toString('base64'));
  const decode = (value) => (value === '-' ? null : Buffer.from(value, 'base64').toString());

  async function run(sql, onCall?) {
    let failure;
    for (let message = [sql]; ;) {
      java.stdin.write(`${message.map(encode).join('\t')}\n`);
      java.stdout.ref();
      const [kind, ...values] = (await lines.next()).value.split('\t').map(decode);
      java.stdout.unref();
      if (kind === 'result') return values;
      if (kind === 'error')
        throw failure ?? Object.assign(new Error(values[1]), { sqlstate: values[0], sqlcode: -104 });
      try {
        const rows = onCall(...values) ?? [];
        const names = Object.keys(FUNCTIONS[values[0]]?.columns ?? { VALUE: true });
        message = [names.length, ...names, ...rows.flatMap((row) => names.map((name) => row[name]))];
      } catch (error) {
        [failure, message] = [error, [0]];
      }
    }
  }
  const mutex = new Mutex();
  const declared = Promise.all(DECLARATIONS.map((sql) => mutex.run(() => run(sql))));
  return declared.then(() => (sql, onCall) => mutex.run(() => run(sql, onCall)));
}

let started;

/**
 * Resolves to a function of a statement and `onCall(routine, ...arguments)`, which gives a routine's rows or throws.
 * That resolves to the number of columns, each one's name and type, and the values row by row.
 */
export const derby = () => (started ??= startDerby());
