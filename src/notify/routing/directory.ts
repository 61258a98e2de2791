import { compileMask } from '../../text/mask.js';
import { isAddress } from '../channels/mail-address.js';
import type { DirectorySettings } from '../settings.js';

export type IdKind = 'user' | 'cics' | 'ims';

/** What may stand for `{id}`: nothing that a mail server reads as routing (@ % !) or as a tag on another mailbox (+). */
const PLAIN_ID = /^[A-Z0-9#$][A-Z0-9#$_-]*(\.[A-Z0-9#$_-]+)*$/;

/** Only ASCII is folded: `toUpperCase` would turn a look-alike such as "ſ" into another user's "S". */
export const foldId = (id: string): string => id.trim().replace(/[a-z]+/g, (letters) => letters.toUpperCase());

/** Gives the address of an ID by the first entry that matches it. */
export function compileDirectory(settings: DirectorySettings): (kind: IdKind, id: string) => string | undefined {
  const entries = settings.map(({ id, kind = 'user', email }) => ({ kind, email, matches: compileMask(foldId(id)) }));
  return (kind, written) => {
    const id = foldId(written);
    const email = id ? entries.find((entry) => entry.kind === kind && entry.matches(id))?.email : undefined;
    if (!email?.includes('{id}')) return email;
    const address = email.replaceAll('{id}', () => id.toLowerCase());
    return PLAIN_ID.test(id) && isAddress(address) ? address : undefined;
  };
}
