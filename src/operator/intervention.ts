import { RequestError } from '../daemon/request-error.js';
import type { Subsystem } from '../daemon/subsystem/subsystem.js';
import { failureOf, type Decision, type ExitOutcome, type Intervention, type TrackedThread } from '../engine/index.js';
import type { NewAuditRow } from '../store/audit/columns.js';
import { rowOf } from '../store/audit/row.js';
import { printable } from '../text/format.js';
import type { Thread } from '../thread/thread.js';

/** `queued` waits for a push source's next reply, and `handled` was taken over by a site's exit. */
export type ActionResult = 'sent' | 'queued' | 'handled' | 'refused' | 'failed' | 'unknown' | 'gone';

/** What became of an operator's action against one thread. */
export interface ActionReport {
  ssid: string;
  token: number;
  key: string;
  result: ActionResult;
  /** The result as a line of text. */
  line: string;
  decisions: NewAuditRow[];
  outcome?: ExitOutcome;
}

export const succeeded = ({ result }: ActionReport): boolean => ['sent', 'queued', 'handled'].includes(result);

export function nameOf(ssid: string, { token, plan, authid }: Thread): string {
  const names = [plan && `plan ${plan}`, authid && `authid ${authid}`].filter(Boolean).join(', ');
  return printable(`${ssid} thread ${token}${names && ` (${names})`}`);
}

/** The thread that has this token now. With a key, it must be the very one that the operator saw. */
export function requireThread({ ssid, engine, health }: Subsystem, token: number, key?: string): TrackedThread {
  const tracked = engine.tracked(token);
  if (!tracked && health.receivedAt === undefined) {
    throw new RequestError('unavailable', `there is no snapshot of ${ssid} yet: ${health.fault ?? 'try again'}`);
  }
  if (!tracked)
    throw new RequestError('unknown', `${ssid} has no thread ${token}: it has ended, or is a parallel task`);
  if (key === undefined || key === tracked.key) return tracked;
  const detail = `token ${token} is now another thread's, so nothing was done; it is ${nameOf(ssid, tracked.thread)}`;
  throw new RequestError('conflict', detail, { result: 'reused', lines: [detail] });
}

function resultOf(last: Decision | undefined, outcome: ExitOutcome | undefined): [ActionResult, string] {
  if (!last) return ['gone', 'it has ended, so nothing was sent'];
  const { status, action, method } = last;
  if (status === 'Suppressed') return ['refused', method.replace(/^Refused/, 'refused')];
  if (last.alarm) return ['failed', method];
  if (!outcome) return ['queued', `${method} goes out in the reply to the collector's next snapshot`];
  if (outcome.result === 'gone') return ['gone', `it has ended, so nothing was sent (${failureOf(outcome)})`];
  if (action === 'PGM') return outcome.result === 'done' ? ['handled', method] : ['failed', method];
  if (outcome.result === 'done') return ['sent', `${method} was accepted; THREAD_AUDIT will say when the thread ends`];
  return [outcome.result, `${method}${outcome.result === 'failed' ? ' failed' : ''}: ${failureOf(outcome)}`];
}

/** Takes an operator's action against a thread. Every route and command goes through here. */
export async function actOn(
  subsystem: Subsystem,
  { thread, key }: Pick<TrackedThread, 'thread' | 'key'>,
  request: Pick<Intervention, 'action' | 'operator' | 'reason'>,
): Promise<ActionReport> {
  const { ssid } = subsystem;
  const { token } = thread;
  const { decisions, outcome } = await subsystem.intervene({ ...request, token, key });
  const [result, words] = resultOf(decisions.at(-1), outcome);
  const line = `${nameOf(ssid, thread)}: ${printable(words)}`;
  return { ssid, token, key, result, line, decisions: decisions.map(rowOf), outcome };
}

/** Returns the answer to an action against one thread or, unless it succeeded, throws it as a RequestError. */
export function answerOf(acted: ActionReport): { lines: string[] } & Omit<ActionReport, 'line'> {
  const { line, ...facts } = acted;
  const answer = { lines: [line], ...facts };
  if (succeeded(acted)) return answer;
  throw new RequestError(acted.result === 'gone' ? 'unknown' : 'conflict', line, answer);
}
