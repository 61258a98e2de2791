import type { Thread } from '../../thread/thread.js';

/** The details whose text a client chooses. */
export const CLIENT_DETAILS = new Set(['V437', 'V441', 'V442']);

/** A client sets four strings of up to 255 characters; this leaves room for their labels and indents. */
export const MAX_DETAIL_LENGTH = 2000;
export const MAX_DETAIL_LINES = 200;

export const detailIdOf = (line: string): string | undefined => /^ *(V\d{3})[- ]/.exec(line)?.[1];

const REMOTE =
  /^V445-(?<networkId>[^.\s]+)\.(?<luName>[^.\s]+)\.(?<uniqueness>[0-9A-Z]+)(?:\.[0-9A-F]{4})?=(?<token>\d+)/;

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
  V445: [REMOTE, /DATA *FOR *(?:\( *\d+\) *)?(?<location>[^\s(]+)/],
};

/** The fields in one detail, given with its lines joined. */
export function fieldsOfDetail(id: string, text: string): Partial<Thread> {
  const groups = (DETAILS[id] ?? []).flatMap((pattern) =>
    Object.entries<string | undefined>(pattern.exec(text.slice(0, MAX_DETAIL_LENGTH))?.groups ?? {}),
  );
  // Db2 prints an asterisk for what the client did not set.
  const given = groups.filter(([field, value]) => field !== 'token' && value?.trim() && value.trim() !== '*');
  return Object.fromEntries(given.map(([field, value = '']) => [field, value.trimEnd()]));
}
