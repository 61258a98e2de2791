import type { Decision } from '../../engine/index.js';
import { ACTIONS } from '../../thread/actions.js';
import { CONNECTION_TYPES } from '../../thread/connection-types.js';
import type { FieldName } from '../../thread/fields.js';
import { amountOf } from '../../thread/amounts.js';
import { MEASURES } from '../../thread/measures.js';
import { objectWith } from '../../thread/parse/shapes.js';
import type { ColumnName, NewAuditRow } from './columns.js';

/** The columns that hold a thread's field as it is. */
const COPIED = Object.entries({
  plan_name: 'plan',
  authorization_id: 'authid',
  correlation_name: 'correlation',
  connection_name: 'connection',
  program_name: 'program',
  original_operator: 'operator',
  ace_address: 'ace',
  mvs_system: 'system',
  address_space_id: 'asid',
  thread_jobname: 'jobname',
  where_executing: 'where',
  accounting_token: 'accountingToken',
  status_code: 'status',
  network_id: 'networkId',
  lu_name: 'luName',
  commit_count: 'commits',
  getpages_issued: 'getpages',
  total_elapsed_time: 'elapsed',
  db2_elapsed_time: 'db2Elapsed',
  class1_tcb_time: 'cpu',
  class2_tcb_time: 'db2Cpu',
  home_srb_time: 'srb',
  io_wait_time: 'ioWait',
  lock_wait_time: 'lockWait',
  dist_location: 'location',
  qmda_product: 'productName',
  qmda_version: 'productVersion',
  qmda_release: 'productRelease',
  qmda_mod: 'productMod',
  qmda_location: 'qmdaLocation',
  qmda_netid: 'qmdaNetid',
  qmda_luname: 'qmdaLuname',
  qmda_connect_name: 'qmdaConnection',
  qmda_connect_type: 'qmdaConnectionType',
  qmda_correlation: 'qmdaCorrelation',
  qmda_authid: 'qmdaAuthid',
  qmda_plan: 'qmdaPlan',
  client_platform: 'clientPlatform',
  client_application: 'clientApplication',
  client_authid: 'clientAuthid',
  account_string: 'accounting',
} satisfies Partial<Record<ColumnName, FieldName>>) as [ColumnName, FieldName][];

const STATUS_LITERALS = new Map(
  Object.entries({
    D: 'Ending',
    DA: 'Pooled database access thread',
    DI: 'Disconnected from its task',
    N: 'Signed on, no plan',
    ND: 'Signed on, no plan or task',
    PT: 'Parallel task',
    QD: 'Queued to end',
    QT: 'Queued to start',
    R2: 'Inactive remote connection',
    RA: 'Serving a remote request',
    RK: 'Remote request, in Kerberos',
    RN: 'Remote request, suspended',
    RQ: 'Remote request, queued',
    RX: 'Remote XA transaction',
    SA: 'Active stored procedure',
    SP: 'In a stored procedure',
    SW: 'Waiting for a stored procedure',
    T: 'Local thread',
    TD: 'Local thread without a task',
    TN: 'Requesting remote data, suspended',
    TR: 'Requesting remote data',
  }),
);

const STARTED = /^(.+)T(\d\d:\d\d:\d\d)(?:\.(\d{1,6}))?/;

/** A decision in THREAD_AUDIT's vocabulary. What is unknown is left out. */
export function rowOf({ at, ssid, thread, action, status, method, cause }: Decision): NewAuditRow {
  const timestamp = new Date(at).toISOString();
  const columns: ColumnName[] = [];
  const values: unknown[] = [];
  const put = (column: ColumnName, value: unknown) => {
    if (typeof value !== 'string' && !Number.isFinite(value)) return;
    columns.push(column);
    values.push(value);
  };
  put('action_timestamp', timestamp);
  put('db2_subsystem', ssid);
  put('thread_token', thread.token);
  put('uniqueness_value', thread.uniqueness);
  put('policy_id', cause.policyId);
  put('policy_reason', cause.reason);
  put('action_taken', ACTIONS[action].taken);
  put('action_status', status);
  put('action_method', method);
  put('observed_value', cause.observed);
  put('limit_value', cause.limit);
  put('action_acee_id', cause.operator);
  put('action_date', timestamp.slice(0, 10));
  for (const [column, field] of COPIED) put(column, thread[field]);

  put('account_string_length', thread.accounting?.length);
  put('sql_dml_count', amountOf(MEASURES.SQL, thread));
  if (thread.status) put('status_literal', STATUS_LITERALS.get(thread.status));
  if (thread.connectionType) {
    put('connection_code', CONNECTION_TYPES[thread.connectionType].code);
    put('connecting_system', CONNECTION_TYPES[thread.connectionType].system);
  }
  const started = thread.started && STARTED.exec(thread.started);
  if (started) {
    put('creation_date', started[1]);
    put('creation_time', started[2]);
    put('creation_microsecs', (started[3] ?? '').padEnd(6, '0'));
  }
  put('ruleset_hash', cause.rulesetHash);
  return objectWith(columns, values) as NewAuditRow;
}

/** A replay also shows the decisions that the daemon would keep no row of. */
export const replayedRowOf = (decision: Decision): NewAuditRow & { audited?: false } =>
  decision.audited ? rowOf(decision) : { ...rowOf(decision), audited: false };
