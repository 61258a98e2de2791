import { pino, stdTimeFunctions, type Logger } from 'pino';
import { describeDecision, type Decision } from '../../engine/index.js';
import type { Monitor } from '../../policy/ruleset.js';
import { counted } from '../../text/format.js';
import { ACTIONS } from '../../thread/actions.js';
import type { Config } from '../../config/config.js';
import { stdoutSink } from './log-sink.js';

const LEVELS = { TERSE: 'warn', VERBOSE: 'info', DEBUG: 'debug' } as const;

export const logLevelOf = ({ logLevel }: Config, monitor?: Monitor): string =>
  logLevel ?? LEVELS[monitor?.msgDisplay ?? 'VERBOSE'];

/** Writes straight to standard output: a worker transport would lose the last lines in a crash. */
export async function createLog(config: Config): Promise<Logger> {
  const options = {
    level: logLevelOf(config),
    base: undefined,
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
    redact: ['req.headers.authorization', 'req.headers.cookie'],
  };
  const sink = stdoutSink();
  let write = (line: string) => sink.write(line);
  if ((config.settings.log?.format ?? (process.stdout.isTTY ? 'pretty' : 'json')) !== 'json') {
    const { prettyFactory } = await import('pino-pretty');
    const pretty = prettyFactory({ hideObject: true, translateTime: 'SYS:HH:MM:ss' });
    write = (line) => sink.write(pretty(line));
  }
  const log = pino(options, { write });
  sink.onRecovery = (lost) => log.warn('%s dropped, because standard output took no more', counted(lost, 'log line'));
  return log;
}

/** The most decisions that are logged at a time. The rest would flood the log. */
const MOST_LINES = 50;

export function logDecisions(log: Logger, decisions: readonly Decision[]): void {
  const isRoutine = ({ action, status }: Decision) => status === 'Reset' || (action === 'WARN' && status !== 'Failed');
  const rank = (decision: Decision) => (decision.alarm ? 0 : isRoutine(decision) ? 2 : 1);
  const shown =
    decisions.length > MOST_LINES ? decisions.toSorted((a, b) => rank(a) - rank(b)).slice(0, MOST_LINES) : decisions;
  for (const decision of shown) {
    const { ssid, thread, cause, action, status } = decision;
    const facts = { ssid, thread: thread.token, policy: cause.policyId, action: ACTIONS[action].taken, status };
    const level = isRoutine(decision) || status === 'Successful' ? 'info' : 'warn';
    log[decision.alarm ? 'error' : level](facts, '%s', describeDecision(decision));
  }
  if (shown.length === decisions.length) return;
  const ssid = decisions[0]?.ssid;
  log.warn({ ssid }, '%s: %s; see the audit trail', ssid, counted(decisions.length - shown.length, 'more decision'));
}
