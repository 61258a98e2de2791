import { InputError } from '../../text/input-error.js';
import type { KnownTable } from './options.js';

/** The general accounting table of Db2's performance database. A row is a finished thread, and has no token. */
export const ACCOUNTING_TABLE: KnownTable = {
  matches: (has) => has('PLAN_NAME') && ['CLASS1_ELAPSED', 'CLASS1_CPU_TOTAL', 'CLASS2_CPU_TOTAL'].some(has),
  numbersRows: true,
  columns: {
    SUBSYSTEM_ID: 'ssid',
    END_REC_TSTAMP: 'at',
    TIMESTAMP: 'at',
    BEGIN_REC_TSTAMP: 'at',
    PLAN_NAME: 'plan',
    PRIMAUTH: 'authid',
    ORIGAUTH: 'operator',
    CORRNAME: 'correlation',
    CONNECT_ID: 'connection',
    CONNECT_TYPE: 'connectionType',
    MAINPACK: 'program',
    REQ_LOCATION: 'location',
    CLIENT_ENDUSER: 'clientAuthid',
    CLIENT_WSNAME: 'workstation',
    CLIENT_TRANSACTION: 'clientApplication',
    CLASS1_ELAPSED: 'elapsed',
    CLASS1_CPU_TOTAL: 'cpu',
    CLASS1_IIP_CPU: 'ziipCpu',
    CLASS2_ELAPSED: 'db2Elapsed',
    CLASS2_CPU_TOTAL: 'db2Cpu',
    CLASS2_IIP_CPU: 'db2ZiipCpu',
    BP_GETPAGES: 'getpages',
    SELECT: 'selects',
    OPEN: 'opens',
    FETCH: 'fetches',
    CLOSE: 'closes',
    INSERT: 'inserts',
    UPDATE: 'updates',
    DELETE: 'deletes',
    PREPARE: 'prepares',
    DESCRIBE: 'describes',
    COMMIT: 'commits',
    ROLLBACK: 'rollbacks',
    DEADLOCK: 'deadlocks',
    TIMEOUT: 'timeouts',
  },
  reads: ['OCCURRENCES'],
  derive({ cell, line, at }) {
    if (parseFloat(cell('OCCURRENCES') ?? '') > 1)
      throw new InputError('OCCURRENCES: the row sums several threads; export the table that has a row for each');
    // The same line of the next file is another thread.
    return { token: line, uniqueness: at.toString(16).toUpperCase() };
  },
};
