import { isIP } from 'node:net';

const LU_NAME = '[A-Z@#$][A-Z0-9@#$]{0,7}';
const BEFORE_COLON = new RegExp(`^([^:]+):${LU_NAME}$`);
const BEFORE_DASH = new RegExp(`^([^:]+)-${LU_NAME}$`);
const BEFORE_ADDRESS = /^([^:]+?)[-:]([0-9A-F:.]+?)(?:\.\.\d+)?$/;

/** The location in one entry of a list. Two names mean that it can be read in two ways. */
function namesIn(entry: string, outbound: boolean): string[] {
  if (isIP(entry)) return [entry];
  const [, name = '', address = ''] = BEFORE_ADDRESS.exec(entry) ?? [];
  if (isIP(address)) return [name];
  const beforeColon = BEFORE_COLON.exec(entry)?.[1];
  if (beforeColon) return [beforeColon];
  // A requester may be named alone, so its dash can be part of its name.
  const beforeDash = BEFORE_DASH.exec(entry)?.[1];
  if (beforeDash) return outbound ? [beforeDash] : [entry, beforeDash];
  // Entries run together when a line wraps at the blank between them.
  const first = /^([A-Z][^:]*):/.exec(entry)?.[1];
  return first ? [first, entry] : [entry];
}

/** The locations that a V444, V445 or V446 detail lists, without the LU name or address that may follow each. */
export function locationsIn(id: string, text: string): string[] {
  const list = (id === 'V446' ? /^V446[- ]+(.*)/s : /DATA *(?:FOR|AT)(.*)/s).exec(text)?.[1] ?? '';
  return list
    .split(/\( *\d+\)|[\s,]/)
    .filter(Boolean)
    .flatMap((entry) => namesIn(entry, id !== 'V445'));
}
