import { Engine } from '../../src/engine/engine.js';
import { SubsystemRules } from '../../src/engine/rules/subsystem-rules.js';
import { compilePolicy } from '../../src/policy/compile.js';
import { formatDiagnostic } from '../../src/policy/diagnostic.js';
import { ACTIONS } from '../../src/thread/actions.js';

/** A Monday, 09:00 UTC. */
export const EPOCH = Date.parse('2026-03-02T09:00:00Z');

const USUAL = { plan: 'PLAN1', authid: 'USER1', connection: 'BATCH', connectionType: 'TSO', status: 'T', where: 'DB2' };

export function rulesetOf(text, file = 'test.rules') {
  const { ruleset, diagnostics } = compilePolicy(text, file);
  if (!ruleset) throw new Error(diagnostics.map(formatDiagnostic).join('\n'));
  return ruleset;
}

/** "TOKEN POLICY Action Status", the form in which tests expect decisions. */
export const brief = ({ thread, cause, action, status }) =>
  `${thread.token} ${cause.policyId} ${ACTIONS[action].taken} ${status}`;

/**
 * An engine on a clock that the test owns. `wake(seconds, { TOKEN: fields })` is one wakeup and returns its decisions
 * in brief; `step` is the whole of the last one. A thread starts as a TSO batch job and keeps its fields from one
 * wakeup to the next; undefined removes one. With `dryRun: false`, orders come out and `answer` reports on them.
 */
export function timeline(policy, { ssid = 'DB2A', dryRun = true, ...options } = {}) {
  const rulesOf = (text) => new SubsystemRules(rulesetOf(text), ssid, options);
  const known = new Map();
  const run = {
    engine: new Engine(rulesOf(policy), { dryRun }),
    holds: {},
    step: undefined,
    take(step) {
      run.step = step;
      return step.decisions.map(brief);
    },
    snapshot(when, threads = {}, envelope = {}) {
      const rows = Object.entries(threads).map(([token, fields]) => {
        const first = { token: Number(token), uniqueness: `U${token}`, ...USUAL };
        const merged = Object.entries({ ...(known.get(token) ?? first), ...fields });
        known.set(token, Object.fromEntries(merged.filter(([, value]) => value !== undefined)));
        return known.get(token);
      });
      const at = typeof when === 'string' ? Date.parse(when) : EPOCH + when * 1000;
      return { ssid, at, complete: true, threads: rows, ...envelope };
    },
    wake: (when, threads, envelope) => run.take(run.engine.decide(run.snapshot(when, threads, envelope), run.holds)),
    /** Gives every order and exit call of the last step this outcome. */
    answer(outcome = { result: 'done' }) {
      const outcomes = [...run.step.orders, ...run.step.exitCalls].map(({ id }) => [id, outcome]);
      return run.take(run.engine.report(new Map(outcomes), run.holds));
    },
    refresh: (text) => run.engine.setRules(rulesOf(text)),
    /** A new engine that knows only what the store would have kept. */
    restart() {
      const { subsystem, threads } = run.engine.toStored();
      const loaded = JSON.parse(JSON.stringify({ subsystem, threads: [...threads] }));
      run.engine = new Engine(run.engine.rules, { dryRun });
      run.engine.restore({ subsystem: loaded.subsystem, threads: new Map(loaded.threads) });
    },
  };
  return run;
}
