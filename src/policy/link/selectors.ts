import { literalPrefix, withoutTrailingBlanks } from '../../text/mask.js';
import { didYouMean } from '../../text/nearest.js';
import { CONNECTION_TYPES, connectionTypeOf } from '../../thread/connection-types.js';
import type { FieldName, TextField } from '../../thread/fields.js';
import { isPadded, unpadded } from '../../thread/names.js';
import { isTsoBatch, isTsoForeground, type Thread } from '../../thread/thread.js';
import { anyMask, maskListText, MASKS, NAME_MASKS, WHOLE_MASK, wordMasks, type MaskList } from '../values/mask-list.js';
import { subjectOf } from '../fingerprint.js';
import { excerpt } from '../report.js';
import type { Selector } from '../ruleset.js';
import type { ValueKind } from '../values/value-kinds.js';
import { unquoted, ValueError, type Piece } from '../values/value-syntax.js';

/** A selector, with what fingerprints and the search for hidden policies need to know of it. */
export interface CompiledSelector extends Selector, MaskList {
  /** Selectors with the same subject test the same text in the same way, so their masks can be compared. */
  subject: string;
}

interface SelectorRow {
  field: TextField | 'connectionType';
  /** Letter case is ignored even without UPPERCASE(YES). */
  folded: boolean;
  kind: ValueKind<MaskList>;
}

const zosName = (field: TextField): SelectorRow => ({ field, folded: true, kind: NAME_MASKS });
const freeText = (field: TextField, kind = MASKS): SelectorRow => ({ field, folded: false, kind });

const TSO_KINDS: Partial<Record<string, (thread: Thread) => boolean>> = {
  TSOFORE: isTsoForeground,
  TSOBATCH: isTsoBatch,
};
const TYPE_NAMES = [...Object.keys(CONNECTION_TYPES), ...Object.keys(TSO_KINDS)];
const TYPE_SPELLINGS = [...TYPE_NAMES, ...Object.values(CONNECTION_TYPES).map(({ ifi }) => ifi)];

function connectionTypeIn(piece: Piece): string {
  const word = unquoted(piece).toUpperCase();
  const type = TSO_KINDS[word] ? word : connectionTypeOf(word);
  if (type) return type;
  const hint = didYouMean(word, TYPE_SPELLINGS) || `; write one of ${TYPE_NAMES.join(', ')}`;
  throw new ValueError(`${excerpt(word)} is not a connection type${hint}`, piece);
}

/** Every selector but SSID, which is about the subsystem, GROUPID, which needs the file's groups, and those of state-selectors.ts. */
export const SELECTORS = {
  PLAN: zosName('plan'),
  PROGRAM: zosName('program'),
  COLLECTION: zosName('collection'),
  STORED_PROCEDURE: zosName('storedProcedure'),
  AUTHID: zosName('authid'),
  JOBNAME: zosName('jobname'),
  CORRELATION: freeText('correlation'),
  TRANSACTION: zosName('correlation'),
  CONNECTION: zosName('connection'),
  CONNECTION_TYPE: { field: 'connectionType', folded: true, kind: wordMasks(connectionTypeIn, TYPE_SPELLINGS) },
  LOCATION: zosName('location'),
  WORKSTATION: freeText('workstation'),
  STATUS: zosName('status'),
  PRODUCT_NAME: zosName('productName'),
  PRODUCT_VERSION: zosName('productVersion'),
  PRODUCT_RELEASE: zosName('productRelease'),
  PRODUCT_MOD: zosName('productMod'),
  QMDA_LOCATION: zosName('qmdaLocation'),
  QMDA_NETID: zosName('qmdaNetid'),
  QMDA_LUNAME: zosName('qmdaLuname'),
  QMDA_CONNECTION: zosName('qmdaConnection'),
  QMDA_CONNECTION_TYPE: zosName('qmdaConnectionType'),
  QMDA_CORRELATION: freeText('qmdaCorrelation'),
  QMDA_AUTHID: zosName('qmdaAuthid'),
  QMDA_PLAN: zosName('qmdaPlan'),
  CLIENT_PLATFORM: freeText('clientPlatform'),
  CLIENT_APPLICATION: freeText('clientApplication'),
  CLIENT_AUTHID: freeText('clientAuthid'),
  ACCOUNT_SUBSTRING1: freeText('accounting', WHOLE_MASK),
  ACCOUNT_SUBSTRING2: freeText('accounting', WHOLE_MASK),
  ACCOUNT_SUBSTRING3: freeText('accounting', WHOLE_MASK),
} satisfies Record<string, SelectorRow>;

export type SelectorName = keyof typeof SELECTORS;

export const isSelectorName = (name: string): name is SelectorName => Object.hasOwn(SELECTORS, name);

export interface SelectorOptions {
  /** MONITOR UPPERCASE(YES) */
  uppercase?: boolean;
  /** ACCOUNT_STARTn and ACCOUNT_LENGTHn */
  start?: number;
  length?: number;
}

/** The prefixes under which the engine indexes a selector. None if it is negated, or a mask starts with a wild card. */
export function anchorOn(field: TextField | 'connectionType', { negated, masks }: MaskList): Selector['anchor'] {
  const prefixes = [...new Set(masks.map((mask) => literalPrefix(mask).toUpperCase()))];
  return negated || prefixes.includes('') ? undefined : { field, prefixes };
}

/** Whether the list has a mask of % alone. */
export const matchesAnything = ({ negated, masks }: MaskList): boolean =>
  !negated && masks.some((mask) => /^%+$/.test(mask));

function typeSelector(list: MaskList): CompiledSelector {
  const { negated, masks } = list;
  const tsoTests = masks.flatMap((word) => TSO_KINDS[word] ?? []);
  return {
    ...list,
    subject: subjectOf('CONNECTION_TYPE'),
    text: `CONNECTION_TYPE(${maskListText(list)})`,
    fields: tsoTests.length ? ['connectionType', 'connection'] : ['connectionType'],
    anchor: anchorOn('connectionType', { negated, masks: masks.map((word) => (TSO_KINDS[word] ? 'TSO' : word)) }),
    matches(thread) {
      const type = thread.connectionType;
      if (type === undefined) return false;
      if (masks.includes(type)) return !negated;
      // Without its connection name, a TSO thread is not known to be either kind, or not to be.
      if (type === 'TSO' && tsoTests.length && thread.connection === undefined) return false;
      return tsoTests.some((test) => test(thread)) !== negated;
    },
  };
}

/** Slices by code point, so that an emoji in a client's text takes one position. */
function slice(text: string, from: number, length = Infinity): string {
  if (!/[\uD800-\uDFFF]/.test(text)) return text.slice(from, from + length);
  return Array.from(text)
    .slice(from, from + length)
    .join('');
}

const transactionOf = ({ connectionType, correlation }: Thread) =>
  connectionType === 'CICS' && correlation !== undefined ? slice(correlation, 4, 4) : undefined;

export function buildSelector(name: SelectorName, written: MaskList, options: SelectorOptions = {}): CompiledSelector {
  const { field, folded }: SelectorRow = SELECTORS[name];
  if (field === 'connectionType') return typeSelector(written);

  const { negated } = written;
  const fold = folded || options.uppercase === true;
  let masks = fold ? [...new Set(written.masks.map((mask) => mask.toUpperCase()))] : written.masks;
  let text = `${name}(${maskListText({ negated, masks })})`;
  let subject = subjectOf(name, fold);
  let fields: FieldName[] = [field];
  let anchor = anchorOn(field, { negated, masks });
  let valueOf = (thread: Thread) => thread[field];
  const isPositional = name === 'TRANSACTION' || field === 'accounting';

  if (name === 'TRANSACTION') {
    [valueOf, fields] = [transactionOf, ['connectionType', field]];
    anchor = { field: 'connectionType', prefixes: ['CICS'] };
  } else if (field === 'accounting') {
    const { start = 1, length } = options;
    valueOf = ({ accounting }) => (accounting === undefined ? undefined : slice(accounting, start - 1, length));
    subject = subjectOf(name, fold, { start, length });
    if (length === undefined) masks = masks.map((mask) => `${mask}%`);
    else text += ` ACCOUNT_LENGTH${name.slice(-1)}(${length})`;
    if (start > 1) [text, anchor] = [`${text} ACCOUNT_START${name.slice(-1)}(${start})`, undefined];
  }

  const listed = anyMask(masks);
  const matches = (thread: Thread) => {
    const written = valueOf(thread);
    if (written === undefined) return false;
    const value = fold ? written.toUpperCase() : written;
    const bare = isPositional ? value : unpadded(value);
    return (listed(withoutTrailingBlanks(value)) || (bare !== value && listed(bare))) !== negated;
  };
  let matchesInProtection: Selector['matchesInProtection'];
  if (matchesAnything(written)) {
    matchesInProtection = ({ connectionType = 'CICS' }) => name !== 'TRANSACTION' || connectionType === 'CICS';
  } else if (isPositional) {
    // A protection matches with and without leading blanks: they shift every position, and may or may not be padding.
    matchesInProtection = (thread) => {
      const value = thread[field] ?? '';
      return matches(thread) || (isPadded(value) && matches({ ...thread, [field]: unpadded(value) }));
    };
  }
  return { subject, negated, masks, text, fields, anchor, matches, matchesInProtection };
}
