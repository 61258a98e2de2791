import { createHash } from 'node:crypto';
import type { MaskList } from './values/mask-list.js';

export const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

export const fingerprintOf = (parts: unknown): string => sha256(JSON.stringify(parts)).slice(0, 16);

const digests = new WeakMap<MaskList, string>();

/** The same in whatever order the masks are written. A list that many policies share is read once. */
export function digestOf(list: MaskList): string {
  let digest = digests.get(list);
  if (digest === undefined) {
    const text = JSON.stringify([list.negated, list.masks.toSorted()]);
    digest = text.length > 64 ? sha256(text) : text;
    digests.set(list, digest);
  }
  return digest;
}
