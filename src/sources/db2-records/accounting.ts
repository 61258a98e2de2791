import { InputError } from '../../text/input-error.js';
import { CONNECTION_TYPES, type ConnectionType } from '../../thread/connection-types.js';
import type { TextField } from '../../thread/fields.js';
import { isUndecodable } from '../../thread/names.js';
import { isBatchJob, type Thread } from '../../thread/thread.js';
import { instantOf, type Block } from './block.js';
import type { Place, Places } from './layout.js';
import type { TraceRecord } from './record.js';

// Turns the blocks that IFCID 3 and IFCID 148 share into a thread's fields.

export interface AccountingBlocks {
  QWAC: Block | undefined;
  QXST: Block | undefined;
  /** One for each buffer pool. */
  QBAC: Block[];
  QTXA: Block | undefined;
}

const TYPES = new Map<number | undefined, ConnectionType>(
  Object.entries(CONNECTION_TYPES).map(([name, { code }]) => [code, name as ConnectionType]),
);

/** For these, Db2 makes the correlation ID from the job's or the TSO user's name. */
const NAMED_BY_JOB = new Set<ConnectionType | undefined>(['TSO', 'DB2CALL', 'UTILITY', 'DLIBATCH']);

const EYE_CATCHER: Place = [4, 4];
export const isSqlBlock = (block: Block | undefined): boolean => block?.text(EYE_CATCHER) === 'QXST';

export const seconds = (microseconds: number | undefined): number | undefined => microseconds && microseconds / 1e6;

/** Unknown where Db2 has not set the end, or set it before the start. */
export const span = (from: number | undefined, to: number | undefined): number | undefined =>
  from === undefined || !to || to < from ? undefined : to - from;

/** The thread that a record's headers name. */
export function threadNamedIn({ standard, correlation: header }: TraceRecord, places: Places, token: number): Thread {
  if (!header) throw new InputError('it has no correlation header, which names the thread');
  const unknown: (TextField | 'connectionType')[] = [];
  const name = (field: TextField, block: Block, place: Place | undefined) => {
    const text = block.text(place);
    if (text === undefined || !isUndecodable(text)) return text;
    unknown.push(field);
    return undefined;
  };
  const thread: Thread = {
    token,
    uniqueness: standard.hex(places.QWHSLUUV),
    networkId: name('networkId', standard, places.QWHSNID),
    luName: name('luName', standard, places.QWHSLUNM),
    plan: name('plan', header, places.QWHCPLAN),
    authid: name('authid', header, places.QWHCAID),
    operator: name('operator', header, places.QWHCOPID),
    correlation: name('correlation', header, places.QWHCCV),
    connection: name('connection', header, places.QWHCCN),
    connectionType: TYPES.get(header.count(places.QWHCATYP)),
    workstation: name('workstation', header, places.QWHCEUWN),
    clientApplication: name('clientApplication', header, places.QWHCEUTX),
    clientAuthid: name('clientAuthid', header, places.QWHCEUID),
  };
  if (!thread.connectionType) unknown.push('connectionType');
  if (NAMED_BY_JOB.has(thread.connectionType) && thread.correlation) thread.jobname = thread.correlation;
  else if (isBatchJob(thread)) unknown.push('jobname');
  if (unknown.length) thread.unknown = unknown;
  return thread;
}

/** `end` is the clock, in microseconds, at which the thread was measured. */
export function addCounters(thread: Thread, blocks: AccountingBlocks, places: Places, end: number | undefined): void {
  const { QWAC, QXST, QBAC, QTXA } = blocks;
  if (QWAC) {
    const begin = QWAC.microseconds(places.QWACBSC);
    if (begin) {
      thread.started = new Date(instantOf(begin)).toISOString();
      thread.elapsed = seconds(span(begin, end));
    }
    thread.cpu = seconds(span(QWAC.microseconds(places.QWACBJST), QWAC.microseconds(places.QWACEJST)));
    thread.db2Elapsed = seconds(QWAC.microseconds(places.QWACASC));
    thread.db2Cpu = seconds(QWAC.microseconds(places.QWACAJST));
    thread.ioWait = seconds(QWAC.microseconds(places.QWACAWTI));
    thread.lockWait = seconds(QWAC.microseconds(places.QWACAWTL));
    thread.commits = QWAC.count(places.QWACCOMM);
    thread.rollbacks = QWAC.count(places.QWACABRT);
  }
  if (QXST) {
    if (!isSqlBlock(QXST)) throw new InputError('its SQL section lacks the eye-catcher QXST');
    thread.selects = QXST.count(places.QXSELECT);
    thread.opens = QXST.count(places.QXOPEN);
    thread.fetches = QXST.count(places.QXFETCH);
    thread.inserts = QXST.count(places.QXINSRT);
    thread.updates = QXST.count(places.QXUPDTE);
    thread.deletes = QXST.count(places.QXDELET);
    thread.rowsFetched = QXST.count(places.QXRWSFETCHD);
    thread.rowsInserted = QXST.count(places.QXRWSINSRTD);
    thread.rowsUpdated = QXST.count(places.QXRWSUPDTD);
    thread.rowsDeleted = QXST.count(places.QXRWSDELETD);
  }
  for (const pool of QBAC) {
    const [id, pages] = [pool.count(places.QBACPID), pool.count(places.QBACGET)];
    if (id === undefined || pages === undefined) continue;
    thread.getpages = (thread.getpages ?? 0) + pages;
    const pools = (thread.getpagesByPool ??= {});
    pools[id] = (pools[id] ?? 0) + pages;
  }
  if (QTXA) {
    thread.deadlocks = QTXA.count(places.QTXADEA);
    thread.suspends = QTXA.count(places.QTXASLOC);
    thread.timeouts = QTXA.count(places.QTXATIM);
    thread.escalationsShared = QTXA.count(places.QTXALES);
    thread.escalationsExclusive = QTXA.count(places.QTXALEX);
    thread.peakPageLocks = QTXA.count(places.QTXANPL);
  }
}
