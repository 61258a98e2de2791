import t from 'tap';
import { CollectorOutput } from '../../../src/sources/ifi/collector-output.js';
import { sampleOf } from '../../../src/sources/ifi/ifcid-148.js';
import { parseLayout } from '../../../src/sources/ifi/layout-file.js';
import { LayoutProof } from '../../../src/sources/ifi/proof.js';
import { InputError } from '../../../src/text/input-error.js';
import { LISTING, monitorRecord } from '../../support/db2-records.mjs';

const AT = Date.parse('2026-03-02T09:00:00Z');
const BUSY = {
  token: 7,
  at: AT,
  elapsed: 600,
  cpu: 100,
  db2Cpu: 2,
  db2Elapsed: 5,
  commits: 3,
  rowsUpdated: 9,
  timeouts: 1,
};
const decode = (threads, more = '') =>
  sampleOf({ bytes: Buffer.concat(threads.map(monitorRecord)), complete: true }, parseLayout(LISTING + more, 'layout'));

t.test('the call in progress and stored procedures count as time in Db2', async (t) => {
  const long = { ...BUSY, token: 8, call: { elapsed: 300, cpu: 90 }, procedureCpu: 4, getpagesByPool: { 1: 5, 2: 6 } };
  t.has(decode([BUSY, long, { ...BUSY, token: 9, isMonitor: true }]), {
    ...{ ssid: 'DB2A', at: AT, complete: true },
    threads: [
      {
        token: 7,
        plan: 'BILLING',
        elapsed: 600,
        cpu: 100,
        db2Cpu: 2,
        commits: 3,
        rowsUpdated: 9,
        timeouts: 1,
        protected: undefined,
      },
      { db2Cpu: 96, db2Elapsed: 305, where: 'DB2', getpages: 11 },
      { protected: true },
    ],
  });
  t.has(decode([BUSY, BUSY]), { complete: false, threads: { length: 0 } }, 'a token that comes twice is nobody');
});

t.test('what is ambiguous is refused until the layout says', async (t) => {
  const twin = { ...BUSY, more: [[Buffer.alloc(120)]] };
  t.throws(() => decode([BUSY, twin]), /record 2 at byte \d+: sections 2 and 8 could each be QW0148/);
  t.has(decode([twin], 'SECTION QW0148 2').threads, [{ token: 7 }]);
  t.throws(() => decode([BUSY], 'SECTION QTXA 2'), /either of two blocks/);
  t.throws(() => decode([BUSY], 'FIELD QW148TTK 8 4'), /holds no token/);
  t.throws(() => parseLayout('', 'f'), /f: the layout lacks QW148TTK, QWACBSC, QW0148 and QWAC/);
  t.throws(() => decode([], 'FIELD QWACASC 76 4'), /layout:\d+: QWACASC cannot be 4 bytes/);
  t.throws(() => decode([], 'FIELD QWACTYPO 76 4'), /layout:\d+: expected FIELD/);
});

t.test('output that is cut or garbled is refused', async (t) => {
  const [begin, data] = ['TWIFI BEGIN 1 DB2A', 'TW000001 01Z4.02'];
  t.equal(CollectorOutput.only(['logon text', begin, data, 'TWIFI END 1 6 0']).bytes.toString('hex'), '010000000002');
  for (const [lines, message] of [
    [[begin, data], /cut short after its line 1/],
    [[begin, 'TW000002 01', 'TWIFI END 1 1 0'], /line 1 is missing/],
    [[begin, data, 'TWIFI END 1 7 0'], /does not agree/],
    [[begin, 'TW000001 Z99999999.', 'TWIFI END 1 7 0'], /over 16 MiB/],
    [['IKJ56228I DATA SET NOT IN CATALOG'], /did not run: IKJ56228I/],
  ])
    t.throws(() => CollectorOutput.only(lines), message);
});

t.test('the proof takes three sound samples, and ten after a fault', async (t) => {
  const shown = { plan: 'BILLING', authid: 'OPS1', correlation: 'NIGHTJOB', connection: 'BATCH', elapsed: 60 };
  const rows = [7, 8].map((token) => ({ token, ...shown }));
  const sample = (change = {}, layout = '') =>
    decode(
      [7, 8].map((token) => ({ ...BUSY, token, ...change })),
      layout,
    );
  const samplesUntilProved = (proof) => {
    let count = 0;
    for (; !proof.isProved && count < 20; count++) proof.check(sample(), rows, AT);
    return count;
  };
  for (const [bad, fault] of [
    [sample({ commits: 2 }), /commits of thread 7 fell/],
    [sample({ plan: 'OTHER' }), /no record has the token and names of 2 threads/],
    [sample({}, 'FIELD QW148TTK 0 4'), /no record has the token/],
    [sample({}, 'FIELD QWACAJST 8 8'), /db2Cpu of thread 7 is more than its elapsed time/],
    [sample({}, 'FIELD QWACBSC 16 8'), /no record has a plausible accounting section/],
    [sample({ at: AT + 2 * 86_400_000 }), /clock is over a day from ours/],
  ]) {
    const proof = new LayoutProof();
    t.equal(samplesUntilProved(proof), 3);
    proof.check(bad, rows, AT);
    t.match([proof.isProved, proof.fault], [false, fault]);
    t.ok([10, 11].includes(samplesUntilProved(proof)));
  }
  const proof = new LayoutProof();
  for (let i = 0; i < 5; i++) proof.check(sample(), [], AT);
  t.notOk(proof.isProved, 'with no thread to compare, nothing is proved');
  t.has(proof.check(sample(), [rows[0], { ...rows[1], authid: 'HEIR' }], AT), { length: 1, 0: { token: 7 } });
});

t.test('fuzz: a bad length or offset is a located error, never another thread', async (t) => {
  let seed = 148;
  const below = (limit) => (seed = (seed * 48_271) % 0x7fffffff) % limit;
  const layout = parseLayout(LISTING, 'layout');
  const first = monitorRecord(BUSY);
  const sound = Buffer.concat([first, monitorRecord({ ...BUSY, token: 8, plan: 'SECOND' })]);
  const faults = [];
  let refused = 0;
  for (let round = 0; round < 4000; round++) {
    const bytes = Buffer.from(sound);
    const isFraming = round % 2 === 0;
    bytes[isFraming ? below(2) * first.length + below(60) : below(bytes.length)] = below(256);
    try {
      const seen = sampleOf({ bytes, complete: true }, layout).threads.map(({ token, plan }) => `${token} ${plan}`);
      if (isFraming && seen.join() !== '7 BILLING,8 SECOND') faults.push(`${round}: ${seen}`);
    } catch (error) {
      refused++;
      if (!(error instanceof InputError) || !/^record \d at byte \d+: /.test(error.message)) faults.push(error.stack);
    }
  }
  t.strictSame(faults, []);
  t.ok(refused > 1000, `${refused} refused`);
});
