import type { Decision } from '../../engine/index.js';
import { counted, formatCount, formatSeconds, listed, printable } from '../../text/format.js';
import type { Snapshot } from '../../thread/thread.js';
import type { PolicySummary, Summary } from './backtest.js';
import type { Change, Comparison } from './comparison.js';
import { severityOf, type Hit, type Usage, type Wait } from './hits.js';
import { causeText, indentedTable, instantIn, stepOf, tokenList, threadNames } from '../phrases.js';

const MAX_SHOWN = 20;

type Zone = string | undefined;

function waitInWords({ waitingFor, onlyWaiting }: Partial<Wait> = {}): string {
  return waitingFor ? `${onlyWaiting ? 'only waiting' : 'waiting'} for ${tokenList(waitingFor)}` : '';
}

/** One wakeup's decisions, and an empty line. */
export function wakeupReport(
  { ssid, at }: Snapshot,
  decisions: readonly Decision[],
  zone: Zone,
  waitOf?: (decision: Decision) => Wait | undefined,
): string {
  const rows = decisions.map((decision) => {
    const { thread, cause } = decision;
    const token = String(thread.token).padStart(6);
    const grounds = [causeText(decision), waitInWords(waitOf?.(decision))].filter(Boolean).join('; ');
    return [token, stepOf(decision).padEnd(17), cause.policyId, threadNames(thread), grounds];
  });
  return [`${instantIn(zone, at)} ${ssid}`, ...indentedTable(rows), ''].join('\n');
}

export function outcomeOf(hit: Hit | undefined): string {
  if (!hit) return 'left alone';
  const notes = [hit.ineffective && 'no effect', hit.held && `${hit.held} held`, waitInWords(hit)];
  return [hit.action, ...notes].filter(Boolean).join(', ');
}

export const outcomeUnder = (hit: Hit | undefined): string =>
  hit ? `${outcomeOf(hit)} (${hit.policyId})` : outcomeOf(hit);

const NAME_HEADS = ['SSID', 'TOKEN', 'PLAN', 'AUTHID', 'JOB'];
const nameCells = (hit: Hit) => [hit.ssid, String(hit.token), hit.plan ?? '', hit.authid ?? '', hit.jobname ?? ''];

function shortTable<Item>(heads: string[], items: readonly Item[], cellsOf: (item: Item) => string[]): string[] {
  if (!items.length) return [];
  const lines = indentedTable([heads, ...items.slice(0, MAX_SHOWN).map(cellsOf)]);
  const more = items.length - MAX_SHOWN;
  return more > 0 ? [...lines, `  and ${formatCount(more)} more; --summary-json lists them all`] : lines;
}

const known = (amount: number | undefined, format: (amount: number) => string) =>
  amount === undefined ? 'unknown' : format(amount);

function savedInWords({ cpu, ziipCpu, getpages }: Usage): string {
  return listed([
    cpu === undefined ? 'an unknown amount of CPU' : `${formatSeconds(cpu)} of CPU`,
    ...(ziipCpu ? [`${formatSeconds(ziipCpu)} on zIIP`] : []),
    getpages === undefined ? 'an unknown number of getpages' : counted(getpages, 'getpage'),
  ]);
}

const costOf = ({ after }: Hit) => (after?.cpu ?? 0) + (after?.ziipCpu ?? 0);

export const worstFirst = (hits: readonly Hit[]): Hit[] =>
  hits.toSorted((a, b) => severityOf(b) - severityOf(a) || costOf(b) - costOf(a));

export function policyHeading({ policyId, line, hit, terminated, threads }: PolicySummary): string {
  const held = threads.filter((thread) => thread.held).length;
  const counts = [`${counted(hit, 'thread')} hit`, `${formatCount(terminated)} terminated`];
  if (held) counts.push(`${formatCount(held)} with a step held`);
  const victims = threads.filter((thread) => thread.onlyWaiting).length;
  if (victims) counts.push(`${formatCount(victims)} only waiting`);
  return `${policyId}${line === undefined ? '' : ` (line ${line})`}: ${counts.join(', ')}`;
}

export function policyNotes({ saved, softenedBy, threads }: PolicySummary): string[] {
  const victims = threads.some((thread) => thread.onlyWaiting);
  const noEffect = new Map<string, number>();
  for (const { ineffective } of threads)
    if (ineffective) noEffect.set(ineffective, (noEffect.get(ineffective) ?? 0) + 1);
  return [
    ...(softenedBy === 'policy' ? ['It has MODE(WARN) of its own, which no flag overrides.'] : []),
    ...(victims ? ['WAITING(NO) would spare the threads that were only waiting for a lock.'] : []),
    ...Array.from(noEffect, ([why, count]) => `No effect on ${counted(count, 'thread')}: ${why}.`),
    ...(saved ? [`In the recording, the terminated went on to use ${savedInWords(saved)}.`] : []),
  ];
}

function policyLines(policy: PolicySummary, whatIf: boolean, zone: Zone): string[] {
  const { threads } = policy;
  const ziip = threads.some(({ after }) => after?.ziipCpu);
  const usageHeads = whatIf ? ['CPU AFTER', ...(ziip ? ['ZIIP AFTER'] : []), 'GETPAGES AFTER'] : [];
  const usageCells = ({ cpu, ziipCpu, getpages }: Usage) => [
    known(cpu, formatSeconds),
    ...(ziip ? [known(ziipCpu, formatSeconds)] : []),
    known(getpages, formatCount),
  ];
  return [
    '',
    policyHeading(policy),
    ...policyNotes(policy).map((note) => `  ${note}`),
    ...shortTable([...NAME_HEADS, 'STEP', 'AT', ...usageHeads], worstFirst(threads), (thread) => [
      ...nameCells(thread),
      outcomeOf(thread),
      instantIn(zone, thread.at),
      ...(thread.after ? usageCells(thread.after) : []),
    ]),
  ];
}

export const WHAT_IF =
  'What-if: a terminated thread is gone at the next snapshot, and nobody is hit for waiting for it.';

export function caveatsOf({ policies, gaps }: Summary): string[] {
  const softened = policies.some(({ softenedBy }) => softenedBy === 'mode');
  return [
    ...gaps.map((gap) => `Not tried: ${gap}.`),
    ...(softened ? ['Warn mode terminates nothing; --mode cancel shows what these rules would terminate.'] : []),
  ];
}

export function summaryReport(summary: Summary, zone: Zone): string {
  const { file, mode, whatIf, subsystems, snapshots, from, to, decisions, policies, neverFired } = summary;
  const span = from === to ? `at ${instantIn(zone, from)}` : `from ${instantIn(zone, from)} to ${instantIn(zone, to)}`;
  const closing = [...(neverFired.length ? [`Never fired: ${neverFired.join(', ')}.`] : []), ...caveatsOf(summary)];
  return [
    `${file} in ${mode.toLowerCase()} mode: ${counted(decisions, 'decision')}`,
    `${counted(snapshots, 'snapshot')} of ${listed(subsystems)} ${span}`,
    ...(whatIf ? [WHAT_IF] : []),
    ...policies.flatMap((policy) => policyLines(policy, whatIf, zone)),
    ...(closing.length ? ['', ...closing] : []),
  ]
    .map(printable)
    .join('\n');
}

export function comparisonReport({ file, newlyHit, newlySpared, unchanged }: Comparison): string {
  const section = (title: string, changes: Change[]) => [
    `${title}: ${counted(changes.length, 'thread')}`,
    ...shortTable([...NAME_HEADS, 'BEFORE', 'NOW'], changes, ({ before, now }) => {
      const thread = now ?? before;
      return [...(thread ? nameCells(thread) : []), outcomeUnder(before), outcomeUnder(now)];
    }),
  ];
  return [
    `Against ${file}`,
    ...section('Newly hit, or hit harder', newlyHit),
    ...section('Newly spared, or treated more mildly', newlySpared),
    `Hit as before: ${counted(unchanged, 'thread')}`,
  ]
    .map(printable)
    .join('\n');
}

const INSTANTS = new Set(['at', 'from', 'to']);

export const summaryToJson = (summary: Summary, against?: Comparison): string =>
  JSON.stringify({ ...summary, against }, (key, value: unknown) =>
    INSTANTS.has(key) && typeof value === 'number' ? new Date(value).toISOString() : value,
  );
