import fc from 'fast-check';
import t from 'tap';
import { InputError } from '../../../src/text/input-error.js';
import { isCanonicalThread } from '../../../src/thread/parse/canonical-thread.js';
import { fieldNamed, foldName, FIELD_SPELLINGS } from '../../../src/thread/parse/field-names.js';
import { FIELD_NAMES, FIELDS } from '../../../src/thread/fields.js';
import { canonicalInstant, parseInstant } from '../../../src/thread/parse/instant.js';
import { readSnapshot, readThread, snapshotToJson } from '../../../src/thread/parse/read-snapshot.js';

const NINE = Date.parse('2026-03-02T09:00:00Z');
const envelope = (threads, more = {}) => ({ ssid: 'DB2A', at: '2026-03-02T09:00:00Z', threads, ...more });

function live(threads) {
  const odd = [];
  return { ...readSnapshot(envelope(threads), { onOddValue: (message) => odd.push(message) }), odd };
}

t.test('an instant is read in the spellings that people and programs use', async (t) => {
  for (const text of [
    '2026-03-02T09:00:00Z',
    '2026-03-02t10:00:00.000+01:00',
    '2026-03-02 04:00 -0500',
    '2026-03-02 10:00:00+01',
    '2026-03-02 09:00:00 UTC',
    '2026-03-02-10.00.00.000000',
    '2026/3/2 10:00',
    '20260302T090000Z',
    '20260302100000',
    '2026.061 10:00:00.00',
    '02.03.2026 10:00:00,000',
    '2 March 2026 10:00',
    '02-Mar-26 10:00 AM',
    '02MAR2026:10:00:00',
    'Mar 2, 2026, 10:00\u202Fa.m.',
    'Mon, 02 Mar 2026 09:00:00 GMT',
    'Mon Mar  2 09:00:00 UTC 2026',
    '1772442000',
    '1772442000000',
  ]) {
    t.equal(parseInstant(text, 'Europe/Berlin'), NINE, text);
  }
  t.equal(parseInstant('3/2/2026 9:00 AM', 'UTC', 'mdy'), NINE);
  t.equal(parseInstant('26/03/02 09:00', 'UTC', 'ymd'), NINE);
  t.equal(parseInstant('25/03/2026 12:30 AM', 'UTC'), Date.parse('2026-03-25T00:30:00Z'));
  t.equal(parseInstant('2026-03-01-24.00.00', 'UTC'), Date.parse('2026-03-02T00:00:00Z'));
  t.equal(canonicalInstant('2026-03-02-09.00.00.123456', 'UTC+1'), '2026-03-02T08:00:00.123456Z');
});

t.test('an instant that is impossible, or can be read in two ways, is refused with the cause', async (t) => {
  for (const [text, cause] of [
    ['03/02/2026 09:00', /ambiguous.*--date-order dmy or mdy/],
    ['25/03/26 09:00', /--date-order dmy, mdy or ymd/],
    ['2026-02-29 09:00', /no such date/],
    ['2026.366 09:00', /no such date/],
    ['2 Mrz 2026 09:00', /no such date/],
    ['2026-03-02 24:01', /no such time/],
    ['2026-03-02 13:00 PM', /no such time/],
    ['2026-03-02', /no time of day/],
    ['46083.375', /spreadsheet/],
    ['2026-03-02 09:00:00 CST', /abbreviation/],
    ['2026-03-29 02:30', /does not exist in Europe\/Berlin/],
    ['2026-10-25 02:30', /happened twice.*--timezone/],
  ]) {
    t.throws(() => parseInstant(text, 'Europe/Berlin'), cause, text);
  }
  t.throws(() => parseInstant('2026-03-02 09:00', 'Mars/Olympus'), /unknown time zone/);
});

t.test('every field is known by its own name and its IFI name, in any case, and no two collide', async (t) => {
  t.equal(new Set(FIELD_SPELLINGS.map(foldName)).size, FIELD_SPELLINGS.length);
  t.strictSame(
    FIELD_NAMES.map((name) => fieldNamed((FIELDS[name].ifi ?? name).toLowerCase())),
    FIELD_NAMES,
  );
});

t.test('values are put in canonical form, and what is not there is unknown', async (t) => {
  const raw = {
    TOKEN: '12',
    QWHCPLAN: 'HRPAY',
    QWHCATYP: 8,
    asid: 90,
    status: 'd ',
    where: 'idl',
    protected: 'no',
    parentToken: 0,
    started: '2026-03-02-09.00.00.000000',
    db2_cpu: '00:04:14.055481',
    elapsed: '4:14.055',
    accounting: '',
    cpu: null,
    getpages: 'N/P',
    authid: 'N/A',
    srb: 'n/c',
    getpagesByPool: { 0: '5', 1: null },
    blockedBy: ['3'],
    locks: [{ TABLE: 'T1', mode: null }],
  };
  t.strictSame(readThread(raw, { timezone: 'UTC' }), {
    token: 12,
    plan: 'HRPAY',
    connectionType: 'DRDA',
    asid: '90',
    status: 'D',
    where: 'IDLE',
    protected: false,
    started: '2026-03-02T09:00:00.000Z',
    db2Cpu: 254.055481,
    elapsed: 254.055,
    accounting: '',
    getpagesByPool: { 0: 5 },
    blockedBy: [3],
    locks: [{ table: 'T1' }],
  });
});

t.test('a canonical thread is used as it stands, and survives a round trip', async (t) => {
  const thread = { token: 1, status: 'T', cpu: 0.5, started: '2026-03-02T08:00:00.000123Z', locks: [{ mode: 'X' }] };
  const snapshot = readSnapshot(envelope([thread], { ssid: 'db2a', complete: false, messages: ['DSNJ110E'] }));
  t.equal(snapshot.threads[0], thread);
  t.strictSame(snapshot, { ssid: 'DB2A', at: NINE, complete: false, messages: ['DSNJ110E'], threads: [thread] });
  t.strictSame(readSnapshot(JSON.parse(snapshotToJson(snapshot))), snapshot);
});

t.test('in a file, a bad value is refused with its thread and field', async (t) => {
  for (const [threads, message] of [
    [[{ token: 5, cpu: -1 }], 'thread 5: cpu: -1 is negative'],
    [[{ token: 5, QBACGET: 'many' }], 'thread 5: getpages ("QBACGET"): "many" is not a number'],
    [[{ token: 5, commits: 1.5 }], 'thread 5: commits: 1.5 is not a whole number'],
    [[{ token: 5, cpu: '1,234' }], 'thread 5: cpu: "1,234" is not a number'],
    [[{ token: 5, cpu: '04:14.1' }], 'write seconds, or hh:mm:ss'],
    [[{ token: 5, cpu: Infinity }], 'too large'],
    [[{ token: 5, plan: 'A', QWHCPLAN: 'B' }], 'given twice'],
    [[{ token: 5, started: '2026-02-30T00:00:00.000Z' }], 'no such date'],
    [[{ token: 5 }, { plan: 'A' }], 'threads[1] has no token'],
    [[{ token: 5 }, { token: '5' }], 'thread 5: token: duplicate'],
    [[null], 'threads[0] is null'],
  ]) {
    t.throws(() => readSnapshot(envelope(threads)), { name: 'InputError', message }, message);
  }
  t.equal(readSnapshot(envelope([{ token: 0 }, { token: 0 }])).threads.length, 2, 'token 0 may repeat');
});

t.test('from a live source, an impossible value is unknown and the snapshot stands', async (t) => {
  t.has(live([{ token: 1, cpu: -1, plan: 'A' }]), {
    complete: true,
    odd: ['thread 1: cpu: -1 is negative; taken as unknown'],
  });
  t.strictSame(live([{ token: 1, cpu: -1, plan: 'A', QWHCPLAN: 'B', sql: 2 }]).threads, [
    { token: 1, sql: 2, unknown: ['cpu', 'plan'] },
  ]);
});

t.test('a protected flag that cannot be read protects', async (t) => {
  const { threads } = live([
    { token: 1, protected: 'ja' },
    { token: 2, protected: true, PROTECTED: false },
  ]);
  t.strictSame(
    threads.map((thread) => thread.protected),
    [true, true],
  );
});

t.test('a hole in a list that a program made is an odd value like any other', async (t) => {
  const afterHole = (item) => Object.assign([], { 1: item });
  const { threads, complete, odd } = live(afterHole({ token: 1, blockedBy: afterHole(2), locks: afterHole({}) }));
  t.strictSame([threads, complete, odd.length], [[{ token: 1, unknown: ['blockedBy', 'locks'] }], false, 3]);
  const alone = live([{ token: 1, blockedBy: afterHole(2) }]);
  t.strictSame(alone.threads, [{ token: 1, unknown: ['blockedBy'] }]);
});

t.test('live rows with no usable token, or the same one, are left out and make the snapshot incomplete', async (t) => {
  for (const rows of [
    [{ plan: 'A' }],
    [{ token: -4 }],
    [{ token: 3, TOKEN: 4 }],
    ['x'],
    [
      { token: 2, cpu: 1 },
      { token: 2, cpu: 9 },
    ],
  ]) {
    const { threads, complete, odd } = live([{ token: 1 }, ...rows]);
    t.strictSame([threads, complete, odd.length], [[{ token: 1 }], false, 1]);
  }
});

t.test('a malformed envelope is always refused', async (t) => {
  for (const [raw, message] of [
    [[], 'a snapshot is an object'],
    [envelope(undefined), 'has no threads'],
    [envelope({}), 'threads: an object is not a list'],
    [envelope([], { ssid: 'DB2 A' }), 'ssid: "DB2 A" is not a subsystem name'],
    [envelope([], { at: 5 }), 'at: "5" is not a date and time'],
    [envelope([], { complete: 'partly' }), 'complete: "partly" is not true or false'],
    [envelope([], { messages: [1] }), 'messages: must be a list'],
    [envelope([], { compelte: false }), 'unknown field compelte; did you mean complete?'],
    [envelope(Array(200_001).fill({ token: 0 })), 'over 200,000 threads'],
  ]) {
    t.throws(() => readSnapshot(raw, { onOddValue: () => {} }), { name: 'InputError', message }, message);
  }
});

t.test('an unknown field is named once, with the nearest known name, and goes no further', async (t) => {
  const heard = [];
  const rows = JSON.parse('[{"token":1,"getpage":1,"__proto__":{"protected":true}},{"token":2,"getpage":1}]');
  const { threads } = readSnapshot(envelope(rows), { onUnknownField: (_, message) => heard.push(message) });
  t.strictSame(heard, ['unknown field getpage; did you mean getpages?', 'unknown field __proto__']);
  t.strictSame(threads, [{ token: 1 }, { token: 2 }]);
  t.equal(threads[0].protected, undefined);
});

const anyValue = fc.oneof(
  fc.nat(),
  fc.double(),
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(
    'N/A',
    'N/P ',
    'T',
    't',
    'DB2',
    'CICS',
    '00:00:01',
    '2028-02-29T00:00:00.000Z',
    '2026-01-31T00:00:00.000000Z',
  ),
  fc.constantFrom([1], [{ mode: 'X' }], [{ mode: 'N/A' }], { 0: 1 }, { toString: 1 }),
);
const anyThread = fc
  .dictionary(fc.constantFrom(...FIELD_NAMES), anyValue, { maxKeys: 2, noNullPrototype: true })
  .map((fields) => ({ token: 1, ...fields }));

t.test('the fast path passes only what the full reader would leave unchanged', async (t) => {
  let passed = 0;
  const property = fc.property(anyThread, (raw) => {
    if (!isCanonicalThread(raw)) return true;
    passed++;
    return JSON.stringify(readThread({ ...raw, forcesTheFullReader: 1 })) === JSON.stringify(raw);
  });
  fc.assert(property, { seed: 11, numRuns: 5000 });
  t.ok(passed > 500);
});

t.test('no thread gets a live snapshot refused, and what is kept is fit for a file', async () => {
  const property = fc.property(fc.array(fc.oneof(anyThread, fc.jsonValue()), { maxLength: 3 }), (rows) => {
    const line = snapshotToJson(live(rows));
    return snapshotToJson(readSnapshot(JSON.parse(line))) === line;
  });
  fc.assert(property, { seed: 12, numRuns: 2000 });
});

t.test('any text is an instant or an InputError', async () => {
  const piece = fc.constantFrom(...'2026 03 2 99 061 0000 Mar PM T Z - / . : + ,'.split(' '), ' ');
  const property = fc.property(fc.array(piece, { maxLength: 14 }), fc.nat(10), (pieces, at) => {
    const texts = [
      pieces.join(''),
      ['2026', '-', '03', '-', '2', ' ', '09', ':', '00', 'Z'].toSpliced(at, 1, pieces[0]).join(''),
    ];
    return texts.every((text) => {
      try {
        return parseInstant(canonicalInstant(text, 'UTC')) === parseInstant(text, 'UTC');
      } catch (error) {
        return error instanceof InputError;
      }
    });
  });
  fc.assert(property, { seed: 13, numRuns: 2000 });
});
