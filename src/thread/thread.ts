import type { ConnectionType } from './connection-types.js';
import type { FieldName, FIELDS, KindValues } from './fields.js';
import { statusMeaning } from './status.js';

/** A field that is absent is unknown, never zero. */
export type Thread = { token: number } & { [N in FieldName]?: KindValues[(typeof FIELDS)[N]['kind']] };

/** One subsystem at one instant. Once handed to the engine, it and its threads must not be changed. */
export interface Snapshot {
  /** In capitals. */
  ssid: string;
  /** Milliseconds since 1970, UTC. */
  at: number;
  /** False when threads may be missing: then absence proves nothing. */
  complete: boolean;
  threads: Thread[];
  /** Console message lines since the last snapshot. */
  messages?: string[];
}

export const MAX_SNAPSHOT_THREADS = 200_000;
export const MAX_SNAPSHOT_BYTES = 256 * 1024 * 1024;

/** Tells a thread from every other that has had, or will have, its token in the subsystem. */
export function threadKey(thread: Thread): string {
  if (thread.uniqueness) return `${thread.token}/${thread.uniqueness}`;
  if (thread.started) return `${thread.token}@${thread.started}`;
  return `${thread.token}${JSON.stringify([thread.authid, thread.plan, thread.correlation])}`;
}

const agree = (a: string | undefined, b: string | undefined) => a === undefined || b === undefined || a === b;

/** Whether two rows may be the same thread: no identifying field that both have differs. */
export function mayBeSameThread(a: Thread, b: Thread): boolean {
  if (a.token !== b.token) return false;
  if (a.uniqueness && b.uniqueness) return a.uniqueness === b.uniqueness;
  if (a.started && b.started) return a.started === b.started;
  return agree(a.authid, b.authid) && agree(a.plan, b.plan) && agree(a.correlation, b.correlation);
}

/** Like `mayBeSameThread`, but both rows must have the same kind of identifier. A source checks this before it acts. */
export function isSameThread(a: Thread, b: Thread): boolean {
  return !a.uniqueness === !b.uniqueness && (!!a.uniqueness || !a.started === !b.started) && mayBeSameThread(a, b);
}

/** Db2 is already ending it. */
export const isEnding = (thread: Thread): boolean => statusMeaning(thread.status) === 'ending';

export const isIndoubt = (thread: Thread): boolean => statusMeaning(thread.status) === 'indoubt';

/** It waits for a lock. */
export const isWaiting = (thread: Thread): boolean => !!thread.blockedBy?.length;

/** The source cannot tell this field for this thread. */
export const cannotTell = (thread: Thread, field: FieldName): boolean => !!thread.unknown?.includes(field);

/** Signed on, but with no plan allocated. */
export const hasNoPlan = (thread: Thread): boolean => statusMeaning(thread.status) === 'no-plan';

export const isInactive = (thread: Thread): boolean =>
  thread.where === 'IDLE' || statusMeaning(thread.status) === 'inactive';

export const isUtility = (thread: Thread): boolean => thread.connectionType === 'UTILITY';

/** It serves a remote client. */
export const isDatabaseAccess = (thread: Thread): boolean =>
  thread.connectionType === 'DRDA' || thread.connectionType === 'PRIVATE';

export const isDistributed = (thread: Thread): boolean =>
  isDatabaseAccess(thread) || thread.status === 'TR' || thread.status === 'TN';

const OWN_ADDRESS_SPACE = new Set<ConnectionType | undefined>([
  'TSO',
  'DB2CALL',
  'DLIBATCH',
  'IMSBMP',
  'RRSAF',
  'UTILITY',
]);

export const hasOwnAddressSpace = (thread: Thread): boolean => OWN_ADDRESS_SPACE.has(thread.connectionType);

const isTso = (thread: Thread, connection: string) =>
  thread.connectionType === 'TSO' && thread.connection?.trim().toUpperCase() === connection;

export const isTsoForeground = (thread: Thread): boolean => isTso(thread, 'TSO');

export const isTsoBatch = (thread: Thread): boolean => isTso(thread, 'BATCH');

export const isBatchJob = (thread: Thread): boolean =>
  isTsoBatch(thread) || thread.connectionType === 'DLIBATCH' || thread.connectionType === 'IMSBMP';
