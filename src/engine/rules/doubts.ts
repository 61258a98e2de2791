import type { Exclude, NoAction, Selector } from '../../policy/ruleset.js';
import { CONNECTION_TYPES, type ConnectionType } from '../../thread/connection-types.js';
import type { FieldName } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';
import { isInDoubt } from '../tracking/gaps.js';

/** A protection that would match a thread if the fields that its source cannot tell did. */
export interface Doubt {
  statement: Exclude | NoAction;
  fields: FieldName[];
}

const EVERY_TYPE = Object.keys(CONNECTION_TYPES) as ConnectionType[];

const matchesInProtection = (selector: Selector, thread: Thread): boolean =>
  (selector.matchesInProtection ?? selector.matches)(thread);

function mayMatch(selector: Selector, thread: Thread): boolean {
  const { fields, anchor } = selector;
  const typeIsUnknown = fields.includes('connectionType') && isInDoubt(thread, 'connectionType');
  const otherIsUnknown = fields.some((field) => field !== 'connectionType' && isInDoubt(thread, field));
  const types = typeIsUnknown ? (thread.possibleTypes ?? EVERY_TYPE) : [thread.connectionType];
  return types.some((connectionType) => {
    if (matchesInProtection(selector, { ...thread, connectionType })) return true;
    return otherIsUnknown && (anchor?.field !== 'connectionType' || anchor.prefixes.includes(connectionType ?? ''));
  });
}

/** Those of the protections that do not match the thread as it is known, and may match it as it is. */
export function doubtsAbout(thread: Thread, protections: readonly (Exclude | NoAction)[]): Doubt[] {
  return protections.flatMap((statement) => {
    const missed = statement.selectors.filter((selector) => !matchesInProtection(selector, thread));
    if (!missed.length || !missed.every((selector) => mayMatch(selector, thread))) return [];
    const fields = new Set(missed.flatMap((selector) => selector.fields));
    return { statement, fields: [...fields].filter((field) => isInDoubt(thread, field)) };
  });
}
