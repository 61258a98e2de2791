import type { FastifyReply, FastifyRequest } from 'fastify';
import Type from 'typebox';
import type { Daemon } from '../../daemon/daemon.js';
import { RequestError } from '../../daemon/request-error.js';
import type { Subsystem } from '../../daemon/subsystem/subsystem.js';
import type { PartialAnswer } from '../../operator/answer.js';
import { parseCommand, verbOf, type Command } from '../../operator/parse/command.js';
import { execute, isPerSubsystem, runPart } from '../../operator/execute.js';
import { CommandError } from '../../operator/parse/operands.js';
import { VERBS } from '../../operator/parse/verbs.js';
import { listed, printable } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { API, CLOSED, type App, type Caller } from '../app.js';
import { askOwner, forwardToOwner, subsystemNamed } from '../owner.js';
import { problems } from '../problem.js';
import { mayAct } from '../roles.js';

const command = Type.String({ description: 'One command, such as DISPLAY SSID(DB2A) PLAN(HR%). HELP lists them.' });

const CommandBody = Type.Object(
  {
    command,
    cancelMultiple: Type.Optional(Type.Boolean({ description: 'Let a CANCEL take more than one thread.' })),
    dryRun: Type.Optional(Type.Boolean({ description: 'For CANCEL and RULE_REFRESH: only report.' })),
  },
  CLOSED,
);

function commandFrom(caller: Caller, text: string, dryRun = false): Command {
  const verb = verbOf(text);
  const { role } = VERBS[verb];
  if (!mayAct(caller, role)) {
    throw new RequestError('forbidden', `${verb} needs the ${role} role, and ${caller.name} has ${caller.role}`);
  }
  const parsed = parseCommand(text);
  if (!dryRun) return parsed;
  if ('dryRun' in parsed) return { ...parsed, dryRun };
  throw new InputError(`${verb} has no dry run`);
}

/**
 * Rethrows a command's error with `lines`, and with control characters escaped: Db2 clients choose some of the text.
 */
function rethrowWithLines(error: unknown): never {
  if (!(error instanceof RequestError || error instanceof InputError)) throw error;
  const { kind, facts } = error instanceof RequestError ? error : new RequestError('malformed', '');
  const lines = ((facts.lines as string[] | undefined) ?? [error.message]).map(printable);
  const column = error instanceof CommandError ? error.column : undefined;
  throw new RequestError(kind, printable(error.message), { ...facts, lines, column });
}

/** Throws unless one replica watches all these subsystems, since one process must see all the matching threads. */
async function requireOneOwner({ replicas }: Daemon, subsystems: Subsystem[], { verb }: Command): Promise<void> {
  await replicas.readLeases();
  const owners = subsystems.map(({ ssid }) => ({ ssid, owner: replicas.ownerOf(ssid) }));
  if (new Set(owners.map(({ owner }) => owner?.holder)).size === 1) return;
  const places = listed(owners.map(({ ssid, owner }) => `${ssid} by ${owner?.holder ?? 'none just now'}`));
  const advice = `give each subsystem its own ${verb}, which any replica takes`;
  throw new RequestError('conflict', `different replicas watch these subsystems (${places}); ${advice}`, { owners });
}

async function partFrom(
  daemon: Daemon,
  ssid: string,
  request: FastifyRequest,
  reply: FastifyReply,
  command: string,
): Promise<PartialAnswer> {
  const url = `${API}/commands/${encodeURIComponent(ssid)}`;
  const { status, type, body } = await askOwner(daemon, ssid, request, reply, {
    url,
    body: JSON.stringify({ command }),
  });
  if (status === 200) return JSON.parse(body.toString()) as PartialAnswer;
  const { detail = '' } = type.includes('problem+json') ? (JSON.parse(body.toString()) as { detail?: string }) : {};
  throw new RequestError('unavailable', `the replica that watches it answered ${status} ${detail}`.trim());
}

export function commandRoutes(app: App, daemon: Daemon): void {
  const config = { role: 'viewer' } as const;
  const subsystemsOf = (parsed: Command) =>
    'ssids' in parsed && parsed.ssids ? parsed.ssids.map((ssid) => subsystemNamed(daemon, ssid)) : undefined;

  const schema = {
    tags: ['Operator'],
    summary: 'Run a console command',
    body: CommandBody,
    response: {
      200: Type.Unknown({ description: 'ok, lines for people, and the same facts for programs' }),
      ...problems({
        400: 'A syntax error; see column',
        403: 'The command needs a higher role',
        404: 'No such subsystem, or no thread matches',
        409: 'More than one thread matches, or the action was refused or failed; see lines',
        422: 'RULE_REFRESH found errors in the file',
        503: "The store is down, or a subsystem's owner cannot be reached",
      }),
    },
  };
  app.post(`${API}/commands`, { config, schema }, async (request, reply) => {
    const { caller, body } = request;
    const replied = new Promise((resolve) => reply.raw.once('close', resolve));
    try {
      const parsed = commandFrom(caller, body.command, body.dryRun);
      const named = subsystemsOf(parsed);
      const elsewhere = isPerSubsystem(parsed) ? undefined : named?.find(({ owned }) => !owned);
      if (named && elsewhere) {
        await requireOneOwner(daemon, named, parsed);
        return await forwardToOwner(daemon, elsewhere.ssid, request, reply);
      }
      const answer = await execute(parsed, {
        daemon,
        by: caller.name,
        replied,
        cancelMultiple: body.cancelMultiple ?? false,
        subsystems: named ?? [...daemon.subsystems.values()],
        askOwner: (ssid) => partFrom(daemon, ssid, request, reply, body.command),
      });
      return { ok: true, ...answer, lines: answer.lines.map(printable) };
    } catch (error) {
      return rethrowWithLines(error);
    }
  });

  // Another replica calls this for one subsystem's part. It passes on the caller's token, and so the role and name.
  const part = { hide: true, params: Type.Object({ ssid: Type.String() }), body: Type.Object({ command }, CLOSED) };
  app.post(`${API}/commands/:ssid`, { config, schema: part }, ({ caller, params, body }) => {
    const parsed = commandFrom(caller, body.command);
    const subsystem = subsystemNamed(daemon, params.ssid);
    if (!isPerSubsystem(parsed) || subsystemsOf(parsed)?.includes(subsystem) === false) {
      throw new InputError(`${subsystem.ssid} has no part in this command`);
    }
    if (!subsystem.owned) throw new RequestError('unavailable', `this replica no longer watches ${subsystem.ssid}`);
    return runPart(subsystem, parsed, { daemon, by: caller.name });
  });
}
