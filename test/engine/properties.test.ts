import fc from 'fast-check';
import t from 'tap';
import { terminates } from '../../src/thread/actions.js';
import { brief, timeline } from '../support/timeline.js';
import { histories, ladders, limitWith, monitors, noActions, selectors, statements } from '../support/worlds.js';

/** `holds` returns how many telling cases it met, so that a property cannot pass by never being put to the test. */
function check(t, arbitraries, holds) {
  let telling = 0;
  const property = fc.property(...arbitraries, (...values) => void (telling += holds(...values)));
  t.doesNotThrow(() => fc.assert(property, { seed: 20260302, numRuns: 250 }));
  t.ok(telling > 50, `it met ${telling} telling cases`);
}

function insist(holds, what) {
  if (!holds) throw new Error(what);
}

function decisionsOf(policy, history, options) {
  const { engine } = timeline(policy, options);
  return history.flatMap((snapshot) => engine.decide(snapshot).decisions);
}

const terminations = (decisions) =>
  decisions.filter(({ action, status }) => terminates(action) && status === 'Pending');
const victims = (decisions) => new Set(terminations(decisions).map(({ thread }) => thread.uniqueness));

t.test('adding an EXCLUDE never adds a victim under an ample cancel budget', async (t) => {
  // With names that stay and no time window. One that comes and goes moves the edges of a thread's intervals.
  const lasting = selectors.filter((text) => !text.includes('START'));
  const settled = histories.map((history) => {
    const first = new Map();
    const named = ({ plan, authid, jobname, program, connectionType }) => ({
      plan,
      authid,
      jobname,
      program,
      connectionType,
    });
    const settle = (thread) => ({
      ...thread,
      ...(first.get(thread.uniqueness) ?? first.set(thread.uniqueness, named(thread)).get(thread.uniqueness)),
    });
    return history.map((snapshot) => ({ ...snapshot, threads: snapshot.threads.map(settle) }));
  });
  const spares = (monitor, rules, exclude, history) => {
    const policy = `${monitor} CANCEL_LIMIT(1000,1) ${rules}`;
    const before = victims(decisionsOf(policy, history));
    const after = victims(decisionsOf(`${policy}\nEXCLUDE PID(X) ${exclude}`, history));
    insist(
      [...after].every((victim) => before.has(victim)),
      'a new victim',
    );
    return before.size - after.size;
  };
  check(t, [monitors, statements, lasting, settled], spares);
  const withoutIntervals = statements
    .map((rules) => rules.replace('IMAX_GETPAGES(4)', 'MAX_SQL(1)'))
    .filter((it) => !/IMAX|IMIN/.test(it));
  check(t, [monitors, withoutIntervals, selectors, histories], spares);
});

t.test('warn mode never does more than warn', async (t) => {
  check(t, [monitors, statements, histories], (monitor, rules, history) => {
    const decisions = decisionsOf(`${monitor} AUTO_FORCE(YES) ${rules}`, history, { mode: 'WARN', dryRun: false });
    insist(
      decisions.every(({ action }) => action === 'WARN'),
      'more than a warning',
    );
    return terminations(decisionsOf(`${monitor} ${rules}`, history)).length;
  });
});

t.test('a lone policy with CANCEL on its ladder never forces first, unless AUTO_FORCE says so', async (t) => {
  const withCancel = ladders.map((ladder) => [...new Set([...ladder, 'CANCEL', 'FORCE'])]);
  const delivered = fc.infiniteStream(fc.constantFrom('done', 'done', 'failed', 'unknown', 'lost'));
  const arbitraries = [monitors, fc.boolean(), noActions, limitWith(withCancel), histories, delivered];
  check(t, arbitraries, (monitor, auto, noAction, limit, history, results) => {
    const { engine } = timeline(`${monitor} AUTO_FORCE(${auto ? 'YES' : 'NO'}) ${noAction} LIMIT PID(P) ${limit}`, {
      dryRun: false,
    });
    const reached = new Set();
    let harsher = 0;
    for (const snapshot of history) {
      const { orders, decisions } = engine.decide(snapshot);
      for (const { thread, action, status } of decisions) {
        if (terminates(action) && status === 'Successful') reached.delete(thread.uniqueness);
      }
      for (const { id, action, thread } of orders) {
        const first = action === 'CANCEL' || (action === 'FORCE' && auto && thread.where === 'PGM');
        if (terminates(action) && !first) insist(reached.has(thread.uniqueness) && ++harsher, `${action} came first`);
        const result = results.next().value;
        if (result !== 'lost') engine.report(new Map([[id, { result }]]));
        if (result === 'done' && first) reached.add(thread.uniqueness);
      }
    }
    return harsher;
  });
});

t.test('an unknown value never fires', async (t) => {
  const READS = { CPU: 'cpu', GETPAGES: 'getpages', COMMIT: 'commits', WAITERS: 'blockedBy', PAGE_LOCKS: 'pageLocks' };
  const lacking = fc.subarray(Object.values(READS), { minLength: 1 });
  check(t, [monitors, statements, histories, lacking], (monitor, rules, history, fields) => {
    const without = (thread) => Object.fromEntries(Object.entries(thread).filter(([name]) => !fields.includes(name)));
    const blind = history.map((snapshot) => ({ ...snapshot, threads: snapshot.threads.map(without) }));
    const needsThem = ({ status, cause: { reason } }) =>
      status !== 'Reset' &&
      (fields.includes(READS[reason.split(' ')[1]]) || (reason === 'UOW CPU' && fields.includes('commits')));
    insist(!decisionsOf(`${monitor} ${rules}`, blind).some(needsThem), 'it fired');
    return decisionsOf(`${monitor} ${rules}`, history).filter(needsThem).length;
  });
});

t.test('every order has a Pending row in its own step, and no thread that is exempt gets one', async (t) => {
  check(t, [monitors, statements, histories], (monitor, rules, history) => {
    const run = timeline(`${monitor} ${rules}`, { dryRun: false });
    let orders = 0;
    for (const snapshot of history) {
      run.take(run.engine.decide(snapshot));
      const pending = run.step.decisions.filter(({ status }) => status === 'Pending');
      const named = (all) => all.map(({ thread, action }) => `${thread.uniqueness} ${action}`).join();
      insist(named(pending) === named(run.step.orders), 'rows and orders differ');
      insist(
        run.step.orders.every(({ action, thread }) => action === 'RESUME' || thread.status !== 'D'),
        'it was ending',
      );
      orders += pending.length;
      run.answer();
    }
    return orders;
  });
});

t.test('a restart before every wakeup changes no decision on lifetime limits', async (t) => {
  const lifetime = statements.filter(
    (rules) => !/UOW_CPU|IMAX|IMIN|ROLLBACK|NO_ACTION|PLAN|AUTHID|JOBNAME/.test(rules),
  );
  check(t, [monitors, lifetime, histories], (monitor, rules, history) => {
    const policy = `${monitor} CANCEL_LIMIT(2,120) ${rules}`;
    const run = timeline(policy);
    const restarted = history.flatMap((snapshot) => (run.restart(), run.engine.decide(snapshot).decisions));
    const listed = (decisions) =>
      decisions
        .map((it) => `${it.at} ${brief(it)}`)
        .sort()
        .join('\n');
    insist(listed(restarted) === listed(decisionsOf(policy, history)), 'the decisions differ');
    return restarted.length;
  });
});
