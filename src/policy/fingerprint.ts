// Everything that goes into a LIMIT's fingerprint. Ladders in progress are stored under fingerprints, so any change to
// the keys, their order or the texts here restarts every ladder after an upgrade. A test pins the values.
import { createHash } from 'node:crypto';
import type { Criteria, Limit } from './ruleset.js';
import type { MaskList } from './values/mask-list.js';

/** A statement's criteria, with the masks that they were compiled from. */
interface MaskedCriteria extends Pick<Criteria, 'window'> {
  subsystems?: MaskList;
  selectors: readonly (MaskList & { subject: string })[];
}

export const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

const digests = new WeakMap<MaskList, string>();

/** A text for a mask list, whatever the order of its masks. Cached, since many policies may share a long list. */
function digestOf(list: MaskList): string {
  let digest = digests.get(list);
  if (digest === undefined) {
    const text = JSON.stringify([list.negated, list.masks.toSorted()]);
    digest = text.length > 64 ? sha256(text) : text;
    digests.set(list, digest);
  }
  return digest;
}

/** Stands for the members of groups that are too large to list. */
export const digestOfGroups = (groups: readonly MaskList[]): string => sha256(groups.map(digestOf).sort().join());

/** A selector's `subject`: its operand, the part of the accounting string that it reads, and whether case is ignored. */
export function subjectOf(operand: string, ignoresCase = false, part?: { start: number; length?: number }): string {
  const subject = part ? `ACCOUNT_SUBSTRING ${part.start} ${part.length ?? ''}` : operand;
  return ignoresCase ? `${subject} folded` : subject;
}

/** Which threads a statement selects, and when. A GROUPID counts by its members, and a time window with its zone. */
export function criteriaInput({ subsystems, selectors, window }: MaskedCriteria, zone: string | undefined): unknown[] {
  return [
    subsystems && digestOf(subsystems),
    selectors.map((selector) => selector.subject + digestOf(selector)).sort(),
    window && [
      { days: window.days, start: window.start, end: window.end, dates: window.dates && digestOf(window.dates) },
      zone,
    ],
  ];
}

/** Add a new operand's key with the value undefined when it is not given: JSON then omits it, and no fingerprint changes. */
export function fingerprintOf(
  limit: Omit<Limit, 'fingerprint' | 'selectors'> & MaskedCriteria,
  zone: string | undefined,
): string {
  const settings = {
    id: limit.id,
    thresholds: limit.thresholds.map((threshold) => ({
      operand: threshold.operand,
      reason: threshold.reason,
      scope: threshold.scope,
      measure: threshold.measure,
      limit: threshold.limit,
      pool: threshold.pool,
      divisor: threshold.divisor,
      waiters: threshold.waiters?.map((selector) => selector.subject + digestOf(selector)).sort(),
      per: threshold.per?.map(({ operand, ignoresCase }) => subjectOf(operand, ignoresCase)).sort(),
    })),
    logic: limit.logic,
    ladder: limit.ladder,
    exit: limit.exit,
    warnOnly: limit.warnOnly,
    minmaxInterval: limit.thresholds.some(({ scope }) => scope === 'IMAX' || scope === 'IMIN') && limit.minmaxInterval,
    addZiip: limit.addZiip,
    sustain: limit.sustain,
    escalateAfter: limit.escalateAfter,
    rollbackLimit: limit.rollbackLimit,
    audit: limit.audit,
    notifyList: limit.notifyList,
    messageId: limit.messageId,
    pace: { frequency: limit.pace.frequency, maximum: limit.pace.maximum },
    notifyOnWarning: limit.notifyOnWarning,
    resetWarning: limit.resetWarning,
  };
  return sha256(JSON.stringify([settings, ...criteriaInput(limit, zone)])).slice(0, 16);
}
