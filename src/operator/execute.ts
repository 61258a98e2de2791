import { RequestError, type RequestErrorKind } from '../daemon/request-error.js';
import type { SubsystemStatus } from '../daemon/views/status.js';
import type { Subsystem } from '../daemon/subsystem/subsystem.js';
import { dsn, refresh, stop, trace } from './commands/administration.js';
import type { CommandAnswer, CommandContext, PartialAnswer } from './answer.js';
import { cancel } from './commands/cancel.js';
import type { Command } from './parse/command.js';
import { helpOn } from './commands/help.js';
import { display, locks } from './commands/listings.js';
import { imposeHold, liftHold } from './holds.js';
import { snooze, unsnooze } from './commands/snooze.js';
import { snap, status, subsystemPart, subsystemTable } from './commands/state.js';
import type { Verb } from './parse/verbs.js';

export interface CommandRequest extends CommandContext {
  /** Those that SSID names, or all. Named ones are watched by this replica, unless the verb is a SubsystemVerb. */
  subsystems: Subsystem[];
  cancelMultiple: boolean;
  /** Has another replica do a subsystem's part. */
  askOwner: (ssid: string) => Promise<PartialAnswer>;
  /** Resolves when the answer has left. */
  replied: Promise<unknown>;
}

type SubsystemVerb = 'DISPLAY' | 'LOCK' | 'XLOCK' | 'DB2S' | 'SNAP' | 'DSN' | 'TRACE_IFCID';

interface SubsystemHandler<V extends SubsystemVerb> {
  /** What the answer calls the parts' items. */
  items: string;
  run: (subsystem: Subsystem, command: Command<V>, context: CommandContext) => PartialAnswer | Promise<PartialAnswer>;
}

/** Each subsystem answers these for itself, wherever it is watched. */
const PER_SUBSYSTEM: { [V in SubsystemVerb]: SubsystemHandler<V> } = {
  DISPLAY: { items: 'threads', run: display },
  LOCK: { items: 'locks', run: locks },
  XLOCK: { items: 'locks', run: locks },
  DB2S: { items: 'subsystems', run: subsystemPart },
  SNAP: { items: 'subsystems', run: snap },
  DSN: { items: 'replies', run: dsn },
  TRACE_IFCID: { items: 'subsystems', run: trace },
};

type DaemonVerb = Exclude<Verb, SubsystemVerb>;

const PER_DAEMON: {
  [V in DaemonVerb]: (command: Command<V>, request: CommandRequest) => CommandAnswer | Promise<CommandAnswer>;
} = {
  HELP: ({ topic }) => ({ lines: helpOn(topic) }),
  STATUS: (_command, request) => status(request),
  CANCEL: (command, request) => cancel(request.subsystems, command, request.cancelMultiple, request),
  SNOOZE: (command, request) => snooze(request.subsystems, command, request),
  UNSNOOZE: (command, request) => unsnooze(request.subsystems, command, request),
  PAUSE: ({ seconds, reason = 'Operator request' }, { daemon, by }) =>
    imposeHold(daemon, { kind: 'pause' }, seconds, { by, reason }),
  UNPAUSE: ({ reason }, { daemon, by }) => liftHold(daemon, { kind: 'pause' }, { by, reason }),
  RULE_REFRESH: refresh,
  STOP: (command, request) => stop(command, request, request.replied),
};

export const isPerSubsystem = (command: Command): command is Command<SubsystemVerb> => command.verb in PER_SUBSYSTEM;

export async function runPart<V extends SubsystemVerb>(
  subsystem: Subsystem,
  command: Command<V>,
  context: CommandContext,
) {
  return PER_SUBSYSTEM[command.verb].run(subsystem, command, context);
}

/** Merges the subsystems' answers. If one fails, it throws a RequestError that still carries the others'. */
async function gather(command: Command<SubsystemVerb>, request: CommandRequest): Promise<CommandAnswer> {
  const { verb } = command;
  const parts = await Promise.all(
    request.subsystems.map(async (subsystem): Promise<PartialAnswer & { kind?: RequestErrorKind }> => {
      try {
        return await (subsystem.owned ? runPart(subsystem, command, request) : request.askOwner(subsystem.ssid));
      } catch (error) {
        if (!(error instanceof RequestError)) throw error;
        return { lines: [`${subsystem.ssid}: ${error.message}`], items: [], failed: true, kind: error.kind };
      }
    }),
  );
  const items = parts.flatMap((part) => part.items);
  const table = verb === 'DB2S' ? subsystemTable(items as SubsystemStatus[], request.daemon.gateway.store.shared) : [];
  const answer = { lines: [...table, ...parts.flatMap(({ lines }) => lines)], [PER_SUBSYSTEM[verb].items]: items };
  const failure = parts.find(({ failed }) => failed) ?? (verb === 'TRACE_IFCID' && !items.length && parts[0]);
  if (failure) throw new RequestError(failure.kind ?? 'conflict', failure.lines.at(-1) ?? `${verb} failed`, answer);
  return answer;
}

const runOnDaemon = <V extends DaemonVerb>(command: Command<V>, request: CommandRequest) =>
  PER_DAEMON[command.verb](command, request);

/** Runs a command. A RequestError from it has `lines` among its facts if there is more to show than its message. */
export async function execute(command: Command, request: CommandRequest): Promise<CommandAnswer> {
  return isPerSubsystem(command) ? gather(command, request) : runOnDaemon(command, request);
}
