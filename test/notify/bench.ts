import { join, resolve } from 'node:path';
import { pino } from 'pino';
import { Exits } from '../../src/exits/exits.js';
import { Notifier } from '../../src/notify/notifier.js';
import { compilePolicy } from '../../src/policy/compile.js';
import { openStore } from '../../src/store/open.js';
import { rowOf } from '../../src/store/audit/row.js';
import { eventually, folderWith } from '../support/program.js';

export const NINE = Date.parse('2026-03-02T09:00:00Z');
export const FROM = 'warden@example.com';

export function rules(text) {
  const { ruleset, diagnostics } = compilePolicy(text, 'test.rules');
  if (!ruleset) throw new Error(JSON.stringify(diagnostics));
  return ruleset;
}

/** A warning of policy HRCPU, unless `changes` say otherwise. */
export function decision({ thread = {}, cause = {}, ...changes } = {}) {
  return {
    at: NINE,
    ssid: 'DB2A',
    thread: { token: 1402, plan: 'HRPAY', authid: 'HR01', ...thread },
    action: 'WARN',
    status: 'Successful',
    method: '',
    cause: {
      policyId: 'HRCPU',
      reason: 'LOT CPU',
      observed: 12.5,
      limit: 10,
      unit: 'seconds',
      rulesetHash: 'h',
      ...cause,
    },
    audited: true,
    ...changes,
  };
}

export const cancel = (changes = {}) =>
  decision({ action: 'CANCEL', status: 'Pending', method: '-CANCEL THREAD(1402)', ...changes });

/** A notifier on a real SQLite store, not yet started. `commit` does what a wakeup does. */
export async function notifierWith(t, settings, { source = {}, folder = folderWith(t), wrap = (store) => store } = {}) {
  const store = await openStore(join(folder, 'audit.db'));
  const resolvePath = (path) => resolve(folder, path);
  const logged = [];
  const deliveries = {};
  const notifier = new Notifier({
    settings,
    store: wrap(store),
    log: pino({ level: 'debug' }, { write: (line) => logged.push(JSON.parse(line)) }),
    holder: 'test',
    sources: new Map([
      ['DB2A', source],
      ['DB2B', source],
    ]),
    exits: new Exits(settings, resolvePath),
    resolvePath,
    publicUrl: 'https://warden.example.com/',
    presenceOf: () => 'present',
    onDelivery(channel, status, count) {
      deliveries[`${channel} ${status}`] = (deliveries[`${channel} ${status}`] ?? 0) + count;
    },
  });
  let closed;
  const close = () => (closed ??= notifier.stop().then(() => store.close()));
  t.teardown(close);

  async function commit(ruleset, decisions) {
    const notices = (ids) => notifier.noticesFor(decisions, ruleset, (one) => ids[decisions.indexOf(one)]);
    const { dropped } = await store.commit({ ssid: 'DB2A', rows: decisions.map(rowOf), notices });
    notifier.wake(dropped);
  }
  const queued = async () => (await store.outbox.queues()).reduce((sum, { length }) => sum + length, 0);
  const drained = () => eventually('an empty outbox', async () => (await queued()) === 0);
  const counted = (what, count = 1) => eventually(what, () => deliveries[what] >= count);
  return { notifier, store, folder, logged, deliveries, commit, queued, drained, counted, close };
}
