import type { ConnectionType } from './connection-types.js';

/** Where a thread is running: in its program, in Db2, in the network, or nowhere (inactive). */
export const WHERE = ['PGM', 'DB2', 'COM', 'IDLE'] as const;
export type Where = (typeof WHERE)[number];

export interface Lock {
  database?: string;
  space?: string;
  table?: string;
  mode?: string;
  duration?: string;
}

/** What a field of each kind holds once it has been read. */
export interface KindValues {
  token: number;
  text: string;
  /** SQL text that has been through `maskStatement`. It is no name: nothing selects or identifies a thread by it. */
  sqlText: string;
  /** ISO 8601 in UTC, to the millisecond or microsecond. */
  instant: string;
  connectionType: ConnectionType;
  where: Where;
  flag: boolean;
  /** Seconds that rise and fall. */
  duration: number;
  /** A count that rises and falls. */
  level: number;
  /** Cumulative seconds. */
  time: number;
  /** A cumulative count. */
  count: number;
  /** Cumulative counts by buffer pool ID. */
  pools: Record<string, number>;
  tokens: number[];
  locks: Lock[];
  fieldNames: string[];
  connectionTypes: ConnectionType[];
}
export type Kind = keyof KindValues;

export interface Field {
  kind: Kind;
  /** The Db2 instrumentation name, accepted in place of ours. */
  ifi?: string;
  /** When a row lacks it, its last value stands for the thread's life (`lasting`), or protects for three wakeups. */
  inGap?: 'lasting' | 'transient';
}

export const FIELDS = {
  token: { kind: 'token' },
  uniqueness: { kind: 'text', inGap: 'lasting', ifi: 'QWHSLUUV' },
  started: { kind: 'instant', inGap: 'lasting' },
  ace: { kind: 'text' },
  networkId: { kind: 'text', ifi: 'QWHSNID' },
  luName: { kind: 'text', ifi: 'QWHSLUNM' },
  parentToken: { kind: 'token' },

  plan: { kind: 'text', inGap: 'lasting', ifi: 'QWHCPLAN' },
  authid: { kind: 'text', inGap: 'lasting', ifi: 'QWHCAID' },
  operator: { kind: 'text', ifi: 'QWHCOPID' },
  correlation: { kind: 'text', inGap: 'lasting', ifi: 'QWHCCV' },
  connection: { kind: 'text', inGap: 'lasting', ifi: 'QWHCCN' },
  connectionType: { kind: 'connectionType', inGap: 'lasting', ifi: 'QWHCATYP' },
  program: { kind: 'text', inGap: 'transient', ifi: 'QPACPKID' },
  collection: { kind: 'text', inGap: 'transient', ifi: 'QPACCOLN' },
  storedProcedure: { kind: 'text', inGap: 'transient' },
  jobname: { kind: 'text', inGap: 'lasting' },
  asid: { kind: 'text', inGap: 'lasting' },
  system: { kind: 'text', inGap: 'lasting' },
  location: { kind: 'text', inGap: 'lasting' },
  workstation: { kind: 'text', inGap: 'lasting' },
  utilityId: { kind: 'text' },
  /** Identifies the running statement, where a cancel ends only that and leaves the transaction open. */
  activityId: { kind: 'text' },

  accounting: { kind: 'text', inGap: 'lasting', ifi: 'QMDAACCT' },
  accountingToken: { kind: 'text' },
  productName: { kind: 'text', inGap: 'lasting' },
  productVersion: { kind: 'text', inGap: 'lasting' },
  productRelease: { kind: 'text', inGap: 'lasting' },
  productMod: { kind: 'text', inGap: 'lasting' },
  qmdaLocation: { kind: 'text', inGap: 'lasting' },
  qmdaNetid: { kind: 'text', inGap: 'lasting' },
  qmdaLuname: { kind: 'text', inGap: 'lasting' },
  qmdaConnection: { kind: 'text', inGap: 'lasting' },
  qmdaConnectionType: { kind: 'text', inGap: 'lasting' },
  qmdaCorrelation: { kind: 'text', inGap: 'lasting' },
  qmdaAuthid: { kind: 'text', inGap: 'lasting' },
  qmdaPlan: { kind: 'text', inGap: 'lasting' },
  clientPlatform: { kind: 'text', inGap: 'lasting', ifi: 'QMDAPLAT' },
  clientApplication: { kind: 'text', inGap: 'lasting', ifi: 'QMDAAPPL' },
  clientAuthid: { kind: 'text', inGap: 'lasting', ifi: 'QMDAATID' },

  status: { kind: 'text', inGap: 'transient' },
  where: { kind: 'where', inGap: 'transient' },
  protected: { kind: 'flag', inGap: 'transient' },
  idle: { kind: 'duration' },
  uowElapsed: { kind: 'duration' },
  pageLocks: { kind: 'level' },
  peakPageLocks: { kind: 'level', ifi: 'QTXANPL' },
  workfileBytes: { kind: 'level' },
  uowLogRecords: { kind: 'level' },
  uowLogBytes: { kind: 'level' },
  blockedBy: { kind: 'tokens' },
  locks: { kind: 'locks', inGap: 'transient' },
  statement: { kind: 'sqlText' },

  /** The fields that the source cannot tell for this thread, as opposed to those that the thread does not have. */
  unknown: { kind: 'fieldNames' },
  /** The fields whose values the source gives, but cannot vouch for. A violation that rests on one only warns. */
  unproven: { kind: 'fieldNames' },
  /** With `connectionType` unknown: the types that the thread may have. Without it, the thread may have any. */
  possibleTypes: { kind: 'connectionTypes' },

  elapsed: { kind: 'time' },
  cpu: { kind: 'time' },
  ziipCpu: { kind: 'time' },
  srb: { kind: 'time' },
  db2Elapsed: { kind: 'time', ifi: 'QWACASC' },
  db2Cpu: { kind: 'time', ifi: 'QWACAJST' },
  db2ZiipCpu: { kind: 'time' },
  ioWait: { kind: 'time', ifi: 'QWACAWTI' },
  lockWait: { kind: 'time', ifi: 'QWACAWTL' },

  getpages: { kind: 'count', ifi: 'QBACGET' },
  getpagesByPool: { kind: 'pools' },
  sql: { kind: 'count' },
  selects: { kind: 'count', ifi: 'QXSELECT' },
  opens: { kind: 'count', ifi: 'QXOPEN' },
  fetches: { kind: 'count', ifi: 'QXFETCH' },
  closes: { kind: 'count', ifi: 'QXCLOSE' },
  inserts: { kind: 'count', ifi: 'QXINSRT' },
  updates: { kind: 'count', ifi: 'QXUPDTE' },
  deletes: { kind: 'count', ifi: 'QXDELET' },
  prepares: { kind: 'count', ifi: 'QXPREP' },
  describes: { kind: 'count', ifi: 'QXDESC' },
  rowsFetched: { kind: 'count', ifi: 'QXRWSFETCHD' },
  rowsRead: { kind: 'count' },
  rowsInserted: { kind: 'count', ifi: 'QXRWSINSRTD' },
  rowsUpdated: { kind: 'count', ifi: 'QXRWSUPDTD' },
  rowsDeleted: { kind: 'count', ifi: 'QXRWSDELETD' },
  logRecords: { kind: 'count' },
  logBytes: { kind: 'count' },
  commits: { kind: 'count', ifi: 'QWACCOMM' },
  rollbacks: { kind: 'count', ifi: 'QWACABRT' },
  deadlocks: { kind: 'count', ifi: 'QTXADEA' },
  suspends: { kind: 'count', ifi: 'QTXASLOC' },
  timeouts: { kind: 'count', ifi: 'QTXATIM' },
  escalationsShared: { kind: 'count', ifi: 'QTXALES' },
  escalationsExclusive: { kind: 'count', ifi: 'QTXALEX' },
} as const satisfies Record<string, Field>;

export type FieldName = keyof typeof FIELDS;
export type FieldOfKind<K extends Kind> = {
  [N in FieldName]: (typeof FIELDS)[N]['kind'] extends K ? N : never;
}[FieldName];
export type TextField = FieldOfKind<'text'>;
export type NumberField = FieldOfKind<'duration' | 'level' | 'time' | 'count'>;

export const FIELD_NAMES = Object.keys(FIELDS) as FieldName[];

export function fieldsOfKind<K extends Kind>(...kinds: K[]): FieldOfKind<K>[] {
  return FIELD_NAMES.filter((name): name is FieldOfKind<K> => (kinds as Kind[]).includes(FIELDS[name].kind));
}

type FieldInGap<How> = { [N in FieldName]: (typeof FIELDS)[N] extends { inGap: How } ? N : never }[FieldName];

export function fieldsInGap<How extends 'lasting' | 'transient'>(how: How): FieldInGap<How>[] {
  return FIELD_NAMES.filter((name): name is FieldInGap<How> => (FIELDS[name] as Field).inGap === how);
}
