import { formatDiagnostic } from '../../policy/diagnostic.js';
import { counted, formatCount, formatTable, printable } from '../../text/format.js';
import type { Trial } from './rule-changes.js';
import type { Refreshed } from './reloader.js';

const MOST_SHOWN = 20;

function trialLines({ ssid, count, threads, untried }: Trial): string[] {
  const caveat = untried === undefined ? [] : [`${ssid}: not tried, as ${untried}`];
  const least = caveat.length ? 'at least ' : '';
  const headline = `${ssid}: ${least}${counted(count, 'thread')} newly on a ladder that terminates`;
  if (!count) return caveat.length ? caveat : [headline];
  const shown = threads.slice(0, MOST_SHOWN);
  const anyWaits = shown.some(({ waitsFor }) => waitsFor);
  const rows = shown.map(({ token, plan = '', authid = '', policyId, reason, observed, limit, waitsFor = [] }) => {
    const cells = [String(token), plan, authid, policyId, reason, formatCount(observed), formatCount(limit)];
    return anyWaits ? [...cells, waitsFor.join(', ')] : cells;
  });
  const heads = ['TOKEN', 'PLAN', 'AUTHID', 'POLICY', 'REASON', 'VALUE', 'LIMIT'];
  const table = formatTable([anyWaits ? [...heads, 'ONLY WAITING FOR'] : heads, ...rows]).split('\n');
  const more = count > rows.length ? [`and ${formatCount(count - rows.length)} more`] : [];
  return [...caveat, headline, ...[...table, ...more].map((line) => `  ${line}`)];
}

/** A refresh's answer for people, or as much of it as a refusal carries. */
export function refreshReport(result: Partial<Refreshed>): string[] {
  const { diagnostics = [], warnings = [], blastRadius = [], applied, dryRun, file = '', hash = '' } = result;
  const changes = (['added', 'changed', 'removed'] as const).flatMap((kind) =>
    result[kind]?.length ? `${kind}: ${result[kind].join(', ')}` : [],
  );
  const operands = result.monitorOperands?.join(', ');
  if (result.monitor) changes.push(['MONITOR changed', ...(operands ? [operands] : [])].join(': '));
  if (result.unchanged && !changes.length) changes.push('no policy changed');
  const verdict = applied ? `${file} is in force (${hash.slice(0, 12)}).` : 'This was a dry run: nothing has changed.';
  return [
    ...diagnostics.flatMap((diagnostic) => formatDiagnostic(diagnostic).split('\n')),
    ...warnings.map((warning) => `warning: ${warning}`),
    ...changes,
    ...blastRadius.flatMap(trialLines),
    ...(applied === true || dryRun === true ? [verdict] : []),
  ].map(printable);
}
