import { InputError, messageOf } from '../../text/input-error.js';
import { parseInstant } from '../../thread/parse/instant.js';
import type { Thread } from '../../thread/thread.js';
import { addCounters, threadNamedIn } from '../db2-records/accounting.js';
import { instantOf } from '../db2-records/block.js';
import { PUBLIC_PLACES } from '../db2-records/layout.js';
import { TraceRecord } from '../db2-records/record.js';

const TRIPLETS_AT = 28;
const ACCOUNTING_IFCID = 3;

export interface FinishedThread {
  ssid: string;
  /** When it ended, in milliseconds since 1970. */
  at: number;
  thread: Thread;
}

/** The header's date and time of day, which are local. */
function writtenAt(bytes: Buffer, timezone: string | undefined): number {
  const [, years, day] = /^0(\d{3})(\d{3})f$/.exec(bytes.toString('hex', 10, 14)) ?? [];
  if (!years) throw new InputError('it has no clock value, and its date is not packed decimal');
  const local = Date.UTC(1900 + Number(years), 0, Number(day)) + bytes.readUInt32BE(6) * 10;
  return parseInstant(new Date(local).toISOString().slice(0, -1), timezone);
}

function opened(bytes: Buffer): TraceRecord {
  try {
    return new TraceRecord(bytes, TRIPLETS_AT);
  } catch (error) {
    // The flag that marks a compressed record is not public, so one is known only by having no headers to find.
    throw new InputError(
      `${messageOf(error)}, so it is damaged or Db2 compressed it; under SMFCOMP=ON, expand the dump with DSNTSMFD first`,
    );
  }
}

/** Decodes an SMF record of type 101. Nothing comes of one that only adds packages to an earlier one. */
export function finishedThreadOf(bytes: Buffer, token: number, timezone?: string): FinishedThread | undefined {
  const record = opened(bytes);
  if (record.ifcid !== ACCOUNTING_IFCID) return undefined;
  const [times, sql, pools, locks] = record.sections(4);
  const QWAC = record.first(times);
  if (!QWAC) throw new InputError('it has no accounting section');
  const end = QWAC.microseconds(PUBLIC_PLACES.QWACESC);
  const thread = threadNamedIn(record, PUBLIC_PLACES, token);
  const blocks = { QWAC, QXST: record.first(sql), QBAC: record.items(pools), QTXA: record.first(locks) };
  addCounters(thread, blocks, PUBLIC_PLACES, end);

  const ssid = record.standard.text(PUBLIC_PLACES.QWHSSSID) ?? '';
  if (!/^[A-Z0-9@#$]+$/.test(ssid)) throw new InputError('its standard header names no subsystem');
  const clock = record.standard.microseconds(PUBLIC_PLACES.QWHSSTCK) || end;
  const at = clock ? instantOf(clock) : writtenAt(bytes, timezone);
  if (at < 0) throw new InputError('its clock stands before 1970');
  return { ssid, at, thread };
}
