// The browser console imports this file: it must need nothing from Node.
import type { ActionStatus, ActionTaken } from '../../thread/actions.js';

export interface AuditColumn {
  /** `count` and `seconds` are numbers; `number` is either, as the policy's threshold has it. */
  kind: 'text' | 'count' | 'seconds' | 'number';
  /** A heading for people. */
  label: string;
  /** A mask on it ignores the case of A to Z, as the guide's viewer does. */
  folded?: true;
}

const text = (label: string) => ({ kind: 'text', label }) as const;
const name = (label: string) => ({ kind: 'text', label, folded: true }) as const;
const count = (label: string) => ({ kind: 'count', label }) as const;
const seconds = (label: string) => ({ kind: 'seconds', label }) as const;

/** THREAD_AUDIT. A new column also needs a migration; see hashed-columns.ts for what the hash chain covers. */
export const COLUMNS = {
  id: count('ID'),
  db2_subsystem: name('Subsystem'),
  uniqueness_value: name('Uniqueness'),
  thread_token: count('Token'),
  ace_address: text('ACE address'),

  action_taken: text('Action'),
  action_status: text('Status'),
  policy_id: text('Policy'),
  policy_reason: text('Reason'),
  action_method: text('Method'),

  action_date: text('Date'),
  action_timestamp: text('Time'),
  action_acee_id: text('Asked by'),
  action_db2auth_id: text('Asker’s authid'),
  action_group_name: text('Asker’s group'),
  action_term_id: text('Asker’s terminal'),
  action_appl_id: text('Asker’s application'),
  action_surr_id: text('Asker’s surrogate'),
  action_cpu_id: text('Asker’s machine'),

  creation_date: text('Start date'),
  creation_time: text('Start time'),
  creation_microsecs: text('Start microseconds'),
  correlation_name: text('Correlation'),
  plan_name: name('Plan'),
  program_name: name('Program'),
  authorization_id: name('Authid'),
  connection_name: name('Connection'),
  original_operator: text('Original operator'),
  mvs_system: text('System'),
  address_space_id: text('ASID'),
  thread_jobname: text('Job'),
  where_executing: text('Where'),
  accounting_token: text('Accounting token'),
  display_sql_count: count('Requests'),
  status_code: text('Thread status'),
  network_id: text('Network'),
  lu_name: text('LU name'),
  commit_count: count('Commits'),
  sql_dml_count: count('SQL statements'),
  getpages_issued: count('Getpages'),
  status_literal: text('Thread status in words'),
  connection_code: count('Connection code'),
  connecting_system: text('Connecting system'),
  tcb_address: text('TCB address'),
  total_elapsed_time: seconds('Elapsed'),
  db2_elapsed_time: seconds('Elapsed in Db2'),
  class1_tcb_time: seconds('CPU'),
  class2_tcb_time: seconds('CPU in Db2'),
  home_srb_time: seconds('SRB time'),
  io_wait_time: seconds('I/O wait'),
  lock_wait_time: seconds('Lock wait'),
  dist_location: text('Remote location'),
  dist_appc_id: text('APPC conversation'),
  dist_session_id: text('VTAM session'),

  thread_flag1: text('Flag 1'),
  thread_flag2: text('Flag 2'),
  thread_flag3: text('Flag 3'),
  thread_flag4: text('Flag 4'),
  thread_flag5: text('Flag 5'),
  thread_flag6: text('Flag 6'),
  thread_flag7: text('Flag 7'),
  thread_flag8: text('Flag 8'),
  thread_flag9: text('Flag 9'),
  thread_flaga: text('Flag A'),
  thread_flagb: text('Flag B'),

  qmda_product: text('Product'),
  qmda_version: text('Product version'),
  qmda_release: text('Product release'),
  qmda_mod: text('Product modification'),
  qmda_location: text('Requester location'),
  qmda_netid: text('Requester network'),
  qmda_luname: text('Requester LU name'),
  qmda_connect_name: text('Requester connection'),
  qmda_connect_type: text('Requester connection type'),
  qmda_correlation: text('Requester correlation'),
  qmda_authid: text('Requester authid'),
  qmda_plan: text('Requester plan'),
  client_platform: text('Client platform'),
  client_application: text('Client application'),
  client_authid: text('Client authid'),
  account_string_length: count('Accounting length'),
  account_string: text('Accounting'),

  observed_value: { kind: 'number', label: 'Observed' },
  limit_value: { kind: 'number', label: 'Limit' },
  ruleset_hash: text('Rule set'),
  row_hash: text('Row hash'),
} as const satisfies Record<string, AuditColumn>;

export type ColumnName = keyof typeof COLUMNS;

export const COLUMN_NAMES = Object.keys(COLUMNS) as ColumnName[];

export const isColumn = (word: string): word is ColumnName => Object.hasOwn(COLUMNS, word);

export const columnOf = (column: ColumnName): AuditColumn => COLUMNS[column];

/** The columns that no stored row lacks. */
export const NEVER_NULL: readonly ColumnName[] = [
  'id',
  'db2_subsystem',
  'action_taken',
  'action_status',
  'action_date',
  'action_timestamp',
  'row_hash',
];

type Values = { [N in ColumnName]: (typeof COLUMNS)[N]['kind'] extends 'text' ? string : number };

interface ActionColumns {
  /** ISO 8601 in UTC, to the millisecond. */
  action_timestamp: string;
  action_taken: ActionTaken;
  action_status: ActionStatus;
}

type Given = ActionColumns & Pick<Values, 'id' | 'db2_subsystem' | 'action_date' | 'row_hash'>;

/** As stored: what is unknown is null. */
export type AuditRow = Given & { [N in Exclude<ColumnName, keyof Given>]: Values[N] | null };

/** Unless they are given, `db2_subsystem` is the commit's and `action_date` the timestamp's. */
export type NewAuditRow = ActionColumns & Partial<Omit<Values, keyof ActionColumns | 'id' | 'row_hash'>>;

/** A row as a view shows it. */
export type ViewedRow = Partial<AuditRow> & Pick<AuditRow, 'id'>;

const EVENT = ['id', 'action_timestamp', 'db2_subsystem', 'thread_token', 'action_taken', 'action_status'] as const;
const PRODUCT = ['qmda_product', 'qmda_version', 'qmda_release', 'qmda_mod'] as const;
const CLIENT = ['client_platform', 'client_application', 'client_authid'] as const;
const ACCOUNT = ['account_string_length', 'account_string'] as const;
const REQUESTER = [
  'qmda_location',
  'qmda_netid',
  'qmda_luname',
  'qmda_connect_name',
  'qmda_connect_type',
  'qmda_correlation',
  'qmda_authid',
  'qmda_plan',
] as const;

const view = (...columns: ColumnName[]): readonly ColumnName[] => [...EVENT, 'uniqueness_value', ...columns];

/** The guide's views. Each starts by saying what was done, when and to which thread. */
export const VIEWS = {
  ACTION: view('plan_name', 'policy_id', 'policy_reason', 'action_method', 'action_acee_id'),
  AUDIT: view(
    'plan_name',
    'connection_name',
    'authorization_id',
    'correlation_name',
    'policy_id',
    'policy_reason',
    'observed_value',
    'limit_value',
    'action_method',
    'action_acee_id',
  ),
  DB2ACCT: view(...PRODUCT, ...REQUESTER, ...ACCOUNT),
  QBE: view(
    'plan_name',
    'program_name',
    'correlation_name',
    'authorization_id',
    'connection_name',
    'policy_id',
    'policy_reason',
  ),
  QMDA: view(...PRODUCT, ...REQUESTER, ...CLIENT, ...ACCOUNT),
  SQLACCT: view(...PRODUCT, ...CLIENT, ...ACCOUNT),
  SYSTEM: view(
    'mvs_system',
    'thread_jobname',
    'plan_name',
    'address_space_id',
    'ace_address',
    'where_executing',
    'connecting_system',
    'action_cpu_id',
  ),
  TABLE: COLUMN_NAMES as readonly ColumnName[],
  TIME: view(
    'plan_name',
    'total_elapsed_time',
    'db2_elapsed_time',
    'class1_tcb_time',
    'class2_tcb_time',
    'home_srb_time',
    'io_wait_time',
    'lock_wait_time',
  ),
};

export type ViewName = keyof typeof VIEWS;

export const VIEW_NAMES = Object.keys(VIEWS) as ViewName[];

/** The filter that matches this value and no other, even if it holds `%` or `_`. */
export const exactly = (value: string | number | null | undefined): string => `=${value ?? ''}`;

/** The filters that give the whole story of a row's thread. */
export function storyOf(row: Partial<AuditRow>): Record<string, string> {
  const identity: ColumnName[] = ['db2_subsystem', 'thread_token', 'uniqueness_value'];
  if (!row.uniqueness_value && row.creation_date) identity.push('creation_date', 'creation_time', 'creation_microsecs');
  return Object.fromEntries(identity.map((column) => [column, exactly(row[column])]));
}
