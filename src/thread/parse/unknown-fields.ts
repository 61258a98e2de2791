import { isUndecodable } from '../../text/encoding.js';
import { quoted } from '../../text/format.js';
import type { FieldName } from '../fields.js';
import type { Thread } from '../thread.js';

/** Takes fields out of a thread that is being read, and lists them in `unknown`, so that no protection lapses. */
export function markUnknown(thread: Partial<Thread>, fields: readonly FieldName[]): void {
  if (!fields.length) return;
  for (const field of fields) Reflect.deleteProperty(thread, field);
  thread.unknown = [...new Set([...(thread.unknown ?? []), ...fields])];
}

/** Marks as unknown each name that arrived wrongly decoded, since it would match no mask that is meant for it. */
export function markUndecodable(thread: Partial<Thread>, report?: (field: FieldName, message: string) => void): void {
  const garbled: FieldName[] = [];
  for (const field in thread) {
    const value = thread[field as FieldName];
    if (typeof value !== 'string' || !isUndecodable(value)) continue;
    garbled.push(field as FieldName);
    report?.(field as FieldName, `${field}: ${quoted(value)} lost a character to a wrong encoding; taken as unknown`);
  }
  markUnknown(thread, garbled);
}
