import t from 'tap';
import { readSnapshot } from '../../../src/thread/parse/read-snapshot.js';
import { UnknownStatuses } from '../../../src/thread/parse/unknown-statuses.js';
import { readContent } from '../../support/recordings.js';

const envelope = (threads) => ({ ssid: 'DB2A', at: '2026-03-02T09:00:00Z', threads });
const live = (fields) => readSnapshot(envelope([{ token: 1, ...fields }]), { onOddValue: () => {} }).threads[0];

t.test('a value that is dropped is listed as unknown', async (t) => {
  t.strictSame(live({ authid: {}, blockedBy: ['x'], unknown: ['plan', 'authid'] }), {
    token: 1,
    unknown: ['plan', 'authid', 'blockedBy'],
  });
  t.strictSame(live({ plan: 'A', QWHCPLAN: 'B' }), { token: 1, unknown: ['plan'] });
  t.strictSame(live({ connectionType: 99, possibleTypes: ['?'] }), { token: 1, unknown: ['connectionType'] });
  t.strictSame(live({ unknown: ['autid'] }), { token: 1, protected: true });
  t.strictSame(live({ plan: 'N/P', authid: null }), { token: 1 }, 'but not one that the thread does not have');
});

t.test('so is a name that lost a character to a wrong encoding', async (t) => {
  t.strictSame(live({ authid: 'PR\uFFFDFER', workstation: 'B\uDCFCro', plan: 'Ü😀' }), {
    token: 1,
    plan: 'Ü😀',
    unknown: ['authid', 'workstation'],
  });
  const json = JSON.stringify(envelope([{ token: 1, authid: 'PR\uFFFDFER' }]));
  for (const content of [json, 'ssid,at,token,authid\nDB2A,2026-03-02T09:00:00Z,1,PR\uFFFDFER\n']) {
    const { snapshots, warnings } = await readContent(t, content);
    t.strictSame(snapshots[0].threads, [{ token: 1, unknown: ['authid'] }]);
    t.match(warnings, [/authid: .* wrong encoding/]);
  }
});

t.test('an unknown status draws one warning, and only so many do', async (t) => {
  const rows = ['IN-ABORT', 'DYING', 'T', 'dying', 'in sql call', ''].map((it, i) => `DB2A,1772442000,${i + 1},${it}`);
  const { warnings } = await readContent(t, ['ssid,at,token,status', ...rows].join('\n'));
  t.equal(warnings.length, 1);
  t.match(warnings[0], /warning: thread 2 has the unknown status "DYING"/);

  const statuses = new UnknownStatuses();
  const many = (from) => Array.from({ length: 100 }, (_, i) => ({ token: i + 1, status: `S${from + i}` }));
  t.strictSame(statuses.warningsFor(many(0)).slice(20), ['further unknown statuses are not reported']);
  t.strictSame(statuses.warningsFor(many(100)), []);
});
