import type { ConnectionType } from '../../thread/connection-types.js';
import type { TextField } from '../../thread/fields.js';
import { isDatabaseAccess, type Thread } from '../../thread/thread.js';
import { DETAIL_FIELDS } from './details.js';

const IMS_TYPES: readonly ConnectionType[] = ['IMSBMP', 'IMSMPP', 'IMSCTL', 'IMSTBMP'];
/** The attachments whose connection name the site chooses. */
const SITE_NAMED_TYPES: readonly ConnectionType[] = ['DLIBATCH', 'CICS', ...IMS_TYPES];

/** A region's number, then its PSB. Neither a job name nor a CICS correlation ID starts with a digit. */
const IMS_CORRELATION = /^\d[0-9A-F]{3}/;

const NAMES: readonly TextField[] = ['connection', 'correlation', 'authid', 'plan', 'jobname', ...DETAIL_FIELDS];

/** A control character, half a surrogate pair, or the mark of a byte that would not decode. */
const GARBLED = /[\p{Cc}\p{Cs}\uFFFD]/u;

export function addUnknown(thread: Thread, ...fields: readonly (TextField | 'connectionType')[]): void {
  if (fields.length) thread.unknown = [...new Set([...(thread.unknown ?? []), ...fields])];
}

/** The types that a row allows, or undefined for any. */
function typesOf({ connectionType, connection, correlation = '' }: Thread): readonly ConnectionType[] | undefined {
  if (connectionType) return [connectionType];
  if (!connection || GARBLED.test(connection)) return undefined;
  return IMS_CORRELATION.test(correlation) ? IMS_TYPES : SITE_NAMED_TYPES;
}

/**
 * Marks what the report cannot tell about a thread whose lines have all been read. `details` holds the IDs of its
 * detail lines, and `lostLines` says that it may have had more.
 */
export function markUnknowns(thread: Thread, details: ReadonlySet<string>, lostLines: boolean): void {
  const { status, connectionType } = thread;
  const remote = isDatabaseAccess(thread);
  // A z/OS requester's thread looks local but for its V445 line.
  const mayBeRemote = !remote && (lostLines || details.has('V445'));
  if (!connectionType || mayBeRemote) {
    const types = typesOf(thread);
    addUnknown(thread, 'connectionType');
    if (types) thread.possibleTypes = mayBeRemote ? [...types, 'DRDA'] : [...types];
  }

  const hasPartner = remote || mayBeRemote || status === 'TR' || status === 'TN' || details.has('V444');
  const expected: TextField[] = ['connection', 'authid'];
  if (!remote) expected.push('jobname');
  if (hasPartner) expected.push('location');
  if ((status === 'SP' || status === 'SW') && !details.has('V429')) expected.push('storedProcedure');
  if (lostLines) expected.push(...DETAIL_FIELDS);
  addUnknown(thread, ...expected.filter((field) => thread[field] === undefined));
  addUnknown(thread, ...NAMES.filter((field) => GARBLED.test(thread[field] ?? '')));
}
