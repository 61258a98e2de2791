import { readsZiip, thresholdName, unitOf } from '../../policy/threshold.js';
import type { Zparms } from '../../policy/zparms/read.js';
import { quoted } from '../../policy/values/value-syntax.js';
import {
  counted,
  formatAmount,
  formatCount,
  formatSeconds,
  formatTable,
  listed,
  printable,
} from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { compileMask } from '../../text/mask.js';
import { cutoffsOf, threadsNeeded, type Cutoff, type Cutoffs } from './cutoffs.js';
import { instantIn } from '../phrases.js';
import { MAX_GROUPS, UTILITY_EXCLUDES, type UsageGroup, type UsageSampler } from './usage-sampler.js';

const WEEK_MS = 7 * 86_400_000;
/** With fewer threads over a limit, one more or less moves it a long way. */
const MIN_RELIABLE_COUNT = 5;
const MAX_NAMED = 20;

export interface Suggestion {
  text: string;
  /** Where the data is too little. The text has them too, as comments. */
  warnings: string[];
}

/** A line comment, which nothing in a name can close. */
const comment = (line: string) => `* ${printable(line)}`.trimEnd();

const percent = (share: number) => `${formatCount(share * 100)}%`;

/** The language cannot escape a wild card. `_` stands in for `%`, and for what cannot be written in a file. */
const maskOf = (name: string) => name.replace(/[%\p{C}\p{Zl}\p{Zp}\uFFFD]/gu, '_');

function isAmbiguous({ name }: UsageGroup, { groups }: UsageSampler): boolean {
  const matches = compileMask(maskOf(name));
  return maskOf(name).includes('_') && [...groups.keys()].some((other) => other !== name && matches(other));
}

function idOf(prefix: string, name: string, taken: Set<string>): string {
  const stem = `${prefix}_${name.replace(/[^A-Z\d]+/g, '_').slice(0, 40)}`;
  let id = stem;
  for (let copy = 2; taken.has(id); copy++) id = `${stem}_${copy}`;
  taken.add(id);
  return id;
}

function operandOf({ threshold, limit }: Cutoff): string {
  const { operand, measure, divisor } = threshold;
  const decimal = limit.toFixed(6).replace(/\.?0+$/, '');
  if (divisor) return `${operand}(${measure},${divisor},${decimal})`;
  return `${operand}(${unitOf(threshold) === 'seconds' ? `${decimal}s` : limit})`;
}

function evidenceOf({ name, threads }: UsageGroup, { cutoffs, sampled, flagged }: Cutoffs, share: number): string[] {
  const rows = cutoffs.map(({ threshold, median, p90, highest, limit, over }) => {
    const amounts = [median, p90, highest, limit].map((amount) => formatAmount(amount, unitOf(threshold)));
    return [thresholdName(threshold), ...amounts, formatCount(over)];
  });
  const basis = sampled < threads ? ` In a sample of ${formatCount(sampled)}, it` : ' It';
  return [
    `${name}: ${counted(threads, 'thread')}.${basis} flags ${formatCount(flagged)} (${percent(flagged / sampled)}).`,
    ...formatTable([['', 'MEDIAN', '90%', 'HIGHEST', 'LIMIT', 'OVER'], ...rows]).split('\n'),
    ...(flagged < Math.round(sampled * share) ? ['The next threads have equal values, and are too many to add.'] : []),
    ...(sampled * share < MIN_RELIABLE_COUNT
      ? ['Thin evidence: so few threads are over it that it is a rough guess.']
      : []),
  ];
}

function statementOf(id: string, selector: string, name: string, cutoffs: Cutoff[], notWaiting: boolean): string[] {
  const mask = maskOf(name);
  const ziip = cutoffs.some(({ threshold }) => readsZiip(threshold));
  return [
    `LIMIT POLICY_ID(${id})`,
    `  ${selector}(${/^[A-Z\d_@#$]+$/.test(mask) ? mask : quoted(mask)})`,
    ...(notWaiting ? ['  WAITING(NO)'] : []),
    ...cutoffs.map((cutoff) => `  ${operandOf(cutoff)}`),
    ...(ziip ? ['  ADD_ZIIP_DATA(YES)'] : []),
    '  ACTION(WARN)',
  ];
}

function namesOf(groups: readonly UsageGroup[]): string {
  const names = groups.slice(0, MAX_NAMED).map(({ name, threads }) => `${name} (${formatCount(threads)})`);
  return listed(groups.length > MAX_NAMED ? [...names, `${formatCount(groups.length - MAX_NAMED)} more`] : names);
}

function lockWaitWarningOf({ sparesWaiters, subsystems, withLockWaits }: UsageSampler): string | false {
  const lacking = subsystems.filter((ssid) => !withLockWaits.has(ssid));
  const effect = withLockWaits.size
    ? 'WAITING(NO) may match nothing there'
    : 'the limits have no WAITING(NO) and also flag a thread that only waits for a lock';
  return sparesWaiters && lacking.length > 0 && `the recording of ${listed(lacking)} has no blockedBy, so ${effect}`;
}

function warningsOf(sampler: UsageSampler, tooSmall: UsageGroup[], ambiguous: UsageGroup[], share: number): string[] {
  const { leftOut, grouping, thresholds, groups } = sampler;
  const { label } = grouping;
  const operands = thresholds.map(thresholdName);
  const isKnown = (index: number) =>
    [...groups.values()].some(({ peaks }) => peaks[index]?.some((peak) => !Number.isNaN(peak)));
  const unknown = operands.filter((_, index) => !isKnown(index));
  const threads = (count: number) => counted(count, 'thread');
  const warnings = [
    tooSmall.length > 0 &&
      `too little data: to flag ${percent(share)}, a ${label} needs ${threads(threadsNeeded(share))}; no limit for ${namesOf(tooSmall)}`,
    ambiguous.length > 0 && `no limit for ${namesOf(ambiguous)}: as a mask, the name would select another ${label} too`,
    unknown.length > 0 && `no thread that was counted has a value for ${listed(unknown, 'or')}`,
    lockWaitWarningOf(sampler),
    leftOut.unnamed > 0 && `left out ${threads(leftOut.unnamed)} with no ${label} that a selector can name`,
    leftOut.unmeasured > 0 && `left out ${threads(leftOut.unmeasured)} with no value for ${listed(operands, 'or')}`,
    leftOut.overflow > 0 && `left out ${threads(leftOut.overflow)} of ${label}s after the first ${MAX_GROUPS}`,
  ];
  return warnings.flatMap((warning) => (warning ? printable(warning) : []));
}

/** Breaks a remark at blanks, into lines that fit a control file's 72 columns. */
const wrapped = (text: string) => text.match(/\S.{0,68}(?=\s|$)|\S+/g) ?? [];

function headOf({ span, subsystems, grouping }: UsageSampler, share: number, zone: string | undefined): string[] {
  const { snapshots, from, to } = span;
  const length = formatSeconds(Math.round((to - from) / 1000));
  return [
    `Limits that would flag ${percent(share)} of the threads of each ${grouping.label}.`,
    `From ${counted(snapshots, 'snapshot')} of ${listed(subsystems)}, ${instantIn(zone, from)} to ${instantIn(zone, to)}.`,
    'Each thread counts once, at its highest value, with its parallel tasks added in. Protected threads, inactive threads and utilities are left out.',
    'These limits mark what is unusual, not what is harmful: read whom they flag before you add CANCEL.',
    ...(to - from < WEEK_MS ? [`The recording spans only ${length}, so it may lack your busiest days.`] : []),
  ];
}

/** A warn-mode policy from a finished sampler. With too little data for any limit, it throws an InputError. */
export function suggest(sampler: UsageSampler, share: number, zone?: string, zparms?: Zparms): Suggestion {
  const { selector, prefix } = sampler.grouping;
  const groups = [...sampler.groups.values()].filter(({ threads }) => threads > 0);
  const tooSmall: UsageGroup[] = [];
  const ambiguous: UsageGroup[] = [];
  const ids = new Set<string>();
  const blocks: string[][] = [];
  const notWaiting = sampler.sparesWaiters && sampler.withLockWaits.size > 0;
  for (const group of groups.sort((a, b) => b.threads - a.threads)) {
    const found = cutoffsOf(group, sampler.thresholds, share);
    if (!found.cutoffs.length) tooSmall.push(group);
    else if (isAmbiguous(group, sampler)) ambiguous.push(group);
    else {
      const statement = statementOf(idOf(prefix, group.name, ids), selector, group.name, found.cutoffs, notWaiting);
      blocks.push([...evidenceOf(group, found, share).map(comment), ...statement]);
    }
  }
  const warnings = warningsOf(sampler, tooSmall, ambiguous, share);
  if (zparms?.ACCUMACC) {
    warnings.push(
      `ACCUMACC=${zparms.ACCUMACC} rolls several remote or RRSAF transactions into one accounting record, so limits from such records overstate one transaction`,
    );
  }
  if (!blocks.length) {
    const advice = 'Record for longer, raise --share, or try another --by or --limits.';
    throw new InputError(['too little data to suggest any limit', ...warnings, advice].join('\n  '));
  }
  const remarks = (lines: string[]) => lines.flatMap(wrapped).map(comment);
  const parts = [
    remarks(headOf(sampler, share, zone)),
    ...warnings.map((warning) => remarks([`Warning: ${warning}.`])),
    ['MONITOR MODE(WARN)'],
    UTILITY_EXCLUDES,
    ...blocks,
  ];
  return { text: parts.map((lines) => lines.join('\n')).join('\n\n'), warnings };
}
