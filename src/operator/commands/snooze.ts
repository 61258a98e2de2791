import { RequestError } from '../../daemon/request-error.js';
import type { Subsystem } from '../../daemon/subsystem/subsystem.js';
import { counted } from '../../text/format.js';
import type { CommandAnswer, CommandContext } from '../answer.js';
import { refusalWithThreads, findThreads } from './cancel.js';
import type { Command } from '../parse/command.js';
import { imposeHold, liftHold, policyNamed, snoozedPolicyNamed } from '../holds.js';

export async function snooze(
  subsystems: Subsystem[],
  command: Command<'SNOOZE'>,
  context: CommandContext,
): Promise<CommandAnswer> {
  const { daemon, by } = context;
  const { seconds, reason } = command;
  if ('policyId' in command) return imposeHold(daemon, policyNamed(daemon, command.policyId), seconds, { by, reason });

  const { matches } = await findThreads(subsystems, command.filter, context);
  const [only] = matches;
  if (!only || matches.length > 1) {
    const why = `${counted(matches.length, 'thread')} match, and a SNOOZE takes only one; add TOKEN`;
    throw refusalWithThreads(context, 'conflict', why, matches);
  }
  const { thread, key } = only.tracked;
  const target = { kind: 'thread', ssid: only.subsystem.ssid, token: thread.token, key } as const;
  return imposeHold(daemon, target, seconds, { by, reason, thread });
}

/** A snoozed thread that has ended is still known by its token. */
export async function unsnooze(subsystems: Subsystem[], command: Command<'UNSNOOZE'>, context: CommandContext) {
  const { daemon, by } = context;
  const { reason } = command;
  if ('policyId' in command) return liftHold(daemon, snoozedPolicyNamed(daemon, command.policyId), { by, reason });

  const found = daemon.snoozes.list().flatMap((snoozed) => {
    if (snoozed.kind !== 'thread') return [];
    const { kind, ssid, token, key } = snoozed;
    const subsystem = subsystems.find((it) => it.ssid === ssid);
    const tracked = subsystem?.engine.tracked(token);
    const thread = tracked?.key === key ? tracked.thread : { token };
    return subsystem && command.filter.matches(thread) ? { target: { kind, ssid, token, key }, thread } : [];
  });
  const [only] = found;
  if (!only) throw new RequestError('unknown', 'no snoozed thread matches; STATUS lists the snoozes');
  if (found.length > 1) {
    const why = `${counted(found.length, 'snoozed thread')} match, and an UNSNOOZE takes only one; add TOKEN or UNIQ`;
    throw new RequestError('conflict', why);
  }
  return liftHold(daemon, only.target, { by, reason, thread: only.thread });
}
