import type { Verdict } from '../../engine/index.js';
import { counted, listed, printable } from '../../text/format.js';
import type { RecordedExplanation, ThreadDetail } from './explain.js';
import { causeText, indentedTable, instantIn, stepOf, tokenList } from '../phrases.js';

/** In the order in which they are shown. */
const VERDICTS: Record<Verdict['verdict'], string> = {
  violated: 'violated',
  within: 'not violated',
  spared: 'spared',
  closed: 'not in force',
  missed: 'does not select it',
};
const ORDER = Object.keys(VERDICTS);

const NAMES = ['plan', 'authid', 'jobname', 'correlation', 'connection', 'connectionType', 'status', 'where'] as const;

function verdictLines(policy: Verdict, time: (iso: string) => string): string[] {
  const { policyId, line, verdict, why, ladder, warnings, next } = policy;
  const lines = [`${policyId} (line ${line}): ${VERDICTS[verdict]}`, `  ${why}`];
  if (verdict === 'violated' || warnings.given) {
    const given = warnings.of ? `; ${warnings.given} of ${counted(warnings.of, 'warning')} given` : '';
    lines.push(`  Ladder: ${ladder.join(', ')}${given}`);
  }
  if (next?.held !== undefined) lines.push(`  Next: ${next.action}, which is held: ${next.held}`);
  else if (next) lines.push(`  Next: ${next.action}, at ${time(next.at)} at the earliest`);
  return lines;
}

function stateLines(detail: ThreadDetail, time: (iso: string) => string): string[] {
  const { thread, exempt, termination, quiescedBy, snoozed, blockers, waiters } = detail;
  const names = NAMES.flatMap((name) => (thread[name] === undefined ? [] : `${name} ${thread[name]}`));
  const lines = [
    names.join(', '),
    !!thread.unknown?.length && `The source cannot tell its ${listed(thread.unknown, 'or')}.`,
    !!thread.unproven?.length && 'Some of its counters are not proved, and can only warn.',
    !!thread.possibleTypes?.length && `Its connection type may be ${listed(thread.possibleTypes, 'or')}.`,
    blockers.length > 0 && `It waits on ${tokenList(blockers)}.`,
    waiters.total > 0 && `It holds up ${counted(waiters.total, 'thread')}; directly, ${tokenList(waiters.direct)}.`,
    exempt !== undefined && `No policy selects it: ${exempt}.`,
    termination &&
      `${termination.action} is outstanding since ${time(termination.at)}, under ${termination.policyId}: ${termination.method}`,
    quiescedBy !== undefined && `It is quiesced, under ${quiescedBy}.`,
    snoozed && 'It is snoozed.',
  ];
  return lines.flatMap((line) => (line ? `  ${line}` : []));
}

/** An answer from a recording, or the daemon's, for people. */
export function explainReport(answer: ThreadDetail & Partial<RecordedExplanation>, zone?: string): string {
  const { ssid, at, thread, policies, notes = [], decisions = [] } = answer;
  const time = (iso: string) => instantIn(zone, Date.parse(iso));
  const ordered = policies.toSorted((a, b) => ORDER.indexOf(a.verdict) - ORDER.indexOf(b.verdict));
  const history = decisions.map((it) => [instantIn(zone, it.at), stepOf(it), it.cause.policyId, causeText(it)]);
  const blocks = [
    notes,
    [`Thread ${thread.token} of ${ssid} at ${time(at)}`, ...stateLines(answer, time)],
    ordered.length ? ordered.flatMap((policy) => verdictLines(policy, time)) : ['The rules have no LIMIT.'],
    history.length ? ['Decisions', ...indentedTable(history)] : [],
  ];
  return blocks.flatMap((lines) => (lines.length ? lines.map(printable).join('\n') : [])).join('\n\n');
}
