import { accessSync, constants, statSync } from 'node:fs';
import { withTimeout } from '../async/timeout.js';
import type { ExitCall, ExitOutcome } from '../engine/index.js';
import { MANUAL } from '../policy/ruleset.js';
import { formatSeconds } from '../text/format.js';
import { fileError, messageOf } from '../text/input-error.js';
import { didYouMean } from '../text/nearest.js';
import { ACTIONS } from '../thread/actions.js';
import { runProgram, type ExitProgram } from './process.js';
import { clipped, withoutSecrets } from '../text/untrusted-text.js';
import { EXIT_DEFAULTS, type ExitSettings } from './settings.js';

/** The only variables that an exit inherits: the rest of the daemon's environment may hold tokens and passwords. */
const INHERITED = ['PATH', 'LANG', 'TZ'];
const MAX_WAITING = 1000;
/** A shorter value is no secret, and hiding it would garble the error. */
const SHORTEST_SECRET = 6;

const ANSWER_KEYS = new Map([
  ['handled', 'boolean'],
  ['audit', 'boolean'],
  ['notifyUser', 'boolean'],
  ['notifyAdmin', 'boolean'],
  ['method', 'string'],
  ['reason', 'string'],
]);

interface ConfiguredExit {
  program: ExitProgram;
  secrets: string[];
  freeSlots: number;
  /** The calls that wait for a slot, oldest first. Each function gives its call the slot. */
  waiting: Set<() => void>;
}

function requestOf({ id, at, exit, ssid, cause, intended, thread }: ExitCall) {
  return {
    id,
    exit,
    at: new Date(at).toISOString(),
    ssid,
    policy: cause.policyId,
    reason: cause.reason,
    observed: cause.observed,
    limit: cause.limit,
    unit: cause.unit,
    manual: cause.policyId === MANUAL,
    operator: cause.operator,
    intended: intended && ACTIONS[intended].taken,
    thread,
  };
}

/** Parses an exit's answer. Strict, because a mistyped key that read as "handed back" could let a cancel through. */
function outcomeFrom(output: string, clean: (text: string) => string): ExitOutcome {
  let answer: unknown;
  try {
    answer = JSON.parse(output.trim());
  } catch {
    throw new Error(output.trim() ? 'its output is not one JSON object' : 'it gave no answer');
  }
  if (typeof answer !== 'object' || !answer || Array.isArray(answer))
    throw new Error('its output is not one JSON object');
  for (const [key, value] of Object.entries(answer)) {
    const type = ANSWER_KEYS.get(key);
    if (!type)
      throw new Error(`its answer has the unknown key ${clipped(key, 40)}${didYouMean(key, [...ANSWER_KEYS.keys()])}`);
    if (typeof value !== type)
      throw new Error(`${key} in its answer must be ${type === 'string' ? 'text' : 'true or false'}`);
  }
  const {
    handled,
    audit = true,
    notifyUser = true,
    notifyAdmin = true,
    method,
    reason,
  } = answer as Partial<ExitOutcome>;
  if (handled === undefined) throw new Error('its answer needs handled, true or false');
  if (!handled) return { result: 'done', handled };
  const words = { ...(method && { method: clean(method) }), ...(reason && { reason: clean(reason) }) };
  return { result: 'done', handled, audit, notifyUser, notifyAdmin, ...words };
}

/**
 * Waits for one of the exit's `concurrency` slots. Each exit has its own, so one that hangs holds up no other. The
 * wait has the exit's time limit too, because a wakeup waits for all of its calls.
 */
async function acquireSlot(exit: ConfiguredExit, signal: AbortSignal): Promise<void> {
  const { waiting, program } = exit;
  if (!exit.freeSlots && waiting.size >= MAX_WAITING && !signal.aborted)
    throw new Error(`${MAX_WAITING} calls are waiting for it already`);
  const wait = (limit: AbortSignal) =>
    new Promise<void>((resolve) => {
      const enter = () => {
        waiting.delete(enter);
        exit.freeSlots--;
        resolve();
      };
      limit.addEventListener('abort', () => waiting.delete(enter));
      if (exit.freeSlots) enter();
      else waiting.add(enter);
    });
  await withTimeout(program.timeout, signal, wait).catch(() => {
    const late = `its turn did not come within ${formatSeconds(program.timeout)}`;
    throw new Error(signal.aborted ? 'it was interrupted before it started' : late);
  });
}

/** The site's programs. Rules give only a name; what runs is up to the configuration. */
export class Exits {
  /** As the configuration spells them. */
  readonly names: string[];
  private readonly exits = new Map<string, ConfiguredExit>();

  constructor({ exits = {} }: ExitSettings, resolvePath: (path: string) => string) {
    this.names = Object.keys(exits);
    const inherited = Object.fromEntries(INHERITED.map((name) => [name, process.env[name]]));
    for (const [name, settings] of Object.entries(exits)) {
      const { command, args = [], env = {}, timeout, concurrency } = { ...EXIT_DEFAULTS, ...settings };
      this.exits.set(name.toUpperCase(), {
        program: { command: resolvePath(command), args, cwd: resolvePath('.'), env: { ...inherited, ...env }, timeout },
        secrets: Object.values(env).filter((value) => value.length >= SHORTEST_SECRET),
        freeSlots: concurrency,
        waiting: new Set(),
      });
    }
  }

  /** Never rejects. Anything but a clear answer is `failed`. */
  async call(call: ExitCall, signal: AbortSignal): Promise<ExitOutcome> {
    const exit = this.exits.get(call.exit.toUpperCase());
    if (!exit) return { result: 'failed', detail: this.faultOf(call.exit) };
    const clean = (text: string) => clipped(withoutSecrets(text, exit.secrets), 300);
    try {
      await acquireSlot(exit, signal);
    } catch (error) {
      return { result: 'failed', detail: messageOf(error) };
    }
    try {
      signal.throwIfAborted();
      const { fault, stdout, stderr } = await runProgram(exit.program, `${JSON.stringify(requestOf(call))}\n`, signal);
      if (!fault) return outcomeFrom(stdout, clean);
      const lastLine = withoutSecrets(stderr, exit.secrets).trim().split('\n').at(-1);
      return { result: 'failed', detail: clean(lastLine ? `${fault}: ${lastLine}` : fault) };
    } catch (error) {
      return { result: 'failed', detail: clean(messageOf(error)) };
    } finally {
      exit.freeSlots++;
      const [next] = exit.waiting;
      next?.();
    }
  }

  /** Why a call could not even start, if that can be told without making one. */
  faultOf(name: string): string | undefined {
    const command = this.exits.get(name.toUpperCase())?.program.command;
    if (command === undefined) return `the configuration has no such exit${didYouMean(name, [...this.exits.keys()])}`;
    try {
      accessSync(command, constants.X_OK);
      return statSync(command).isFile() ? undefined : `${command}: this is not a file`;
    } catch (error) {
      return fileError(command, error).message;
    }
  }
}
