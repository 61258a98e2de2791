import { InputError } from '../../text/input-error.js';
import { rounded } from '../../thread/amounts.js';
import type { FieldName } from '../../thread/fields.js';
import { duplicateTokens } from '../../thread/parse/read-snapshot.js';
import type { Thread } from '../../thread/thread.js';
import { addCounters, isSqlBlock, span, threadNamedIn } from '../db2-records/accounting.js';
import { instantOf, type Block } from '../db2-records/block.js';
import { TraceRecord, type Section } from '../db2-records/record.js';
import type { ReturnArea } from './collector-output.js';
import { GLOBAL_WAITS, NESTED_CPU, type BlockName, type Layout } from './layout-file.js';

const IFCID = 148;
const TRIPLETS_AT = 4;
const MAX_TOKEN = 999_999;
/** No thread is older than this, in microseconds. */
const LONGEST_LIFE = 5 * 365 * 86_400e6;

export const IFI_TIMES = ['cpu', 'db2Elapsed', 'db2Cpu', 'ioWait', 'lockWait'] as const;
export const IFI_COUNTS = [
  ...(['commits', 'rollbacks', 'getpages', 'selects', 'opens', 'fetches', 'inserts', 'updates', 'deletes'] as const),
  ...(['rowsFetched', 'rowsInserted', 'rowsUpdated', 'rowsDeleted', 'deadlocks', 'suspends', 'timeouts'] as const),
  ...(['escalationsShared', 'escalationsExclusive'] as const),
];
export const IFI_COUNTERS: readonly FieldName[] = [...IFI_TIMES, ...IFI_COUNTS, 'getpagesByPool', 'peakPageLocks'];

export const countersOf = (thread: Thread): Partial<Thread> =>
  Object.fromEntries(IFI_COUNTERS.flatMap((field) => (thread[field] === undefined ? [] : [[field, thread[field]]])));

/** The threads of one READS call. */
export interface Sample {
  ssid: string;
  /** By the mainframe's clock. */
  at: number;
  complete: boolean;
  threads: Thread[];
}

/** Finds a block among a record's sections, whose order is not public. */
function sectionOf(
  name: BlockName,
  sections: Section[],
  layout: Layout,
  fits: (section: Section) => boolean = () => true,
) {
  const [number, length = NaN] = [layout.sections[name], layout.lengths[name]];
  if (number) return sections[number - 2];
  // Db2 may round an item up to a doubleword.
  const hasLength = ({ itemLength }: Section) => itemLength >= length && itemLength <= Math.ceil(length / 8) * 8;
  const found = sections.filter((section) => section.count && (name === 'QXST' || hasLength(section)) && fits(section));
  if (found.length <= 1) return found[0];
  const numbers = found.map((section) => sections.indexOf(section) + 2).join(' and ');
  throw new InputError(`sections ${numbers} could each be ${name}; say which with a SECTION line in the layout`);
}

function plus(seconds: number | undefined, microseconds: (number | undefined)[]): number | undefined {
  return seconds === undefined
    ? undefined
    : rounded(microseconds.reduce<number>((sum, it = 0) => sum + it / 1e6, seconds));
}

/** Db2 adds a call to its class 2 times only when the call ends, so they would stand still during one long statement. */
function addUncounted(thread: Thread, own: Block, QWAC: Block, { places }: Layout, now: number): void {
  const times = (names: string[]) => names.map((name) => QWAC.microseconds(places[name]));
  const [entered, left] = [own.microseconds(places.QW0148AB), own.microseconds(places.QW0148AE)];
  const isInCall = !!entered && left !== undefined && left < entered;
  const callCpu = span(own.microseconds(places.QW0148UB), QWAC.microseconds(places.QWACEJST));
  thread.db2Elapsed = plus(thread.db2Elapsed, isInCall ? [span(entered, now)] : []);
  thread.db2Cpu = plus(thread.db2Cpu, [...times(NESTED_CPU), isInCall ? callCpu : 0]);
  thread.lockWait = plus(thread.lockWait, times(GLOBAL_WAITS));
  if (isInCall) thread.where = 'DB2';
}

function threadOf(record: TraceRecord, layout: Layout, now: number): Thread {
  const { places } = layout;
  const sections = record.sections();
  const isSingle = ({ count }: Section) => count === 1;
  const beginsPlausibly = (section: Section) =>
    (span(record.first(section)?.microseconds(places.QWACBSC), now) ?? Infinity) < LONGEST_LIFE;

  const own = record.first(sectionOf('QW0148', sections, layout, isSingle));
  const token = own?.count(places.QW148TTK);
  if (!own || token === undefined) throw new InputError('no section is QW0148 as the layout describes it');
  if (token > MAX_TOKEN) throw new InputError('QW148TTK holds no token, so the layout is not this release of Db2');
  const blocks = {
    QWAC: record.first(sectionOf('QWAC', sections, layout, beginsPlausibly)),
    QXST: record.first(sectionOf('QXST', sections, layout, (section) => isSqlBlock(record.first(section)))),
    QBAC: record.items(sectionOf('QBAC', sections, layout)),
    QTXA: record.first(sectionOf('QTXA', sections, layout, isSingle)),
  };
  const starts = [own, blocks.QWAC, blocks.QXST, blocks.QBAC[0], blocks.QTXA].flatMap((block) => block?.start ?? []);
  if (new Set(starts).size < starts.length)
    throw new InputError('one section could be either of two blocks; say which with SECTION lines in the layout');

  const thread = threadNamedIn(record, places, token);
  addCounters(thread, blocks, places, now);
  if (blocks.QWAC) addUncounted(thread, own, blocks.QWAC, layout, now);
  // The standard header has the address of the collector's own thread.
  const ace = own.hex(places.QW0148AC);
  if (ace && ace === record.standard.hex(places.QWHSACE)) thread.protected = true;
  return thread;
}

/** A record's length takes four bytes if its top bit is set, and otherwise two. */
function lengthAt(bytes: Buffer, at: number): number {
  const word = at + 4 <= bytes.length ? bytes.readUInt32BE(at) : 0;
  const length = word >= 2 ** 31 ? word - 2 ** 31 : word >>> 16;
  if (length <= 4 || at + length > bytes.length) throw new InputError(`its length of ${length} does not fit the data`);
  return length;
}

export function sampleOf({ bytes, complete }: ReturnArea, layout: Layout): Sample {
  const threads: Thread[] = [];
  let [ssid, latest] = ['', 0];
  for (let at = 0; at < bytes.length;) {
    try {
      const length = lengthAt(bytes, at);
      const record = new TraceRecord(bytes.subarray(at, at + length), TRIPLETS_AT);
      if (record.ifcid !== IFCID) throw new InputError(`it is IFCID ${record.ifcid}, not ${IFCID}`);
      const now = record.standard.microseconds(layout.places.QWHSSTCK) ?? 0;
      const name = record.standard.text(layout.places.QWHSSSID) ?? '';
      if (!/^[A-Z0-9@#$]+$/.test(name) || name !== (ssid ||= name) || instantOf(now) < 0)
        throw new InputError('its standard header has no sound subsystem name and clock');
      threads.push(threadOf(record, layout, now));
      latest = Math.max(latest, now);
      at += length;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      throw new InputError(`record ${threads.length + 1} at byte ${at}: ${error.message}`);
    }
  }
  if (!threads.length)
    throw new InputError("Db2 returned no record, not even the collector's; start monitor trace class 1");
  const twice = duplicateTokens(threads);
  const unique = threads.filter(({ token }) => !twice.has(token));
  return { ssid, at: instantOf(latest), complete: complete && !twice.size, threads: unique };
}
