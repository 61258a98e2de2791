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
}

export const FIELDS = {
  token: { kind: 'token' },
  uniqueness: { kind: 'text', ifi: 'QWHSLUUV' },
  started: { kind: 'instant' },
  ace: { kind: 'text' },
  networkId: { kind: 'text', ifi: 'QWHSNID' },
  luName: { kind: 'text', ifi: 'QWHSLUNM' },
  parentToken: { kind: 'token' },

  plan: { kind: 'text', ifi: 'QWHCPLAN' },
  authid: { kind: 'text', ifi: 'QWHCAID' },
  operator: { kind: 'text', ifi: 'QWHCOPID' },
  correlation: { kind: 'text', ifi: 'QWHCCV' },
  connection: { kind: 'text', ifi: 'QWHCCN' },
  connectionType: { kind: 'connectionType', ifi: 'QWHCATYP' },
  program: { kind: 'text', ifi: 'QPACPKID' },
  collection: { kind: 'text', ifi: 'QPACCOLN' },
  storedProcedure: { kind: 'text' },
  jobname: { kind: 'text' },
  asid: { kind: 'text' },
  system: { kind: 'text' },
  location: { kind: 'text' },
  workstation: { kind: 'text' },
  utilityId: { kind: 'text' },

  accounting: { kind: 'text', ifi: 'QMDAACCT' },
  accountingToken: { kind: 'text' },
  productName: { kind: 'text' },
  productVersion: { kind: 'text' },
  productRelease: { kind: 'text' },
  productMod: { kind: 'text' },
  qmdaLocation: { kind: 'text' },
  qmdaNetid: { kind: 'text' },
  qmdaLuname: { kind: 'text' },
  qmdaConnection: { kind: 'text' },
  qmdaConnectionType: { kind: 'text' },
  qmdaCorrelation: { kind: 'text' },
  qmdaAuthid: { kind: 'text' },
  qmdaPlan: { kind: 'text' },
  clientPlatform: { kind: 'text', ifi: 'QMDAPLAT' },
  clientApplication: { kind: 'text', ifi: 'QMDAAPPL' },
  clientAuthid: { kind: 'text', ifi: 'QMDAATID' },

  status: { kind: 'text' },
  where: { kind: 'where' },
  protected: { kind: 'flag' },
  idle: { kind: 'duration' },
  uowElapsed: { kind: 'duration' },
  pageLocks: { kind: 'level' },
  peakPageLocks: { kind: 'level', ifi: 'QTXANPL' },
  blockedBy: { kind: 'tokens' },
  locks: { kind: 'locks' },

  /** The fields that the source cannot tell for this thread, as opposed to those that the thread does not have. */
  unknown: { kind: 'fieldNames' },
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
  rowsInserted: { kind: 'count', ifi: 'QXRWSINSRTD' },
  rowsUpdated: { kind: 'count', ifi: 'QXRWSUPDTD' },
  rowsDeleted: { kind: 'count', ifi: 'QXRWSDELETD' },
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
