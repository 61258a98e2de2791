import type { FieldName, Lock, Where } from '../../thread/fields.js';
import { maskStatement } from '../../thread/statement.js';
import type { Thread } from '../../thread/thread.js';
import type { SimulatedNames } from './names.js';
import type { Random } from './random.js';
import type { Behaviour, Rates, Workload } from './workloads.js';

/** Undoing a change costs more than making it. */
const ROWS_UNDONE_A_SECOND = 5000;
const LEAST_SECONDS_TO_END = 0.25;
/** IRLMRWT: a waiter gives up after this many seconds, and tries again. */
const LOCK_TIMEOUT = 30;
/** NUMLKTS: more page locks than this become one lock on the table space. */
const LOCK_ESCALATION = 2000;
const ROWS_A_PAGE = 20;
/** A changed row is logged, and so is its index entry. */
const LOG_RECORDS_A_ROW = 2;
const BYTES_A_LOG_RECORD = 180;
/** A sort keeps this much of each page that its unit of work has read. */
const WORKFILE_BYTES_A_PAGE = 64;

export type Profile = Omit<Workload, 'share' | 'names' | 'life'> &
  Pick<Behaviour, 'ignoresCancel' | 'changed' | 'guilty' | 'releasesAtCommit'> & {
    /** The names that snapshots sometimes have wrong. */
    gaps?: readonly FieldName[];
    /** A pool tests its idle connection this often, in seconds. */
    keepAlive?: number;
  };

const micros = (seconds: number) => Math.round(seconds * 1e6) / 1e6;

function statementOn(table: string | undefined, { queries, changes }: Rates): string | undefined {
  if (table === undefined) return undefined;
  const sql =
    changes >= queries
      ? `UPDATE ${table} SET STATUS = 'C' WHERE REGION = 12`
      : `SELECT * FROM ${table} WHERE NAME LIKE '%SON' ORDER BY CREATED`;
  return maskStatement(sql, 'db2');
}

/** One thread's life. Its counters follow from the seconds of work it has done, so none can fall. Times are in seconds. */
export class SimulatedThread {
  readonly names: Thread;
  readonly table: string | undefined;
  readonly tasks: SimulatedThread[] = [];
  /** The holder of the lock that it waits for. */
  waitsFor: SimulatedThread | undefined;
  /** It was ended from outside, and is rolling back until `endsAt`. */
  ending = false;

  private readonly statement: string | undefined;
  private where: Where;
  private now: number;
  private work = 0;
  private lockWait = 0;
  private committedAt: number;

  constructor(
    { table, ...names }: SimulatedNames & { token: number },
    readonly profile: Profile,
    readonly startedAt: number,
    public endsAt: number,
  ) {
    this.names = names;
    this.table = table;
    this.statement = statementOn(table, profile.rates);
    this.now = this.committedAt = startedAt;
    this.where = profile.outside;
  }

  /** When those who wait for it get their locks, as far as that is known now. */
  get releasesAt(): number {
    const { releasesAtCommit, rates } = this.profile;
    if (!releasesAtCommit || this.waitsFor || this.ending) return this.endsAt;
    return Math.min(this.endsAt, this.now - this.work + 1 / rates.commits);
  }

  /** `pace` is the part of the time in which it got to work. At 0 it is swapped out, and its end moves away. */
  advanceTo(now: number, pace: number, random: Random): void {
    const span = now - this.now;
    if (span <= 0) return;
    const [since, commits] = [this.now, this.commits];
    this.now = now;
    if (!this.ending && pace === 0) {
      this.endsAt += span;
    } else if (!this.ending) {
      const waited = Math.min(span, Math.max(0, (this.waitsFor?.releasesAt ?? since) - since));
      if (waited < span) this.waitsFor = undefined;
      this.lockWait += waited;
      this.work += (span - waited) * pace;
      if (this.commits > commits) this.committedAt = now - this.uncommittedWork;
      this.where = this.waitsFor || random.next() < this.profile.inDb2 ? 'DB2' : this.profile.outside;
    }
    for (const task of this.tasks) task.advanceTo(now, pace, random);
  }

  /** It keeps its locks until the last change is undone. A second call changes nothing. */
  rollBack(): void {
    if (this.ending) return;
    this.ending = true;
    this.where = 'DB2';
    this.waitsFor = undefined;
    this.endsAt = this.now + LEAST_SECONDS_TO_END + this.uncommittedRows / ROWS_UNDONE_A_SECOND;
    for (const task of this.tasks) task.rollBack();
  }

  private get commits(): number {
    return Math.floor(this.work * this.profile.rates.commits);
  }

  private get uncommittedWork(): number {
    return this.commits ? Math.max(0, this.work - this.commits / this.profile.rates.commits) : this.work;
  }

  private get uncommittedRows(): number {
    return this.uncommittedWork * this.profile.rates.changes + (this.commits ? 0 : (this.profile.changed ?? 0));
  }

  /** As a monitor would see it now. `briefHolder` is a thread that it waits for at this instant only. */
  toThread(briefHolder?: SimulatedThread): Thread {
    const { work, commits, profile } = this;
    const { rates, inDb2, ziip = 0, changed = 0, keepAlive = Infinity } = profile;
    const elapsed = this.now - this.startedAt;
    const holder = this.waitsFor ?? briefHolder;
    const part = (total: number, share: number) => Math.floor(total * share);

    const cpu = rates.cpu * work;
    const db2Cpu = cpu * inDb2;
    const db2Work = Math.max(work * inDb2, db2Cpu);
    const briefWaits = (db2Work - db2Cpu) * 0.04;
    const queries = rates.queries * work;
    const changes = rates.changes * work + changed;
    const pages = rates.getpages * work + changed * 3;
    const pools = { 0: part(pages, 0.02), 1: part(pages, 0.38), 2: part(pages, 0.6) };
    const dynamic = this.names.connectionType === 'DRDA' ? queries : 0;
    const timeouts = Math.floor(this.lockWait / LOCK_TIMEOUT);

    const lockedPages = Math.ceil(this.uncommittedRows / ROWS_A_PAGE);
    const mostPages = Math.max(
      lockedPages,
      commits && Math.ceil((rates.changes / rates.commits + changed) / ROWS_A_PAGE),
    );
    const logRecords = part(changes, LOG_RECORDS_A_ROW);
    const uowLogRecords = Math.min(part(this.uncommittedRows, LOG_RECORDS_A_ROW), logRecords);
    const sortedPages = this.where === 'IDLE' ? 0 : Math.floor(rates.getpages * this.uncommittedWork);
    const escalated = lockedPages > LOCK_ESCALATION;

    const thread: Thread = {
      status: this.ending ? 'D' : profile.status,
      where: holder ? 'DB2' : this.where,
      elapsed: micros(elapsed),
      uowElapsed: this.where === 'IDLE' ? 0 : micros(this.now - this.committedAt),
      cpu: micros(cpu * (1 - ziip)),
      ziipCpu: micros(cpu * ziip),
      srb: micros(cpu * 0.02),
      db2Elapsed: micros(db2Work + this.lockWait),
      db2Cpu: micros(db2Cpu * (1 - ziip)),
      db2ZiipCpu: micros(db2Cpu * ziip),
      ioWait: micros((db2Work - db2Cpu) * 0.6),
      lockWait: micros(briefWaits + this.lockWait),
      getpages: pools[0] + pools[1] + pools[2],
      getpagesByPool: pools,
      selects: part(queries, 0.3),
      opens: part(queries, 0.1),
      fetches: part(queries, 0.5),
      closes: part(queries, 0.1),
      inserts: part(changes, 0.25),
      updates: part(changes, 0.7),
      deletes: part(changes, 0.05),
      prepares: part(dynamic, 0.1),
      describes: part(dynamic, 0.05),
      rowsFetched: part(queries, 2),
      rowsRead: part(queries, 2) + part(pages, ROWS_A_PAGE / 4),
      rowsInserted: part(changes, 0.25),
      rowsUpdated: part(changes, 0.7),
      rowsDeleted: part(changes, 0.05),
      logRecords,
      logBytes: logRecords * BYTES_A_LOG_RECORD,
      uowLogRecords,
      uowLogBytes: uowLogRecords * BYTES_A_LOG_RECORD,
      workfileBytes: sortedPages * WORKFILE_BYTES_A_PAGE,
      commits,
      rollbacks: 0,
      deadlocks: 0,
      suspends: Math.floor(briefWaits * 50) + timeouts + (this.lockWait > 0 ? 1 : 0),
      timeouts,
      escalationsShared: 0,
      escalationsExclusive: mostPages > LOCK_ESCALATION ? commits + Number(escalated) : 0,
      pageLocks: escalated ? 0 : lockedPages,
      peakPageLocks: Math.min(mostPages, LOCK_ESCALATION),
      blockedBy: holder ? [holder.names.token] : [],
      locks: this.locks(escalated ? 'X' : lockedPages > 0 ? 'IX' : 'IS'),
      ...this.names,
    };
    if (this.where === 'IDLE') thread.idle = micros(elapsed % keepAlive);
    else if (this.statement) thread.statement = this.statement;
    return thread;
  }

  private locks(mode: string): Lock[] {
    if (this.table === undefined || this.where === 'IDLE') return [];
    const dot = this.table.indexOf('.');
    const table = this.table.slice(dot + 1);
    const database = dot > 0 ? this.table.slice(0, dot) : 'DSNDB04';
    return [{ database, space: table.slice(0, 8), table, mode, duration: 'COMMIT' }];
  }
}
