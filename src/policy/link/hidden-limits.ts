import { compileMask } from '../../text/mask.js';
import type { CompiledCriteria } from './criteria.js';
import { EVERY_DAY } from '../values/list-kinds.js';
import type { MaskList } from '../values/mask-list.js';
import type { Place, Reporter } from '../report.js';
import { DAY_SECONDS } from '../values/time-value.js';
import { isOpen, type TimeWindow } from '../values/time-window.js';
import type { Steps } from '../../text/steps.js';

type NamedCriteria = CompiledCriteria & { id: string };

/** Every LIMIT is compared with every EXCLUDE, so the search stops after this much work. */
const MAX_STEPS = 20_000_000;

/** Tests only midnight and the windows' ends, since neither opens or closes at any other time. */
function windowCovers(outer: TimeWindow, inner: TimeWindow | undefined): boolean {
  if (outer.dates && (outer.dates !== inner?.dates || outer.start !== inner.start || outer.end !== inner.end))
    return false;
  const [wide, narrow] = [{ ...outer, dates: undefined }, inner && { ...inner, dates: undefined }];
  const instants = [0, outer.start, outer.end, inner?.start ?? 0, inner?.end ?? 0].filter((at) => at < DAY_SECONDS);
  return EVERY_DAY.every((day) =>
    instants.every((seconds) => !isOpen(narrow, { day, date: 0, seconds }) || isOpen(wide, { day, date: 0, seconds })),
  );
}

/** CONNECTION_TYPE(TSO) includes TSOFORE and TSOBATCH. */
const widened = (list: MaskList & { subject: string }): MaskList =>
  list.subject === 'CONNECTION_TYPE' && !list.negated && list.masks.includes('TSO')
    ? { negated: false, masks: [...list.masks, 'TSOFORE', 'TSOBATCH'] }
    : list;

/** Checks whether an EXCLUDE selects every thread that a LIMIT does. In doubt, the answer is no. */
class CoverageCheck {
  steps = 0;
  private readonly matchers = new Map<string, (value: string) => boolean>();

  covers(exclude: NamedCriteria, limit: NamedCriteria): boolean {
    this.steps += 1 + exclude.selectors.length;
    const selected = exclude.selectors.every((outer) =>
      limit.selectors.some((inner) => inner.subject === outer.subject && this.listCovers(widened(outer), inner)),
    );
    if (!selected) return false;
    if (
      exclude.subsystems &&
      !this.listCovers(exclude.subsystems, limit.subsystems ?? { negated: false, masks: ['%'] })
    ) {
      return false;
    }
    this.steps += 20;
    return !exclude.window || windowCovers(exclude.window, limit.window);
  }

  private listCovers(outer: MaskList, inner: MaskList & { subject?: string }): boolean {
    // A thread that holds no lock matches a negated LOCKED, and not LOCKED(%).
    if (!outer.negated && outer.masks[0] === '%') return !(inner.negated && inner.subject === 'LOCKED');
    if (outer.negated !== inner.negated) return false;
    const [wide, narrow] = outer.negated ? [inner, outer] : [outer, inner];
    return narrow.masks.every((mask) =>
      wide.masks.some((wider) => this.steps > MAX_STEPS || this.maskCovers(wider, mask)),
    );
  }

  private maskCovers(wide: string, narrow: string): boolean {
    this.steps += 2 + ((wide.length * narrow.length) >> 6);
    if (wide === narrow) return true;
    let matches = this.matchers.get(wide);
    if (!matches) this.matchers.set(wide, (matches = compileMask(wide)));
    // Matches the narrow mask as if it were a value. That is exact unless a _ (one character) could match a % (any).
    if (!wide.includes('_') || !narrow.includes('%')) return matches(narrow);
    return wide.endsWith('%') && matches(narrow.slice(0, narrow.indexOf('%')));
  }
}

/** Warns of each LIMIT that never fires because an EXCLUDE spares all its threads. */
export function* checkHiddenLimits(
  limits: readonly [NamedCriteria, Place][],
  excludes: readonly NamedCriteria[],
  report: Reporter,
): Steps<void> {
  const check = new CoverageCheck();
  for (const [limit, place] of limits) {
    yield;
    const covering = excludes.find((exclude) => check.steps > MAX_STEPS || check.covers(exclude, limit));
    if (check.steps > MAX_STEPS) {
      report.note(place, 'the file is too large to check whether an EXCLUDE hides this LIMIT or those after it');
      return;
    }
    if (covering) {
      const cause = `EXCLUDE ${covering.id} on line ${covering.line} spares every thread that it selects`;
      report.warning(place, `LIMIT ${limit.id} is hidden and never fires: ${cause}`);
    }
  }
}
