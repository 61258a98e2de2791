import { RequestError, type RequestErrorKind } from '../../daemon/request-error.js';
import type { Subsystem } from '../../daemon/subsystem/subsystem.js';
import { methodOf, refusalOf } from '../../engine/index.js';
import { counted, formatCount } from '../../text/format.js';
import { auditCommand, auditOutcome, type CommandAnswer, type CommandContext } from '../answer.js';
import { CANCEL_MULTIPLE_LIMIT, type Command } from '../parse/command.js';
import { actOn, answerOf, nameOf, succeeded, type ActionReport } from '../intervention.js';
import { shownThreads, threadTable } from './listings.js';
import type { ThreadFilter } from '../parse/qualifiers.js';
import { hasUndecidedSnapshot, searchThreads, type ThreadMatch } from './find-threads.js';

const MAX_LISTED = 20;
const BY_TOKEN = 'name one subsystem, and the thread by TOKEN and UNIQ';

/** Builds the error for a command that is refused before it acts, listing the threads concerned. */
export function refusalWithThreads(
  { daemon }: CommandContext,
  kind: RequestErrorKind,
  why: string,
  matches: ThreadMatch[],
  hints: string[] = [],
) {
  const threads = shownThreads(daemon, matches.slice(0, MAX_LISTED));
  const more = matches.length > threads.length ? [`and ${formatCount(matches.length - threads.length)} more`] : [];
  const lines = [...threadTable(threads), ...more, ...hints, `Nothing was done: ${why}.`];
  return new RequestError(kind, why, { lines, threads, matches: matches.length });
}

/** Returns the matching threads, and why the list may be incomplete. Throws if none matches. */
export async function findThreads(subsystems: Subsystem[], filter: ThreadFilter, context: CommandContext) {
  // Wait for wakeups in progress, but only a few times: on a busy subsystem they follow each other with no gap.
  for (let waits = 0; waits < 3 && subsystems.some(hasUndecidedSnapshot); waits++) {
    await Promise.all(subsystems.map((subsystem) => subsystem.settled()));
  }
  const searches = subsystems.map((subsystem) => searchThreads(subsystem, filter));
  const unavailable = searches.find((it) => it.unavailable !== undefined)?.unavailable;
  if (unavailable !== undefined) throw refusalWithThreads(context, 'conflict', unavailable, []);
  const behind = subsystems.find(hasUndecidedSnapshot);
  const incomplete =
    searches.find((it) => it.incomplete)?.incomplete ?? (behind && `${behind.ssid} is in the middle of a wakeup`);
  const matches = searches.flatMap((it) => it.matches);
  if (matches.length) return { matches, incomplete };
  const hints = searches.flatMap((it) => it.hints);
  throw refusalWithThreads(
    context,
    'unknown',
    `no thread matches${incomplete === undefined ? '' : `, but ${incomplete}`}`,
    [],
    hints,
  );
}

async function targetsOf(
  subsystems: Subsystem[],
  command: Command<'CANCEL'>,
  multiple: boolean,
  context: CommandContext,
) {
  const { filter, limit } = command;
  const { matches, incomplete } = await findThreads(subsystems, filter, context);
  const refusal = (why: string, shown = matches) => refusalWithThreads(context, 'conflict', why, shown);
  const count = counted(matches.length, 'thread');
  if (matches.length > 1 && !multiple) {
    throw refusal(`${count} match, and a CANCEL takes only one without CANCEL_MULTIPLE; add TOKEN and UNIQ`);
  }
  // A TOKEN or ACE is unique even in a partial snapshot, and the source confirms the identity before it acts.
  if (filter.unique && subsystems.length === 1 && matches.length === 1) return matches;
  if (incomplete !== undefined) throw refusal(`${incomplete}, so other threads may match; ${BY_TOKEN}`);
  const accidental = matches.filter(({ tracked }) => filter.matchesOnlyByUnderscore(tracked.thread));
  if (accidental.length) {
    const choice = 'add MASKS(YES) if _ stands for any character, or MASKS(NO) if it is part of the name';
    throw refusal(
      `${counted(accidental.length, 'thread')} would match only because _ is a wild card; ${choice}`,
      accidental,
    );
  }
  if (matches.length <= limit) return matches;
  const advice =
    matches.length > CANCEL_MULTIPLE_LIMIT.max ? 'narrow it' : `if that is meant, add LIMIT(${matches.length})`;
  throw refusal(`${count} match, over this command's LIMIT of ${formatCount(limit)}; ${advice}`);
}

function previewCancel(
  matches: ThreadMatch[],
  { action, reason }: Command<'CANCEL'>,
  { daemon }: CommandContext,
): CommandAnswer {
  const verdicts = matches.map(({ subsystem: { ssid, engine, capabilities }, tracked }) => {
    const refusal = refusalOf(action, tracked, engine.context(daemon.snoozes.holdsOn(ssid), Date.now()));
    const { method } = methodOf(action, tracked.thread, capabilities);
    const words = refusal === undefined ? `${action} would be sent as: ${method}` : `refused: ${refusal}`;
    return { refusal, line: `${nameOf(ssid, tracked.thread)}: ${words}` };
  });
  const threads = shownThreads(daemon, matches);
  const lines = [...threadTable(threads), ...verdicts.map(({ line }) => line)];
  const answer = { lines, threads, action: action.toLowerCase(), reason, dryRun: true };
  const refusal = verdicts.find((it) => it.refusal !== undefined)?.refusal;
  if (refusal !== undefined) throw new RequestError('conflict', refusal, answer);
  return answer;
}

/** Cancels the threads one at a time, so that wakeups can run in between and a PAUSE stops the rest. */
async function cancelEach(
  matches: ThreadMatch[],
  command: Command<'CANCEL'>,
  context: CommandContext,
): Promise<CommandAnswer> {
  const { daemon, by } = context;
  const { action, filter, text, reason = 'Operator request' } = command;
  const total = counted(matches.length, 'thread');
  const ssid = command.ssids.length === 1 ? command.ssids[0] : undefined;
  await auditCommand(context, { ssid, reason, status: 'Pending', method: `${text}: CANCEL_MULTIPLE of ${total}` });

  const acts: ActionReport[] = [];
  const lines: string[] = [];
  let halt: string | undefined;
  for (const { subsystem, tracked } of matches) {
    if (daemon.stopping.signal.aborted) halt ??= 'the daemon is stopping';
    if (halt !== undefined || !filter.matches(tracked.thread)) {
      lines.push(`${nameOf(subsystem.ssid, tracked.thread)}: left alone, as ${halt ?? 'it no longer matches'}`);
      continue;
    }
    try {
      const acted = await actOn(subsystem, tracked, { action, operator: by, reason });
      acts.push(acted);
      lines.push(acted.line);
      // A source that has stopped answering would hold its subsystem's wakeups up once for every thread.
      if (acted.result === 'unknown') halt = 'the outcome of an earlier action is unknown';
    } catch (error) {
      if (!(error instanceof RequestError)) throw error;
      halt = error.message;
      lines.push(`${nameOf(subsystem.ssid, tracked.thread)}: ${halt}; see THREAD_AUDIT for whether it was sent`);
    }
  }

  const ok = halt === undefined && acts.every((acted) => succeeded(acted) || acted.result === 'gone');
  const summary = `${action} was taken for ${formatCount(acts.filter(succeeded).length)} of ${total}`;
  const outcome = { ssid, reason, status: ok ? 'Successful' : 'Failed', method: `${text}: ${summary}` } as const;
  const answer = {
    lines: [...lines, `${summary}.`, ...(await auditOutcome(context, outcome))],
    results: acts.map(({ ssid, token, key, result }) => ({ ssid, token, key, result })),
    decisions: acts.flatMap(({ decisions }) => decisions),
  };
  if (!ok) throw new RequestError('conflict', summary, answer);
  return answer;
}

export async function cancel(
  subsystems: Subsystem[],
  command: Command<'CANCEL'>,
  multiple: boolean,
  context: CommandContext,
): Promise<CommandAnswer> {
  const matches = await targetsOf(subsystems, command, multiple, context);
  const { action, reason, dryRun } = command;
  const [only] = matches;
  if (dryRun) return previewCancel(matches, command, context);
  if (!only || matches.length > 1) return cancelEach(matches, command, context);
  return answerOf(await actOn(only.subsystem, only.tracked, { action, operator: context.by, reason }));
}
