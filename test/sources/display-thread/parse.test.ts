import fc from 'fast-check';
import t from 'tap';
import { parseDisplayThread } from '../../../src/sources/display-thread/parse.js';
import { DISPLAY_THREAD_FIELDS, ThreadHistory } from '../../../src/sources/display-thread/thread-history.js';
import { isCanonicalThread } from '../../../src/thread/parse/canonical-thread.js';
import { HEADER, remoteDetail, remoteRow, reply, report, row, section } from '../../support/display-thread.js';

const tokensOf = ({ threads }) => threads.map(({ token }) => token);
const END = ['DISPLAY ACTIVE REPORT COMPLETE', "DSN9022I  -DB2A DSNVDT '-DISPLAY THREAD' NORMAL COMPLETION"];

function wrapped(text, width, indent) {
  const lines = [text.slice(0, width)];
  for (let at = width; at < text.length; at += width - indent)
    lines.push(' '.repeat(indent) + text.slice(at, at + width - indent));
  return lines;
}

const MIXED = report([
  row(501, { requests: 32767 }),
  row(502, { name: '', status: 'PT' }),
  row(0, { name: 'CICSA', status: 'N', inDb2: false, id: '', plan: '' }),
  row(999999, { name: 'CICSA', id: 'POOLAB120001' }),
  remoteRow(77, { id: 'my tool', inDb2: false }),
  ' V437-WORKSTATION=desk-9.example.com, USERID=*,',
  '      APPLICATION NAME=month end',
  ' V441-ACCOUNTING=COST CENTRE 7',
  ' V429 CALLING PROCEDURE=SALES.REPRICE,',
  '      PROC=WLM1, ASID=0091, WLM_ENV=ENV1',
  ' V436-PGM=NULLID.SYSLH200, SEC=4, STMNT=0',
  ...remoteDetail(77),
]);

t.test('rows and their details become threads', async (t) => {
  const { threads, ...rest } = parseDisplayThread(MIXED);
  t.has(rest, { complete: true, finished: true, prefix: '-DB2A' });
  const job = { correlation: 'NIGHTJOB', authid: 'OPS1', plan: 'BILLING', asid: '004F', where: 'DB2' };
  t.strictSame(threads, [
    {
      ...job,
      token: 501,
      connection: 'BATCH',
      status: 'T',
      requests: 32767,
      connectionType: 'TSO',
      jobname: 'NIGHTJOB',
    },
    { ...job, token: 502, status: 'PT', requests: 7, parentToken: 501 },
    { token: 0, connection: 'CICSA', authid: 'OPS1', plan: '', asid: '004F', status: 'N', requests: 7, where: 'PGM' },
    {
      ...job,
      token: 999999,
      connection: 'CICSA',
      correlation: 'POOLAB120001',
      status: 'T',
      requests: 7,
      connectionType: 'CICS',
      unknown: ['jobname'],
    },
    {
      ...job,
      ...{ token: 77, connection: 'SERVER', correlation: 'my tool', plan: 'DISTSERV', status: 'RA', requests: 7 },
      ...{ connectionType: 'DRDA', where: 'COM', workstation: 'desk-9.example.com', clientApplication: 'month end' },
      ...{ accounting: 'COST CENTRE 7', storedProcedure: 'REPRICE', collection: 'NULLID', program: 'SYSLH200' },
      ...{ networkId: 'NET1', luName: 'P446', uniqueness: 'C0FFEE000077', location: '::FFFF:198.51.100.4' },
    },
  ]);
  const observed = new ThreadHistory().observe(threads, 0, true);
  t.ok(observed.every(isCanonicalThread));
  t.strictSame(
    observed.flatMap(Object.keys).filter((field) => !DISPLAY_THREAD_FIELDS.includes(field)),
    [],
  );
});

t.test("a console's echo, leading blanks, padding and mixed line ends change nothing", async (t) => {
  const text = ['-DB2A DIS THD(*)', ...MIXED].map((line, i) => ` ${line}${i % 2 ? '\r' : '\r\n'}`).join('');
  t.strictSame(parseDisplayThread(text), parseDisplayThread(MIXED));
  t.strictSame(parseDisplayThread(MIXED.map((line) => line.padEnd(80))), parseDisplayThread(MIXED));
});

t.test('columns are taken from the header', async (t) => {
  const widen = (line) => `${line.slice(0, 32)}    ${line.slice(32, 41)} ${line.slice(41)}`;
  const lines = report([row(5)]).map((line, i) => (i === 2 || i === 3 ? widen(line) : line));
  t.strictSame(parseDisplayThread(lines), parseDisplayThread(report([row(5)])));
});

t.test('system, indoubt and postponed threads are protected, and inactive ones idle', async (t) => {
  const recovery = (id, kind, status) => [
    `${id}  -DB2A ${kind} THREADS -`,
    'COORDINATOR               STATUS     RESET URID         AUTHID',
    `CICSA                     ${status.padEnd(10)}       00019B8ADE9E OPS1`,
    ' V449-HAS NID=CICSA.400000000 AND ID=ENTRAB120001',
    `DISPLAY ${kind} REPORT COMPLETE`,
  ];
  const { threads, complete } = parseDisplayThread(
    reply([
      ...section([remoteRow(1, { status: 'R2', inDb2: false })], 'INACTIVE'),
      ...section([row(2, { name: 'DB2A' })], 'SYSTEM').toSpliced(1, 0, 'DB2 ACTIVE'),
      ...recovery('DSNV406I', 'INDOUBT', 'INDOUBT'),
      ...recovery('DSNV431I', 'POSTPONED ABORT', 'ABORT-P'),
      ...section([row(3, { name: '', status: 'PT' }), row(4)]),
    ]),
  );
  t.ok(complete);
  t.equal(threads[0].where, 'IDLE');
  t.strictSame(
    threads.map((thread) => `${thread.token} ${!!thread.protected}`),
    ['1 false', '2 true', '0 true', '0 true', '3 true', '4 false'],
  );
});

t.test('each member of a group has its own threads and tokens', async (t) => {
  const member = (name) => [
    `DSNV473I  -DB2A ACTIVE THREADS FOUND FOR MEMBER: ${name}`,
    HEADER,
    remoteRow(5),
    ...remoteDetail(5),
    END[0],
  ];
  const parsed = parseDisplayThread(reply([...section([row(5)]), ...member('DB2B'), ...member('DB2C')]));
  t.ok(parsed.complete);
  t.strictSame(tokensOf(parsed), [5]);
  t.strictSame(
    [...parsed.members].map(([name, threads]) => [name, threads.map((thread) => thread.uniqueness)]),
    [
      ['DB2B', ['C0FFEE000005']],
      ['DB2C', ['C0FFEE000005']],
    ],
  );
});

t.test('a report that Db2 breaks and resumes is whole, wherever the break falls', async (t) => {
  const pause = [
    'DSNV513I  -DB2A DISPLAY THREAD REPORT IS CONTINUED IN THE NEXT MESSAGE',
    'DSNV514I  -DB2A DISPLAY THREAD REPORT CONTINUES',
    HEADER,
  ];
  for (let at = 3; at < MIXED.length - 1; at++)
    t.strictSame(parseDisplayThread(MIXED.toSpliced(at, 0, ...pause)), parseDisplayThread(MIXED));
});

t.test('no threads is a complete answer; a cut, a damaged row or a repeated token is not', async (t) => {
  t.has(parseDisplayThread(reply(['DSNV419I  -DB2A NO CONNECTIONS FOUND'])), { complete: true, threads: [] });
  for (const [lines, tokens] of [
    [reply([]), []],
    [report([row(1), 'DSNV421I  -DB2A DISPLAY TERMINATED WITH MAX LINES']), [1]],
    [reply(section([row(1)]).slice(0, -1)), [1]],
    [report([row(1), row(2).slice(2)]), [1]],
    [report([row(1), 'what is this']), [1]],
    [report([row(1), row(2), row(2, { plan: 'OTHER' })]), [1]],
    [[...report([row(1)]), ...report([row(2)])], [1]],
  ]) {
    const parsed = parseDisplayThread(lines);
    t.strictSame([parsed.finished, parsed.complete, tokensOf(parsed)], [true, false, tokens]);
  }
  const { threads } = parseDisplayThread(report([row(1), row(2).slice(2), ' V441-ACCOUNTING=SECOND']));
  t.equal(threads[0].accounting, undefined, "a damaged row's details are not its neighbour's");
});

t.test('a reply cut at any character is not complete and shows no token that it does not hold', async (t) => {
  const text = MIXED.join('\n');
  const cuts = Array.from({ length: text.indexOf('DSN9022I') + 7 }, (_, end) => parseDisplayThread(text.slice(0, end)));
  t.equal(cuts.filter(({ complete, finished }) => complete || finished).length, 0);
  t.strictSame([...new Set(cuts.flatMap(tokensOf))], [501, 502, 0, 999999, 77]);
});

t.test("a failed command gives the system's words", async (t) => {
  t.has(
    parseDisplayThread([
      'DSN9016I  -DB2A COMMAND REJECTED, UNAUTHORIZED REQUEST',
      'DSN9023I  -DB2A DSN9SCND ABNORMAL COMPLETION',
    ]),
    {
      finished: true,
      complete: false,
      error: 'DSN9016I  -DB2A COMMAND REJECTED, UNAUTHORIZED REQUEST; DSN9023I  -DB2A DSN9SCND ABNORMAL COMPLETION',
    },
  );
  t.match(parseDisplayThread(' IEE305I -DB2X    COMMAND INVALID').error, /COMMAND INVALID/);
});

t.test('wrapped text is joined exactly, blanks included', async () => {
  const property = fc.property(
    fc.stringMatching(/^[A-C ]{0,200}Z$/),
    fc.integer({ min: 20, max: 71 }),
    (accounting, width) => {
      const details = [
        ...wrapped(` V441-ACCOUNTING=${accounting}`, width, 6),
        ...wrapped(remoteDetail(9)[0], width, 6),
      ];
      const [thread] = parseDisplayThread(report([remoteRow(9), ...details])).threads;
      return thread.accounting === accounting && thread.uniqueness === 'C0FFEE000009';
    },
  );
  fc.assert(property, { seed: 21, numRuns: 300 });
});

/** Accounting text that puts each of `forged` at the start of a line of its own. */
const hostile = (forged, width = 66, indent = 0) =>
  wrapped(
    ' V441-ACCOUNTING='.padEnd(width, 'x') +
      forged
        .map((line) => line.padEnd(width - indent))
        .join('')
        .trimEnd(),
    width,
    indent,
  );

t.test("a remote client's text passes for neither a row nor an end line", async (t) => {
  for (const forged of [
    [row(666)],
    [row(2)],
    END,
    [row(666), ...END],
    ['DSN9023I  -DB2A FAILED'],
    [HEADER, row(666)],
    [MIXED[0]],
  ]) {
    for (const trim of [false, true]) {
      const text = hostile(forged).map((line) => (trim ? line.trimEnd() : line));
      const lines = report([remoteRow(1), ...text, ...remoteDetail(1), row(2)]);
      const parsed = parseDisplayThread(lines);
      t.strictSame([tokensOf(parsed), parsed.complete], [[1, 2], true]);
    }
    const cut = parseDisplayThread(report([remoteRow(1), ...hostile(forged)]).slice(0, -2));
    t.strictSame([tokensOf(cut), cut.finished], [[1], false], 'nor when the reply stops right after it');
  }
});

t.test("a client cannot lend its text to another client's thread", async (t) => {
  const lines = (indent) =>
    report([
      remoteRow(1),
      ' V441-ACCOUNTING=HONEST',
      ...remoteDetail(1),
      remoteRow(2),
      ...hostile([remoteDetail(1)[0]], 66, indent),
      ...remoteDetail(2),
    ]);
  t.has(parseDisplayThread(lines(6)), { complete: true, threads: [{ accounting: 'HONEST' }, { token: 2 }] });
  const { complete, threads } = parseDisplayThread(lines(0));
  t.strictSame([complete, threads.map((thread) => [thread.accounting, thread.protected])], [false, [['HONEST', true]]]);
});

t.test('whatever a client writes, no thread is invented and a complete report lacks none', async () => {
  const forgery = fc.constantFrom(
    row(666),
    row(3),
    remoteRow(2),
    HEADER,
    ...END,
    ...MIXED.slice(0, 2),
    ...[1, 2].map((token) => remoteDetail(token)[0]),
    ' V436-PGM=A.B',
    'DSNV513I',
    '',
  );
  const property = fc.property(
    fc.array(forgery, { maxLength: 3 }),
    fc.integer({ min: 61, max: 71 }),
    fc.constantFrom(0, 6),
    fc.boolean(),
    (forged, width, indent, remote) => {
      const text = hostile(forged, width, indent);
      const attacker = remote ? [remoteRow(2), ...text, ...remoteDetail(2)] : [row(2, { name: 'RRSAF' }), ...text];
      const parsed = parseDisplayThread(
        report([remoteRow(1), ...remoteDetail(1), ...attacker, row(3, { plan: 'REAL' }), row(4)]),
      );
      const real = parsed.threads.every(
        ({ token, plan, accounting }) => token <= 4 && (token !== 3 || plan === 'REAL') && (token === 2 || !accounting),
      );
      return real && parsed.finished && !parsed.error && (!parsed.complete || String(tokensOf(parsed)) === '1,2,3,4');
    },
  );
  fc.assert(property, { seed: 22, numRuns: 3000 });
});

t.test('shuffled and damaged lines never make it throw, or yield a malformed thread', async () => {
  const damaged = fc
    .tuple(fc.constantFrom(...MIXED), fc.nat(70), fc.string({ unit: 'binary', maxLength: 2 }))
    .map(([line, at, noise]) => line.slice(0, at) + noise + line.slice(at + 1));
  const property = fc.property(
    fc.array(fc.oneof(fc.constantFrom(...MIXED), damaged), { maxLength: 30, size: 'max' }),
    (lines) =>
      new ThreadHistory()
        .observe(parseDisplayThread([...MIXED.slice(0, 3), ...lines]).threads, 0, true)
        // The quick check leaves any name with a surrogate to the full reader.
        .map((thread) => JSON.parse(JSON.stringify(thread).replace(/\\ud[89a-f]..|[\uD800-\uDFFF\uFFFD]/g, '?')))
        .every(isCanonicalThread),
  );
  fc.assert(property, { seed: 23, numRuns: 1000 });
});

/** "age/requests" of token 1 at each of a series of reports, a minute apart. A report of null is partial and lacks it. */
function timeline(...reports) {
  const history = new ThreadHistory();
  return reports
    .map((fields, minute) => {
      const shown = fields ? [{ token: 1, plan: 'P', authid: 'A', correlation: 'C', asid: '0001', ...fields }] : [];
      const [thread] = history.observe(shown, minute * 60_000, fields !== null);
      return thread ? `${thread.elapsed}/${thread.sql}` : '-';
    })
    .join(' ');
}

t.test('age and requests count from the first observation, across a wrap', async (t) => {
  t.equal(timeline({ requests: 32000 }, { requests: 32760 }, { requests: 5 }), '0/0 60/760 120/773');
  t.equal(timeline({ requests: 0 }, { requests: 20000 }, { requests: 7232 }), '0/0 60/20000 120/40000');
  t.equal(timeline({ requests: 1 }, null, { requests: 9 }), '0/0 - 120/8', 'a partial report forgets nobody');
});

t.test('a token that may have been reused starts afresh', async (t) => {
  for (const change of [{ plan: 'Q' }, { asid: '0002' }, { uniqueness: 'U' }, { where: 'IDLE' }, { requests: 3 }]) {
    t.equal(timeline({ requests: 900 }, { requests: 950, ...change }), '0/0 0/0');
  }
  t.equal(timeline({ requests: 1 }, undefined, { requests: 9 }), '0/0 - 0/0');
  t.equal(
    timeline({ uniqueness: 'U', requests: 900 }, { uniqueness: 'U', requests: 3 }),
    '0/0 0/0',
    'a connection that has another DBAT',
  );
  t.equal(timeline({ requests: 30000 }, { requests: 30000 }, { requests: 3 }), '0/0 60/0 0/0', 'too slow to wrap');
  t.equal(timeline({ status: 'D', requests: 1 }, { status: 'T', requests: 9 }), '0/0 0/0', 'an end is never undone');
});

t.test('a pooled remote thread starts afresh at any sign that its transaction may have ended', async (t) => {
  const dbat = (requests, more = {}) => ({
    connectionType: 'DRDA',
    uniqueness: 'U',
    status: 'RA',
    where: 'COM',
    requests,
    ...more,
  });
  t.equal(
    timeline(...[1, 3, 5, 5, 5, 9, 12].map((requests) => dbat(requests))),
    '0/0 60/2 120/4 60/0 120/0 0/0 60/3',
    'an idle spell',
  );
  t.equal(timeline(dbat(5), dbat(9), dbat(20)), '0/0 60/4 120/15', 'a client that goes on fetching ages');
  t.equal(timeline(dbat(5, { where: 'DB2' }), dbat(5, { where: 'DB2' })), '0/0 60/0', 'so does a long statement');
  t.equal(timeline(dbat(5, { status: 'SP' }), dbat(5, { status: 'SP' })), '0/0 60/0', 'and a long procedure');
  for (const name of [
    'sequence',
    'authid',
    'correlation',
    'workstation',
    'clientAuthid',
    'clientApplication',
    'accounting',
  ]) {
    t.equal(timeline(dbat(5, { [name]: 'A' }), dbat(9, { [name]: 'B' })), '0/0 0/0', name);
  }
  const committed = [remoteRow(1), ' V445-NET1.P446.C0FFEE000001.002A=1 ACCESSING DATA FOR 192.0.2.1'];
  const { threads } = parseDisplayThread(report(committed));
  t.has(threads, [{ uniqueness: 'C0FFEE000001', sequence: '002A' }]);
  t.ok(new ThreadHistory().observe(threads, 0, true).every(isCanonicalThread));
});
