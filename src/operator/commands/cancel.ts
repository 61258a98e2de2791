import { RequestError, type RequestErrorKind } from '../../daemon/request-error.js';
import type { Subsystem } from '../../daemon/subsystem/subsystem.js';
import { methodOf, refusalOf } from '../../engine/index.js';
import { counted, formatCount } from '../../text/format.js';
import { noteCommand, noteOutcome, type Answer, type Context } from '../answer.js';
import { CANCELLED, type Command } from '../parse/command.js';
import { actOn, answerOf, nameOf, succeeded, type Acted } from '../intervention.js';
import { shownThreads, threadTable } from './listings.js';
import type { Filter } from '../parse/qualifiers.js';
import { isBehind, survey, type Match } from './find-threads.js';

const MOST_LISTED = 20;
const BY_TOKEN = 'name one subsystem, and the thread by TOKEN and UNIQ';

/** A refusal before anything was done, with the threads that it is about. */
export function declined(
  { daemon }: Context,
  kind: RequestErrorKind,
  why: string,
  matches: Match[],
  hints: string[] = [],
) {
  const threads = shownThreads(daemon, matches.slice(0, MOST_LISTED));
  const more = matches.length > threads.length ? [`and ${formatCount(matches.length - threads.length)} more`] : [];
  const lines = [...threadTable(threads), ...more, ...hints, `Nothing was done: ${why}.`];
  return new RequestError(kind, why, { lines, threads, matches: matches.length });
}

/** At least one match, and why there may be others. */
export async function findThreads(subsystems: Subsystem[], filter: Filter, context: Context) {
  // Each wait ends a wakeup, so more than a few means that wakeups follow each other with no gap.
  for (let waits = 0; waits < 3 && subsystems.some(isBehind); waits++) {
    await Promise.all(subsystems.map((subsystem) => subsystem.settled()));
  }
  const surveys = subsystems.map((subsystem) => survey(subsystem, filter));
  const blind = surveys.find((it) => it.blind !== undefined)?.blind;
  if (blind !== undefined) throw declined(context, 'conflict', blind, []);
  const behind = subsystems.find(isBehind);
  const doubt = surveys.find((it) => it.doubt)?.doubt ?? (behind && `${behind.ssid} is in the middle of a wakeup`);
  const matches = surveys.flatMap((it) => it.matches);
  if (matches.length) return { matches, doubt };
  const hints = surveys.flatMap((it) => it.hints);
  throw declined(context, 'unknown', `no thread matches${doubt === undefined ? '' : `, but ${doubt}`}`, [], hints);
}

async function targetsOf(subsystems: Subsystem[], command: Command<'CANCEL'>, multiple: boolean, context: Context) {
  const { filter, limit } = command;
  const { matches, doubt } = await findThreads(subsystems, filter, context);
  const refusal = (why: string, shown = matches) => declined(context, 'conflict', why, shown);
  const count = counted(matches.length, 'thread');
  if (matches.length > 1 && !multiple) {
    throw refusal(`${count} match, and a CANCEL takes only one without CANCEL_MULTIPLE; add TOKEN and UNIQ`);
  }
  // A token needs no other thread to be seen, and the source confirms the thread's identity before it acts.
  if (filter.pins && subsystems.length === 1 && matches.length === 1) return matches;
  if (doubt !== undefined) throw refusal(`${doubt}, so other threads may match; ${BY_TOKEN}`);
  const strangers = matches.filter(({ tracked }) => filter.matchesByChance(tracked.thread));
  if (strangers.length) {
    const choice = 'add MASKS(YES) if _ stands for any character, or MASKS(NO) if it is part of the name';
    throw refusal(
      `${counted(strangers.length, 'thread')} would match only because _ is a wild card; ${choice}`,
      strangers,
    );
  }
  if (matches.length <= limit) return matches;
  const advice = matches.length > CANCELLED.most ? 'narrow it' : `if that is meant, add LIMIT(${matches.length})`;
  throw refusal(`${count} match, over this command's LIMIT of ${formatCount(limit)}; ${advice}`);
}

function rehearse(matches: Match[], { action, reason }: Command<'CANCEL'>, { daemon }: Context): Answer {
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

/** One by one, so that wakeups go on and a PAUSE takes hold half-way. */
async function cancelEach(matches: Match[], command: Command<'CANCEL'>, context: Context): Promise<Answer> {
  const { daemon, by } = context;
  const { action, filter, text, reason = 'Operator request' } = command;
  const total = counted(matches.length, 'thread');
  const ssid = command.ssids.length === 1 ? command.ssids[0] : undefined;
  await noteCommand(context, { ssid, reason, status: 'Pending', method: `${text}: CANCEL_MULTIPLE of ${total}` });

  const acts: Acted[] = [];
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
    lines: [...lines, `${summary}.`, ...(await noteOutcome(context, outcome))],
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
  context: Context,
): Promise<Answer> {
  const matches = await targetsOf(subsystems, command, multiple, context);
  const { action, reason, dryRun } = command;
  const [only] = matches;
  if (dryRun) return rehearse(matches, command, context);
  if (!only || matches.length > 1) return cancelEach(matches, command, context);
  return answerOf(await actOn(only.subsystem, only.tracked, { action, operator: context.by, reason }));
}
