import fc from 'fast-check';
import t from 'tap';
import { withLastKnownNames } from '../../../src/engine/tracking/gaps.js';
import { parseDisplayThread } from '../../../src/sources/display-thread/parse.js';
import { remoteDetail, remoteRow, reply, report, row } from '../../support/display-thread.js';

const threadOf = (...lines) => parseDisplayThread(report(lines)).threads[0];
const serving = (partner) => ` V445-NET1.LU1.C0FFEE000001=1 ACCESSING DATA FOR ${partner}`;
const READING = ' V444-NET1.LU1.C0FFEE000001=1 ACCESSING DATA AT';
const IMS = ['IMSBMP', 'IMSMPP', 'IMSCTL', 'IMSTBMP'];

t.test('nothing is unknown about an ordinary thread', async (t) => {
  for (const lines of [
    [row(1)],
    [row(1, { name: 'TSO' }), ' V436-PGM=COLL.PROG, SEC=1'],
    [row(1, { name: 'UTILITY' })],
    [row(1, { status: 'SP' }), ' V429 CALLING FUNCTION=PAY.RATE,'],
    [remoteRow(1), ' V437-WORKSTATION=a, USERID=b,', '      APPLICATION NAME=c', ...remoteDetail(1)],
    [remoteRow(1), ' V441-ACCOUNTING='.padEnd(66, 'x'), '      rest', ...remoteDetail(1)],
  ]) {
    t.equal(threadOf(...lines).unknown, undefined, lines.join());
  }
});

t.test('a connection name that the site chose leaves the type and the job open', async (t) => {
  for (const [names, possibleTypes] of [
    [{ name: 'IMSP', id: '0012PAYBMP' }, IMS],
    [{ name: 'DLIJOB', id: 'DLIJOB' }, ['DLIBATCH', 'CICS', ...IMS]],
  ]) {
    const thread = threadOf(row(1, names));
    t.strictSame([thread.unknown, thread.possibleTypes], [['connectionType', 'jobname'], possibleTypes]);
  }
  const nameless = threadOf(row(1, { name: '' }));
  t.strictSame([nameless.unknown, nameless.possibleTypes], [['connectionType', 'connection', 'jobname'], undefined]);
});

t.test('a name that a thread must have is unknown when it is missing or garbled', async (t) => {
  for (const [lines, unknown] of [
    [[row(1, { name: 'RRSAF' })], ['jobname']],
    [[row(1, { id: '' })], ['jobname']],
    [[row(1, { authid: '' })], ['authid']],
    [[row(1, { plan: 'PAY\uFFFD' })], ['plan']],
    [[row(1, { status: 'SW' })], ['storedProcedure']],
    [[row(1, { status: 'SP' }), ' V429 CALLING PROCEDURE=A.B,', ' V429 CALLING PROCEDURE=A.C,'], ['storedProcedure']],
    [
      [row(1), ' V436-P?M=A.B'],
      ['collection', 'program'],
    ],
    [[row(1, { status: 'TR' })], ['location']],
    [[remoteRow(1)], ['location']],
    [
      [row(1), ' V445-?'],
      ['connectionType', 'location'],
    ],
    [[remoteRow(1), ' V441-ACCOUNTING=Low', '      Priority', ...remoteDetail(1)], ['accounting']],
    [
      [remoteRow(1), ' V437-WORKSTATION=a, USERID=b', '      c, APPLICATION NAME=d', ...remoteDetail(1)],
      ['clientAuthid'],
    ],
  ]) {
    t.strictSame(threadOf(...lines).unknown, unknown, lines.join());
  }
  const full = ' V441-ACCOUNTING='.padEnd(66, 'x');
  const wrapping = (token, line) => [remoteRow(token), line, '      rest', ...remoteDetail(token)];
  const { threads } = parseDisplayThread(report([...wrapping(1, full.slice(0, -1)), ...wrapping(2, full)]));
  t.strictSame(
    threads.map(({ unknown }) => unknown),
    [['accounting'], undefined],
    'one blank trimmed at a wrap',
  );
  t.equal(threadOf(row(1, { plan: '' })).plan, '', 'a blank plan is none');
});

t.test('V445 makes a thread remote, whatever its connection name and status', async (t) => {
  for (const name of ['BATCH', 'TSO', 'UTILITY', 'IMSP']) {
    const thread = threadOf(row(1, { name, status: 'SP' }), ' V429 CALLING PROCEDURE=PAY.CALC,', serving('192.0.2.7'));
    t.has(thread, { connectionType: 'DRDA', location: '192.0.2.7', jobname: undefined, unknown: undefined });
  }
});

t.test("a partner's location is read without its LU name or address, and is unknown among several", async (t) => {
  for (const [details, location, doubtful = false] of [
    [[READING, ' V446-NORTH:LU9'], 'NORTH'],
    [[READING, '  (  1)NORTH-LU9'], 'NORTH'],
    [[READING, '  (  1)NORTH-::FFFF:192.0.2.7..446'], 'NORTH'],
    [[serving('NORTH:LU9')], 'NORTH'],
    [[serving('FE80::A')], 'FE80::A'],
    [[serving('NORTH-LU9')], 'NORTH-LU9', true],
    [[READING, ' V446-NORTH:LU9 SOUTH:LU8'], 'NORTH', true],
    [[READING, ' V446-NORTH:LU9', '      SOUTH:LU8'], 'NORTH', true],
    [[READING, '  (  1)NORTH-LU9', '  (  2)SOUTH-LU8'], 'NORTH', true],
    [[serving('WEST'), READING, ' V446-NORTH:LU9'], 'WEST', true],
    [[READING], undefined, true],
  ]) {
    const thread = threadOf(row(1), ...details);
    t.strictSame([thread.location, thread.unknown], [location, doubtful ? ['location'] : undefined], details.join());
  }
});

t.test("a thread's earlier location does not hide the doubt about its new partners", async (t) => {
  const earlier = threadOf(row(1), READING, ' V446-NORTH:LU9');
  const later = threadOf(row(1), READING, ' V446-SOUTH:LU8 WEST:LU7');
  t.strictSame(withLastKnownNames(later, earlier).unknown, ['location']);
});

t.test('wherever a report is cut, each name of its last thread is right or unknown', async () => {
  const text = report([
    row(1, { status: 'SP' }),
    ' V437-WORKSTATION=desk, USERID=clerk,',
    '      APPLICATION NAME=month end',
    ' V441-ACCOUNTING=COST CENTRE 7',
    ' V429 CALLING PROCEDURE=SALES.REPRICE,',
    ' V436-PGM=COLL.PROG, SEC=4',
    serving('NORTH'),
  ]).join('\n');
  const [whole] = parseDisplayThread(text).threads;
  const names = ['connectionType', 'location', 'storedProcedure', 'program', 'collection', 'accounting'];
  const ending = fc.constantFrom('', '\nDSNV421I  -DB2A DISPLAY TERMINATED WITH MAX LINES');
  const property = fc.property(fc.nat(text.length), ending, (end, last) =>
    parseDisplayThread(text.slice(0, end) + last).threads.every(
      (thread) =>
        [...names, 'workstation', 'clientAuthid', 'clientApplication'].every(
          (name) => thread[name] === whole[name] || thread.unknown?.includes(name),
        ) && (thread.possibleTypes ?? [thread.connectionType]).includes('DRDA'),
    ),
  );
  fc.assert(property, { seed: 24, numRuns: 1500 });
});

t.test('a unit of recovery is a protected thread, whatever its status', async (t) => {
  const statuses = ['P-ABORT', 'ABORT-P', 'ABORT-PSTRT', 'INDOUBT', 'COMMITTED-H YES'];
  const { threads, complete } = parseDisplayThread(
    reply([
      'DSNV431I  -DB2A POSTPONED ABORT THREADS -',
      'COORDINATOR               STATUS      RESET URID         AUTHID',
      ...statuses.flatMap((status) => [
        `IMSA                      ${status.padEnd(17)} 00019B8ADE9E OPS1`,
        'V449-HAS NID= IMSA.400000000 AND ID 000100020003',
      ]),
      'DISPLAY POSTPONED ABORT REPORT COMPLETE',
    ]),
  );
  t.ok(complete);
  t.strictSame(
    threads,
    statuses.map(() => ({ token: 0, connection: 'IMSA', authid: 'OPS1', protected: true })),
  );
});
