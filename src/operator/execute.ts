import { RequestError, type RequestErrorKind } from '../daemon/request-error.js';
import type { SubsystemStatus } from '../daemon/views/status.js';
import type { Subsystem } from '../daemon/subsystem/subsystem.js';
import { dsn, refresh, stop, trace } from './commands/administration.js';
import type { Answer, Context, Part } from './answer.js';
import { cancel } from './commands/cancel.js';
import type { Command } from './parse/command.js';
import { helpOn } from './commands/help.js';
import { display, locks } from './commands/listings.js';
import { impose, lift } from './holds.js';
import { snooze, unsnooze } from './commands/snooze.js';
import { snap, status, subsystemPart, subsystemTable } from './commands/state.js';
import type { Verb } from './parse/verbs.js';

export interface Request extends Context {
  /** Those that SSID names, or all. Unless the command is in parts, this replica watches those that are named. */
  subsystems: Subsystem[];
  cancelMultiple: boolean;
  /** Has another replica do a subsystem's part. */
  askOwner: (ssid: string) => Promise<Part>;
  /** Resolves when the answer has left. */
  replied: Promise<unknown>;
}

type PartedVerb = 'DISPLAY' | 'LOCK' | 'XLOCK' | 'DB2S' | 'SNAP' | 'DSN' | 'TRACE_IFCID';

interface Parted<V extends PartedVerb> {
  /** What the answer calls the parts' items. */
  items: string;
  run: (subsystem: Subsystem, command: Command<V>, context: Context) => Part | Promise<Part>;
}

/** Each subsystem answers these for itself, wherever it is watched. */
const PARTED: { [V in PartedVerb]: Parted<V> } = {
  DISPLAY: { items: 'threads', run: display },
  LOCK: { items: 'locks', run: locks },
  XLOCK: { items: 'locks', run: locks },
  DB2S: { items: 'subsystems', run: subsystemPart },
  SNAP: { items: 'subsystems', run: snap },
  DSN: { items: 'replies', run: dsn },
  TRACE_IFCID: { items: 'subsystems', run: trace },
};

type WholeVerb = Exclude<Verb, PartedVerb>;

const WHOLE: { [V in WholeVerb]: (command: Command<V>, request: Request) => Answer | Promise<Answer> } = {
  HELP: ({ topic }) => ({ lines: helpOn(topic) }),
  STATUS: (_command, request) => status(request),
  CANCEL: (command, request) => cancel(request.subsystems, command, request.cancelMultiple, request),
  SNOOZE: (command, request) => snooze(request.subsystems, command, request),
  UNSNOOZE: (command, request) => unsnooze(request.subsystems, command, request),
  PAUSE: ({ seconds, reason = 'Operator request' }, { daemon, by }) =>
    impose(daemon, { kind: 'pause' }, seconds, { by, reason }),
  UNPAUSE: ({ reason }, { daemon, by }) => lift(daemon, { kind: 'pause' }, { by, reason }),
  RULE_REFRESH: refresh,
  STOP: (command, request) => stop(command, request, request.replied),
};

export const isParted = (command: Command): command is Command<PartedVerb> => command.verb in PARTED;

export async function runPart<V extends PartedVerb>(subsystem: Subsystem, command: Command<V>, context: Context) {
  return PARTED[command.verb].run(subsystem, command, context);
}

/** A subsystem that cannot answer makes the whole a refusal, which still carries the others' answers. */
async function gather(command: Command<PartedVerb>, request: Request): Promise<Answer> {
  const { verb } = command;
  const parts = await Promise.all(
    request.subsystems.map(async (subsystem): Promise<Part & { kind?: RequestErrorKind }> => {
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
  const answer = { lines: [...table, ...parts.flatMap(({ lines }) => lines)], [PARTED[verb].items]: items };
  const failure = parts.find(({ failed }) => failed) ?? (verb === 'TRACE_IFCID' && !items.length && parts[0]);
  if (failure) throw new RequestError(failure.kind ?? 'conflict', failure.lines.at(-1) ?? `${verb} failed`, answer);
  return answer;
}

const runWhole = <V extends WholeVerb>(command: Command<V>, request: Request) => WHOLE[command.verb](command, request);

/** Throws a Refusal, with `lines` among its facts where there is more to show than its message. */
export async function execute(command: Command, request: Request): Promise<Answer> {
  return isParted(command) ? gather(command, request) : runWhole(command, request);
}
