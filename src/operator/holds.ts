import type { Daemon } from '../daemon/daemon.js';
import { RequestError } from '../daemon/request-error.js';
import type { Asked, Snooze, Target } from '../daemon/state/snoozes.js';
import { DAY_SECONDS } from '../policy/values/time-value.js';
import { printable, quoted } from '../text/format.js';
import { didYouMean } from '../text/nearest.js';

/** The longest snooze. A longer exemption belongs in the policy, as an EXCLUDE, where it is reviewed. */
export const MAX_SNOOZE_SECONDS = 30 * DAY_SECONDS;
export const MAX_REASON_LENGTH = 500;

function stateOf(target: Target, not = ''): string {
  if (target.kind === 'pause') return `Terminating actions are ${not}paused`;
  const subject = target.kind === 'policy' ? `Policy ${target.policyId}` : `${target.ssid} thread ${target.token}`;
  return printable(`${subject} is ${not}snoozed`);
}

export function describeSnooze(snooze: Snooze): string {
  const { until = 'UNPAUSE', by, reason } = snooze;
  return printable(`${stateOf(snooze)} until ${until}, by ${by}: ${reason}`);
}

function idAmong(ids: string[], written: string): string | undefined {
  return ids.find((id) => id === written) ?? ids.find((id) => id.toUpperCase() === written.toUpperCase());
}

export function policyNamed({ reloader }: Daemon, written: string): Target {
  const ids = reloader.ruleset.limits.map(({ id }) => id);
  const policyId = idAmong(ids, written);
  if (policyId !== undefined) return { kind: 'policy', policyId };
  throw new RequestError('unknown', `no LIMIT in force has the ID ${quoted(written)}${didYouMean(written, ids)}`);
}

/** A snooze outlives its policy's removal, and can still be lifted. */
export function snoozedPolicyNamed({ snoozes }: Daemon, written: string): Target {
  const ids = snoozes.list().flatMap((it) => (it.kind === 'policy' ? it.policyId : []));
  return { kind: 'policy', policyId: idAmong(ids, written) ?? written.toUpperCase() };
}

export async function imposeHold({ snoozes }: Daemon, target: Target, seconds: number | undefined, asked: Asked) {
  const snooze = await snoozes.impose(target, seconds, asked);
  return { lines: [describeSnooze(snooze)], snooze };
}

export async function liftHold({ snoozes }: Daemon, target: Target, asked: Omit<Asked, 'reason'> & Partial<Asked>) {
  const { reason = 'Operator request' } = asked;
  if (!(await snoozes.lift(target, { ...asked, reason }))) throw new RequestError('unknown', stateOf(target, 'not '));
  return { lines: [stateOf(target, 'no longer ')] };
}
