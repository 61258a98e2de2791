import { printable } from '../../text/format.js';
import { didYouMean } from '../../text/nearest.js';
import { FIELD_NAMES, FIELDS, type Field, type FieldName } from '../fields.js';

/** Letter case and word separators do not count in a name. */
export const foldName = (name: string): string => name.replace(/[\s_-]+/g, '').toUpperCase();

const SPELLINGS = FIELD_NAMES.flatMap((name) => {
  const { ifi }: Field = FIELDS[name];
  return (ifi ? [name, ifi] : [name]).map((spelling) => [spelling, name] as const);
});

const BY_SPELLING = new Map([
  ...SPELLINGS,
  ...SPELLINGS.map(([spelling, name]) => [foldName(spelling), name] as const),
]);

export const FIELD_SPELLINGS: readonly string[] = SPELLINGS.map(([spelling]) => spelling);

/** Takes our name or the IFI name. */
export const fieldNamed = (name: string): FieldName | undefined =>
  BY_SPELLING.get(name) ?? BY_SPELLING.get(foldName(name));

export const unknownFieldMessage = (name: string, known: readonly string[] = FIELD_SPELLINGS): string =>
  `unknown field ${printable(name.slice(0, 60))}${didYouMean(name, known)}`;
