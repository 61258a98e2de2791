import { explain, type Decision, type Engine } from '../../engine/index.js';
import { LOGFULL, type Mode } from '../../policy/ruleset.js';
import { quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { didYouMean } from '../../text/nearest.js';
import { ACTIONS } from '../../thread/actions.js';
import { readSsid } from '../../thread/parse/read-snapshot.js';
import type { Snapshot } from '../../thread/thread.js';
import { causeText, instantIn } from '../phrases.js';
import { DryRun } from '../dry-run.js';
import type { WrittenExpectation } from './schema.js';
import { momentOf, type TestContext } from './timeline.js';

export interface Difference {
  kind: 'missing' | 'unexpected';
  /** As an item of `expect`, ready to be pasted there. */
  decision: string;
  why: string;
}

interface Expectation extends Omit<WrittenExpectation, 'at'> {
  at: number;
  ssid: string;
}

const TERMINATING = new Set<string>(Object.values(ACTIONS).flatMap((it) => (it.terminates ? it.taken : [])));
const UNITS = Object.entries({ h: 3_600_000, m: 60_000, s: 1000, ms: 1 });

const wakeupOf = ({ ssid, at }: { ssid: string; at: number }) => `${ssid} ${at}`;

function expectationOf(written: WrittenExpectation, wakeups: ReadonlySet<string>, context: TestContext): Expectation {
  const { action, status = TERMINATING.has(action) ? 'Pending' : 'Successful' } = written;
  const policy = written.policy.toUpperCase();
  const ids = [...context.ruleset.limits.map(({ id }) => id), LOGFULL];
  if (!ids.includes(policy))
    throw new InputError(`the rules have no LIMIT ${quoted(policy)}${didYouMean(policy, ids)}`);
  const place = { at: momentOf(written.at, context), ssid: readSsid(written.ssid ?? context.ssid) };
  if (wakeups.has(wakeupOf(place))) return { ...written, ...place, policy, status };
  throw new InputError(`the timeline has no wakeup of ${place.ssid} at ${written.at}`);
}

function meets(decision: Decision, { token, policy, action, status, reason, method = '' }: Expectation): boolean {
  return (
    decision.thread.token === token &&
    decision.cause.policyId === policy &&
    ACTIONS[decision.action].taken === action &&
    decision.status === status &&
    decision.cause.reason.toUpperCase() === (reason ?? decision.cause.reason).toUpperCase() &&
    decision.method.includes(method)
  );
}

function writtenMoment(at: number, { start, ruleset }: TestContext): string {
  const offset = at - start;
  const [unit, size = 1] = UNITS.find(([, millis]) => offset % millis === 0) ?? [];
  if (offset < 0) return instantIn(ruleset.monitor.timezone, at);
  return offset === 0 ? '0' : `${offset / size}${unit ?? ''}`;
}

function written(
  { at, ssid, token, policy, action, status, reason, method }: Expectation,
  context: TestContext,
): string {
  const elsewhere = ssid === context.ssid ? undefined : ssid;
  const parts = { at: writtenMoment(at, context), ssid: elsewhere, token, policy, action, status, reason, method };
  const pairs = Object.entries(parts).flatMap(([key, value]) => {
    if (value === undefined) return [];
    return `${key}: ${/^\w+( \w+)*$/.test(String(value)) ? value : JSON.stringify(value)}`;
  });
  return `{ ${pairs.join(', ')} }`;
}

function whyNot({ at, token, policy }: Expectation, engine: Engine, context: TestContext): string {
  const tracked = engine.tracked(token);
  if (tracked?.at !== at) return `this wakeup has no thread ${token}, or has it as a parallel task`;
  const verdict = explain(tracked, engine.context(), engine.subsystemState).policies.find(
    (it) => it.policyId === policy,
  );
  if (!verdict) return `${policy} takes no such step here`;
  const { why, next, warnings } = verdict;
  const notes = [why];
  if (verdict.verdict === 'violated') {
    if (warnings.of) notes.push(`warnings given: ${warnings.given} of ${warnings.of}`);
    if (engine.rules.mode === 'WARN') notes.push('the rules run in warn mode, unless the test says mode: cancel');
  }
  if (next?.held !== undefined) notes.push(`${next.action} is held: ${next.held}`);
  else if (next) notes.push(`${next.action} is due at ${writtenMoment(Date.parse(next.at), context)} at the earliest`);
  return notes.join('; ');
}

/** Runs a timeline. Every decision must be expected, so that a test also proves who is left alone. */
export function differencesOf(
  snapshots: readonly Snapshot[],
  expect: readonly WrittenExpectation[],
  context: TestContext,
  mode: Mode | undefined,
): Difference[] {
  const wakeups = new Set(snapshots.map(wakeupOf));
  const expected = new Map<string, Expectation[]>();
  expect.forEach((item, index) => {
    const expectation = context.within(['expect', index], () => expectationOf(item, wakeups, context));
    const wakeup = wakeupOf(expectation);
    if (!expected.get(wakeup)?.push(expectation)) expected.set(wakeup, [expectation]);
  });

  const dryRun = new DryRun(context.ruleset, { mode });
  const differences: Difference[] = [];
  for (const snapshot of snapshots) {
    const decisions = dryRun.wakeUp(snapshot);
    for (const expectation of expected.get(wakeupOf(snapshot)) ?? []) {
      const index = decisions.findIndex((decision) => meets(decision, expectation));
      if (index >= 0) decisions.splice(index, 1);
      else {
        const why = whyNot(expectation, dryRun.engineOf(snapshot.ssid), context);
        differences.push({ kind: 'missing', decision: written(expectation, context), why });
      }
    }
    for (const decision of decisions) {
      const { at, ssid, thread, cause, action, status } = decision;
      const made = { at, ssid, token: thread.token, policy: cause.policyId, action: ACTIONS[action].taken, status };
      differences.push({ kind: 'unexpected', decision: written(made, context), why: causeText(decision) });
    }
  }
  return differences;
}
