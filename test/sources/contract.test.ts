import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { lackOf } from '../../src/engine/rules/capability-gaps.js';
import { mechanismOf } from '../../src/engine/enforce/mechanism.js';
import { pushFeed } from '../../src/sources/push/feed.js';
import { SOURCE_TYPES } from '../../src/sources/registry.js';
import { SOURCE_ACTIONS } from '../../src/thread/actions.js';
import { FIELD_NAMES } from '../../src/thread/fields.js';
import { MEASURES } from '../../src/thread/measures.js';
import { readSnapshot, snapshotToJson } from '../../src/thread/parse/read-snapshot.js';
import { isEnding, threadKey } from '../../src/thread/thread.js';
import { startDaemon } from '../support/daemon.js';
import { eventually, ROOT } from '../support/program.js';
import { actOn, orderFor, pollOf } from '../support/source.js';
import { RIGS } from './contract-rigs.js';

t.setTimeout(600_000);

const victimIn = ({ threads }) => threads.find(({ authid }) => authid === 'VICTIM');
const aborted = AbortSignal.abort(new Error('given up'));
const page = readFileSync(join(ROOT, 'docs/sources.md'), 'utf8');

const THRESHOLDS = Object.entries(MEASURES).flatMap(([measure, { scopes }]) =>
  scopes.map((scope) => ({ measure, scope, operand: `${scope}_${measure}` })),
);

function documentedThresholds(type) {
  const [, cell = 'All'] = new RegExp(`^\\| \`${type}\` +\\|(.*)`, 'm').exec(page) ?? [];
  if (!cell.includes('All')) return cell.match(/\w+/g);
  const but = [...cell.matchAll(/`(.+?)`/g)].map(([, mask]) => new RegExp(`^${mask.replaceAll('*', '[A-Z]+')}$`));
  return THRESHOLDS.map(({ operand }) => operand).filter((operand) => !but.some((mask) => mask.test(operand)));
}

/** What the table under this heading of docs/sources.md ticks for a source. */
function documented(heading, type) {
  const [header, , ...rows] = new RegExp(`^\\| ${heading} .*(\\n\\|.*)+`, 'm').exec(page)[0].split('\n');
  const column = header.split('|').findIndex((cell) => cell.includes(`\`${type}\``));
  const named = (row) => [...row.split('|')[1].matchAll(/`(\w+)`/g)].map(([, name]) => name);
  const rest = (heading === 'Fields' ? FIELD_NAMES : SOURCE_ACTIONS).filter(
    (name) => !rows.flatMap(named).includes(name),
  );
  return rows
    .filter((row) => row.split('|')[column].trim() !== 'no')
    .flatMap((row) => (named(row).length ? named(row) : rest))
    .sort();
}

await t.test('every type of source has a rig', async (t) => {
  t.same(SOURCE_TYPES.map(({ schema }) => schema.properties.type.const).sort(), Object.keys(RIGS).sort());
});

// A collector comes to the daemon and acts for it, so push is held to the same promises from the collector's side.
await t.test(
  'push: it names the very thread to act on, and never a protected one or an heir to its token',
  async (t) => {
    const { fields, actions } = pushFeed({ type: 'push', ssid: 'DB2A' }).capabilities;
    t.same([documented('Fields', 'push'), documented('Action', 'push')], [[...fields].sort(), [...actions].sort()]);

    const daemon = await startDaemon(t, { policy: 'LIMIT POLICY_ID(CPU) MAX_CPU(10s) ACTION(CANCEL,FORCE)' });
    const victim = { token: 7, uniqueness: 'A1', plan: 'P', cpu: 60 };
    const untouchable = [
      { ...victim, token: 8, protected: true },
      { ...victim, token: 0 },
    ];
    const { actions: ordered } = (await daemon.push([victim, ...untouchable])).body;
    t.has(ordered, { length: 1, 0: { token: 7, uniqueness: 'A1', action: 'Cancel' } });
    const heir = { ...victim, uniqueness: 'B2', cpu: 1 };
    const results = [{ id: ordered[0].id, ok: true }];
    t.same((await daemon.push([heir, ...untouchable], { results })).body, { actions: [] });
    t.same(await daemon.story(), ['7 CPU Cancel Pending', '7 CPU Cancel Successful']);
  },
);

for (const [type, rig] of Object.entries(RIGS)) {
  await t.test(`${type}: what it delivers is well formed, declared and documented`, async (t) => {
    const { source } = await rig(t);
    const { fields, actions } = source.capabilities;
    const [first, second] = [await pollOf(source), await pollOf(source)];
    t.has([source, first], [{ ssid: 'DB2A' }, { ssid: 'DB2A', complete: true }]);
    t.ok(second.at > first.at, 'time moves on');
    t.equal(threadKey(victimIn(second)), threadKey(victimIn(first)), 'a thread keeps its identity');
    t.not(victimIn(second), victimIn(first), 'in an object of its own');

    const undeclared = second.threads.flatMap(Object.keys).filter((field) => !fields.has(field));
    t.same([...new Set(undeclared)], []);
    const json = JSON.parse(snapshotToJson(second));
    const reread = readSnapshot(json).threads;
    t.same(reread.map(threadKey), second.threads.map(threadKey), 'its recording reads back without a fault');
    t.same(documented('Fields', type), [...fields].sort());
    t.same(documented('Action', type), [...actions].sort());
    const served = THRESHOLDS.filter((threshold) => !lackOf(threshold, (field) => fields.has(field)));
    t.same(documentedThresholds(type).sort(), served.map(({ operand }) => operand).sort());

    await t.rejects(source.poll({ idleThreads: true, signal: aborted }), 'an aborted poll gives up');
    t.ok(victimIn(await pollOf(source)), 'and the next one works');
    await source.close();
    await t.resolves(source.close(), 'closing twice is harmless');
  });

  await t.test(`${type}: it acts only on the very thread that it was told to`, async (t) => {
    const { source, system } = await rig(t);
    const snapshot = await pollOf(source);
    const victim = victimIn(snapshot);
    if (!system) return t.match(await actOn(source, 'force', victim), { detail: /nothing was sent/ });

    t.ok(snapshot.threads.some(({ where }) => where === 'IDLE'));
    t.notOk(
      (await pollOf(source, false)).threads.some(({ where }) => where === 'IDLE'),
      'inactive threads on request',
    );

    const actions = [...source.capabilities.actions].filter((action) => action !== 'RESUME');
    const tryAll = async (thread) => {
      const results = [];
      for (const action of actions)
        results.push((await actOn(source, mechanismOf(action, thread), thread, action)).result);
      return results;
    };
    const untouchable = snapshot.threads.filter((thread) => thread.protected || thread.token === 0);
    t.ok(untouchable.length > 0);
    for (const thread of untouchable) {
      t.ok(actions.every((action) => source.capabilities.refusal(action, thread, mechanismOf(action, thread))));
      t.notOk((await tryAll(thread)).includes('done'), `${thread.token} is protected or has no token`);
    }

    const outcome = await source.act(orderFor(source, 'force', victim), aborted).catch(() => ({ result: 'unknown' }));
    t.not(outcome.result, 'done');
    t.ok(await system.isUnharmed(), 'an aborted action is not sent');

    const heirIsUnharmed = await system.passTokenOn();
    t.has(await actOn(source, 'force', victim), { result: 'gone' });
    t.notOk((await tryAll(victim)).includes('done'));
    t.ok(await heirIsUnharmed(), 'a reused token is not acted on');

    const next = victimIn(await pollOf(source));
    t.has(await actOn(source, 'force', next), { result: 'done' });
    await eventually('the thread to end', async () => {
      const { threads } = await pollOf(source);
      return !threads.some((thread) => threadKey(thread) === threadKey(next) && !isEnding(thread));
    });
    t.notOk(await system.isUnharmed());
  });

  if (type === 'recording') continue;
  await t.test(`${type}: a system that is down fails the poll and the action, and is found again`, async (t) => {
    const { source, system } = await rig(t);
    const victim = victimIn(await pollOf(source));
    await system.stop();
    await t.rejects(pollOf(source), /\w+ \w+/);
    t.match(await actOn(source, 'force', victim), { result: 'failed', detail: /\w+/ });
    await system.start();
    t.has(await pollOf(source), { complete: true });
  });
}
