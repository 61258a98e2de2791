import type { Where } from '../../thread/fields.js';
import * as names from './names.js';

/** What a thread does in one second of work. */
export interface Rates {
  /** Seconds, at most 1. */
  cpu: number;
  getpages: number;
  /** SQL statements that read. */
  queries: number;
  /** SQL statements that insert, update or delete, a row each. */
  changes: number;
  commits: number;
}

export interface Workload {
  /** Its weight in a subsystem's ordinary threads. */
  share: number;
  names: names.Naming;
  /** The least and the most seconds that a thread lives. */
  life: readonly [number, number];
  rates: Rates;
  /** The part of its time that it spends in Db2; the rest it spends `outside`. */
  inDb2: number;
  outside: Where;
  status: string;
  /** The part of its CPU time that runs on a zIIP. */
  ziip?: number;
  /** Parallel tasks. */
  tasks?: number;
}

const rates = (cpu: number, getpages: number, queries: number, changes: number, commits: number): Rates => ({
  cpu,
  getpages,
  queries,
  changes,
  commits,
});

const AT_REST = rates(0, 0, 0, 0, 0);
const ONLINE = { life: [2, 90], rates: rates(0.006, 160, 40, 6, 3), inDb2: 0.3, outside: 'PGM', status: 'T' } as const;
const BATCH = { ...ONLINE, life: [60, 900], rates: rates(0.04, 1500, 300, 80, 0.25), inDb2: 0.7 } as const;
const REMOTE = { ...ONLINE, life: [2, 120], outside: 'COM', status: 'RA', ziip: 0.55 } as const;
const RESTING = { ...ONLINE, life: [120, 900], rates: AT_REST, inDb2: 0 } as const;

const TABLE = {
  cics: { ...ONLINE, share: 34, names: names.cicsNames },
  ims: { ...ONLINE, share: 10, names: names.imsNames },
  ddf: { ...REMOTE, share: 22, names: names.clientNames },
  requester: { ...REMOTE, share: 2, names: names.requesterNames },
  pooled: { ...RESTING, share: 10, names: names.clientNames, outside: 'IDLE', status: 'R2' },
  batch: { ...BATCH, share: 6, names: names.jobNames('TSO', 'BATCH', 'BAT') },
  bmp: { ...BATCH, share: 2, names: names.jobNames('IMSBMP', 'IMSP', 'BMP') },
  rrsaf: { ...ONLINE, share: 2, names: names.jobNames('RRSAF', 'RRSAF', 'SRV') },
  tso: { ...ONLINE, share: 4, names: names.tsoNames, life: [30, 600], rates: rates(0.003, 60, 4, 0, 0.05), inDb2: 0.1 },
  utility: { ...BATCH, share: 1, names: names.utilityNames, rates: rates(0.05, 4000, 0, 0, 0.1), inDb2: 1, ziip: 0.5 },
  parallel: {
    ...BATCH,
    share: 1,
    names: names.jobNames('DB2CALL', 'DB2CALL', 'RPT'),
    life: [20, 90],
    rates: rates(0.02, 1200, 5, 0, 0),
    inDb2: 1,
    ziip: 0.7,
    tasks: 3,
  },
  signon: { ...RESTING, share: 2, names: names.signedOnNames, status: 'N' },
  system: { ...RESTING, share: 1, names: names.agentNames, life: [86_400, 172_800], outside: 'DB2' },
} as const satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof TABLE;
export const WORKLOADS: Record<WorkloadName, Workload> = TABLE;
export const WORKLOAD_NAMES = Object.keys(TABLE) as WorkloadName[];

/** How a thread departs from its workload. */
export interface Behaviour extends Partial<Pick<Workload, 'inDb2' | 'outside' | 'status'>> {
  rates?: Partial<Rates>;
  /** The one it runs in unless the scenario names another. */
  workload: WorkloadName;
  /** It never runs the Db2 code that would notice a cancel. */
  ignoresCancel?: true;
  /** Rows that it changed at its start, and has not committed. */
  changed?: number;
  /** Threads that queue for its locks. */
  waiters?: number;
  protected?: true;
  /** A policy is right to end it. */
  guilty?: boolean;
  /** Those who wait for it get their locks at its first commit, not at its end. */
  releasesAtCommit?: true;
}

const STALLED = { workload: 'ddf', rates: AT_REST, inDb2: 0, changed: 12, guilty: true } as const;

const DEPARTURES = {
  normal: { workload: 'batch' },
  victim: { workload: 'cics', rates: { commits: 0.25 }, changed: 12, releasesAtCommit: true },
  runaway: { workload: 'ddf', rates: rates(0.9, 45_000, 2, 0, 0), inDb2: 1, guilty: true },
  loop: {
    workload: 'batch',
    rates: rates(0.95, 0, 0, 0, 0),
    inDb2: 0,
    outside: 'PGM',
    ignoresCancel: true,
    guilty: true,
  },
  updater: { workload: 'batch', rates: rates(0.08, 24_000, 500, 8000, 0), inDb2: 0.9, guilty: true },
  blocker: { ...STALLED, waiters: 6 },
  hung: { ...STALLED, outside: 'COM', ignoresCancel: true },
  idle: {
    workload: 'pooled',
    rates: AT_REST,
    inDb2: 0,
    outside: 'IDLE',
    status: 'R2',
    ignoresCancel: true,
    guilty: true,
  },
  indoubt: { ...STALLED, ignoresCancel: true, protected: true, guilty: false },
} as const satisfies Record<string, Behaviour>;

export type BehaviourName = keyof typeof DEPARTURES;
export const BEHAVIOURS: Record<BehaviourName, Behaviour> = DEPARTURES;
export const BEHAVIOUR_NAMES = Object.keys(DEPARTURES) as BehaviourName[];
