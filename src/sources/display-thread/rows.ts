import type { ConnectionType } from '../../thread/connection-types.js';
import type { Where } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';
import { detailIdOf } from './details.js';

/** A thread as the report shows it. */
export interface ReportedThread extends Thread {
  /** The REQ column, which wraps. It is no field of a snapshot: ThreadHistory turns it into one. */
  requests?: number;
  /** The last part of a remote thread's LUWID, where Db2 prints it. It rises at each commit. */
  sequence?: string;
}

/** Reads the rows under one column header. */
export interface Layout {
  /** The column in which the header starts. */
  margin: number;
  /** No row is shorter than this. */
  width: number;
  /** Every line is filled out with blanks, so they say nothing about wrapping. */
  padded: boolean;
  read: (line: string) => ReportedThread | undefined;
}

const THREAD_HEADER = /^ *(NAME) +(ST) +(A) +(REQ) +(ID) +(AUTHID) +(PLAN) +(ASID) +(TOKEN) *$/d;
const RECOVERY_HEADER = /^ *(COORDINATOR) +STATUS +(?:RESET +)?URID +AUTHID *$/d;
/** The word before the URID is the RESET column, or a status: INDOUBT, P-ABORT, ABORT-P and others. */
const RECOVERY_ROW = /^(\S+)(?: .*)? [A-Z][A-Z-]+ +[0-9A-F]{12,20}(?: +(\S+))?$/;

/** By connection name. For those with `job`, Db2 makes the correlation ID from the job's or the TSO user's name. */
const ATTACHMENTS = new Map<string, { type: ConnectionType; job: boolean }>([
  ['BATCH', { type: 'TSO', job: true }],
  ['TSO', { type: 'TSO', job: true }],
  ['DB2CALL', { type: 'DB2CALL', job: true }],
  ['UTILITY', { type: 'UTILITY', job: true }],
  ['RRSAF', { type: 'RRSAF', job: false }],
]);

const CICS_CORRELATION = /^(ENTR|POOL|COMD).{4}\d{4}$/;

/** Parallel tasks and autonomous procedures, which follow the thread that started them. */
export const isTask = ({ status }: Thread): boolean => status === 'PT' || status === 'AT';

/** It ends as a row does, wherever its columns stand. */
export const resemblesRow = (line: string): boolean => / [0-9A-F]{4} {0,8}\d{1,6}$/.test(line.trimEnd());

function attachmentOf({ connection = '', plan, status = '', correlation = '' }: Thread): Partial<Thread> {
  // A remote client chooses its correlation ID, and a remote Db2 passes on its own connection name.
  if (connection === 'SERVER' || plan === 'DISTSERV' || status.startsWith('R')) return { connectionType: 'DRDA' };
  const attachment = ATTACHMENTS.get(connection);
  if (attachment)
    return { connectionType: attachment.type, ...(attachment.job && correlation && { jobname: correlation }) };
  return connection && CICS_CORRELATION.test(correlation) ? { connectionType: 'CICS' } : {};
}

function whereOf({ status, connectionType }: Thread, inDb2: boolean): Where {
  if (status === 'R2') return 'IDLE';
  if (inDb2) return 'DB2';
  return connectionType === 'DRDA' || status === 'TN' ? 'COM' : 'PGM';
}

/** For a thread that turns out to serve a requester. The job that its correlation ID names runs on another system. */
export function makeRemote(thread: Thread): void {
  thread.connectionType = 'DRDA';
  thread.where = thread.where === 'PGM' ? 'COM' : thread.where;
  delete thread.jobname;
}

function threadReader(starts: number[], width: number): Layout['read'] {
  const [margin = 0, statusAt = 0, activeAt = 0, requestsAt = 0, idAt, authidAt, planAt, asidAt = 0] = starts;
  const gaps = [statusAt, activeAt, idAt, authidAt, planAt, asidAt].map((start = 0) => start - 1);
  return (line) => {
    if (line.slice(0, margin).trim() || gaps.some((column) => line[column] !== ' ')) return undefined;
    const cell = (start?: number, end?: number) => line.slice(start, end).trimEnd();
    const status = cell(statusAt, activeAt);
    const activity = /^([* ]) *(\d{1,5})$/.exec(cell(activeAt, idAt));
    const tail = /^([0-9A-F]{4}) *(\d{1,6})$/.exec(cell(asidAt));
    const connection = cell(margin, statusAt);
    if (!activity || !tail || !/^[A-Z][A-Z\d]?$/.test(status) || connection.includes(' ')) return undefined;
    // Numbers are aligned on the right, so a row that was cut inside its token stops short.
    if (cell().length < width || line[requestsAt + 2] === ' ') return undefined;

    const thread: ReportedThread = { token: Number(tail[2]) };
    const names = {
      connection,
      correlation: cell(idAt, authidAt),
      authid: cell(authidAt, planAt),
    };
    for (const [field, name] of Object.entries(names)) if (name) thread[field as keyof typeof names] = name;
    Object.assign(thread, { plan: cell(planAt, asidAt), asid: tail[1], status, requests: Number(activity[2]) });
    Object.assign(thread, attachmentOf(thread));
    thread.where = whereOf(thread, activity[1] === '*');
    return thread;
  };
}

/** Indoubt and postponed units of recovery have no token. */
function readRecoveryRow(line: string): ReportedThread | undefined {
  const row = RECOVERY_ROW.exec(line.trim().slice(0, 200));
  if (!row || detailIdOf(line)) return undefined;
  return { token: 0, connection: row[1], ...(row[2] && { authid: row[2] }) };
}

/** The layout that a line announces, if it is a column header. */
export function layoutOf(line: string): Layout | undefined {
  const startsOf = (header: RegExp) =>
    header
      .exec(line)
      ?.indices?.slice(1)
      .map(([start]) => start);
  const width = line.trimEnd().length;
  const columns = startsOf(THREAD_HEADER);
  const [margin] = columns ?? startsOf(RECOVERY_HEADER) ?? [];
  if (margin === undefined) return undefined;
  return { margin, width, padded: line.endsWith(' '), read: columns ? threadReader(columns, width) : readRecoveryRow };
}
