import { Poller } from '../../daemon/subsystem/poller.js';
import { refreshReport } from '../../daemon/rules/refresh-report.js';
import { RequestError } from '../../daemon/request-error.js';
import type { Subsystem } from '../../daemon/subsystem/subsystem.js';
import { withTimeout } from '../../async/timeout.js';
import { counted } from '../../text/format.js';
import { InputError, messageOf } from '../../text/input-error.js';
import { auditCommand, auditOutcome, type CommandAnswer, type CommandContext, type PartialAnswer } from '../answer.js';
import type { Command } from '../parse/command.js';

/** Abnormal completion, a stopped subsystem, and z/OS's own refusals. */
const FAILURE = /^\s*(DSN9023I|DSN3106I|IEE305I|IEE345I)\b/;

export async function dsn(
  subsystem: Subsystem,
  { db2Command }: Command<'DSN'>,
  context: CommandContext,
): Promise<PartialAnswer> {
  const { ssid } = subsystem;
  const polled = subsystem.driver instanceof Poller ? subsystem.driver.polled : undefined;
  if (!polled?.source.command) {
    return { lines: [`${ssid}: a ${subsystem.type} source takes no Db2 commands.`], items: [], failed: true };
  }
  const run = polled.source.command.bind(polled.source);
  const note = { ssid, reason: 'DSN', method: `-${db2Command}` };
  await auditCommand(context, { ...note, status: 'Pending' });
  let reply: string[] = [];
  let failure: string | undefined;
  try {
    reply = await withTimeout(polled.timeout, context.daemon.stopping.signal, (signal) => run(db2Command, signal));
    failure = reply.find((line) => FAILURE.test(line))?.trim();
  } catch (error) {
    failure = `${error instanceof InputError ? 'not sent' : 'outcome unknown'}: ${messageOf(error)}`;
  }
  const failed = failure !== undefined;
  const method = `${note.method}: ${failure ?? `${counted(reply.length, 'line')} in reply`}`;
  const auditWarnings = await auditOutcome(context, { ...note, status: failed ? 'Failed' : 'Successful', method });
  const lines = [...(reply.length ? reply : [`${ssid}: ${failure ?? 'no reply came'}`]), ...auditWarnings];
  return { lines, items: [{ ssid, ok: !failed, lines: reply }], failed };
}

export async function trace(
  { ssid, recordingSwitch }: Subsystem,
  command: Command<'TRACE_IFCID'>,
  context: CommandContext,
) {
  if (!recordingSwitch.configured) {
    const lines = [`${ssid}: its source has no record setting, so there is nowhere to write.`];
    return { lines, items: [], failed: command.ssids !== undefined };
  }
  const recording = command.state === undefined ? !recordingSwitch.running : command.state === 'ON';
  const state = recording ? 'on' : 'off';
  // The switch cannot fail, so one row is both the intent and the outcome.
  await auditCommand(context, { ssid, reason: 'TRACE_IFCID', status: 'Successful', method: `Recording ${state}` });
  recordingSwitch.running = recording;
  return { lines: [`${ssid}: recording is ${state}.`], items: [{ ssid, recording }] };
}

export async function refresh(
  command: Command<'RULE_REFRESH'>,
  { daemon, by }: CommandContext,
): Promise<CommandAnswer> {
  const { member, dryRun, force } = command;
  try {
    const result = await daemon.reloader.refresh({ by, member, dryRun, force });
    return { ...result, lines: refreshReport(result) };
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    const lines = [...refreshReport(error.facts), `Refused: ${error.message}. The old rules stay in force.`];
    throw new RequestError(error.kind, error.message, { ...error.facts, lines });
  }
}

/** `replied` resolves when the answer has left: stopping closes every connection. */
export async function stop(
  { reason }: Command<'STOP'>,
  context: CommandContext,
  replied: Promise<unknown>,
): Promise<CommandAnswer> {
  const { replicas, stopping } = context.daemon;
  const others = replicas.all.filter(({ holder }) => holder !== replicas.holder).length;
  const method = `Stop ${replicas.holder}`;
  await auditCommand(context, { reason: reason ?? 'STOP', status: 'Successful', method });
  void replied.then(() => stopping.abort(`STOP by ${context.by}`));
  const rest = `Replica ${replicas.holder} is stopping; ${counted(others, 'other goes', 'others go')} on.`;
  return { lines: [others ? rest : 'The daemon is stopping. No policy is enforced until it starts again.'] };
}
