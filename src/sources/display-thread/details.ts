import type { TextField } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';

/** The details whose text a client chooses. */
export const CLIENT_DETAILS = new Set(['V437', 'V441', 'V442']);

/** A client sets four strings of up to 255 characters; this leaves room for their labels and indents. */
export const MAX_DETAIL_LENGTH = 2000;
export const MAX_DETAIL_LINES = 200;

export const detailIdOf = (line: string): string | undefined => /^ *(V\d{3})[- ]/.exec(line)?.[1];

const REMOTE =
  /^V445-(?<networkId>[^.\s]+)\.(?<luName>[^.\s]+)\.(?<uniqueness>[0-9A-Z]+)(?:\.(?<sequence>[0-9A-F]{4}))?=(?<token>\d+)/;

/** The token that a V445 detail says it belongs to. */
export function tokenOfRemoteDetail(text: string): number | undefined {
  const token = REMOTE.exec(text)?.groups?.token;
  return token === undefined ? undefined : Number(token);
}

/** Each group is named for its field. A blank at which a line wrapped may be lost, so none is required. */
const DETAILS: Partial<Record<string, RegExp[]>> = {
  V429: [/PROCEDURE *= *(?:[^.,]*\.)?(?<storedProcedure>[^.,]+)/],
  V436: [/PGM=(?:(?<collection>[^.,]*)\.)?(?<program>[^.,]+)/],
  V437: [
    /WORKSTATION=(?<workstation>.*?)(?:, *USERID=|,? *$)/s,
    /, *USERID=(?<clientAuthid>.*?)(?:, *APPLICATION *NAME=|,? *$)/s,
    /, *APPLICATION *NAME=(?<clientApplication>.*)/s,
  ],
  V441: [/ACCOUNTING=(?<accounting>.*)/s],
  V445: [REMOTE],
};

/** The fields that each detail gives to selectors. */
const FIELDS: Partial<Record<string, readonly TextField[]>> = {
  V429: ['storedProcedure'],
  V436: ['collection', 'program'],
  V437: ['workstation', 'clientAuthid', 'clientApplication'],
  V441: ['accounting'],
  V444: ['location'],
  V445: ['location'],
  V446: ['location'],
};

export const DETAIL_FIELDS = [...new Set(Object.values(FIELDS).flatMap((fields = []) => fields))];

export const fieldsGivenBy = (id: string): readonly TextField[] => FIELDS[id] ?? [];

/** The detail should give fields, but is too long or has none of its labels. V429 may name a function instead. */
export const isUnreadable = (id: string, text: string): boolean =>
  text.length >= MAX_DETAIL_LENGTH ||
  (DETAILS[id]?.every((pattern) => !pattern.test(text)) === true && !(id === 'V429' && text.includes('FUNCTION')));

/** The field of a client's text in whose value a line break falls, given the text on either side of it. */
export function fieldAtBreak(id: string, before: string, after: string): TextField | undefined {
  if (id !== 'V437') return id === 'V441' ? 'accounting' : undefined;
  if (/, *APPLICATION *NAME=/.test(before)) return 'clientApplication';
  if (/^ *,? *(?:USERID=|APPLICATION|NAME=)/.test(after)) return undefined;
  return /, *USERID=/.test(before) ? 'clientAuthid' : 'workstation';
}

/** The fields in one detail, given with its lines joined. */
export function fieldsOfDetail(id: string, text: string): Partial<Thread> {
  const groups = (DETAILS[id] ?? []).flatMap((pattern) =>
    Object.entries<string | undefined>(pattern.exec(text.slice(0, MAX_DETAIL_LENGTH))?.groups ?? {}),
  );
  // Db2 prints an asterisk for what the client did not set.
  const given = groups.filter(([field, value]) => field !== 'token' && value?.trim() && value.trim() !== '*');
  return Object.fromEntries(given.map(([field, value = '']) => [field, value.trimEnd()]));
}
