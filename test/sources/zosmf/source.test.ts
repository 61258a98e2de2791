import fc from 'fast-check';
import t from 'tap';
import { sends } from '../../../src/sources/zosmf/commands.js';
import { zosmfSource } from '../../../src/sources/zosmf/source.js';
import { after, simulatorFor } from '../../support/simulator.js';
import { actOn, never, openSource, pollOf, refusalOf } from '../../support/source.js';
import { PASSWORD, startZosmf } from '../../support/zosmf.js';
import { makeCertificates } from '../../support/certificates.js';

t.setTimeout(300_000);

const certificates = makeCertificates(t);
const DISPLAY = '-DB2A DISPLAY THREAD(*) TYPE(ACTIVE) DETAIL LIMIT(*)';
const SCENARIO = `
  incidents:
    - { behaviour: normal, names: { jobname: PAYRUN01, correlation: PAYRUN01, asid: 00A4, authid: BATCH } }
    - { behaviour: runaway, names: { authid: REMOTE, clientApplication: a report with a rather long name } }
    - { behaviour: normal, workload: utility, names: { jobname: REORG1, correlation: REORG1, utilityId: DBA.R1 } }
    - { behaviour: normal, workload: cics }
    - { behaviour: idle }`;

async function mainframe(t, { scenario = SCENARIO, threads = 0, ...settings } = {}) {
  const simulator = simulatorFor(scenario, { threads });
  after(simulator, 1);
  const zosmf = await startZosmf(t, { '-DB2A': simulator, '=': simulatorFor('{}', { threads: 5 }) }, { certificates });
  const warnings = [];
  const open = (more = {}) =>
    openSource(t, zosmfSource, { ssid: 'db2a', prefix: '-DB2A', ...zosmf.settings, ...settings, ...more }, warnings);
  const actions = () => zosmf.seen.commands.filter((command) => !command.includes('DISPLAY'));
  return { ...zosmf, simulator, warnings, open, actions, source: await open() };
}

const tokensOf = ({ threads }) => threads.map(({ token }) => token).sort((a, b) => a - b);
const chunks = (items, size) =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
const fault = (response, code, reason) =>
  response.writeHead(500).end(JSON.stringify({ 'return-code': code, 'reason-code': reason, reason: 'Try later' }));

t.test('a poll shows every thread with its names, and its requests since it was first seen', async (t) => {
  const { source, simulator, seen } = await mainframe(t, { threads: 100, system: 'sysa', console: 'tw$1' });
  const snapshot = await pollOf(source);
  const truth = simulator.threads().filter(({ connectionType }) => connectionType);
  t.same(tokensOf(snapshot), tokensOf({ threads: truth }));
  t.has(snapshot, { ssid: 'DB2A', complete: true });
  t.same(seen.commands, [DISPLAY, DISPLAY.replace('ACTIVE', 'INACTIVE')]);
  t.same(seen.last, { console: 'TW$1', system: 'SYSA' });
  for (const field of ['authid', 'plan', 'status', 'parentToken', 'location', 'workstation']) {
    const wrong = snapshot.threads.filter((thread) => {
      return thread.token && thread[field] !== truth.find(({ token }) => token === thread.token)[field];
    });
    t.same(wrong, [], field);
  }

  const requests = async () => (await pollOf(source, false)).threads.find(({ authid }) => authid === 'BATCH').sql;
  for (let step = 0; step < 10; step++) await requests(after(simulator, 10));
  t.equal(await requests(), 38_000, 'past the wrap of the REQ column');
  source.forget();
  t.equal(await requests(), 0, 'after a spell with another replica, the token may be a new thread');
  t.notOk((await pollOf(source, false)).threads.some(({ where }) => where === 'IDLE'));
});

t.test('a reply is the same however it is delayed, cut up or laid out', async (t) => {
  const { source, quirks, seen } = await mainframe(t, { threads: 30 });
  const read = async () => {
    const { complete, threads } = await pollOf(source);
    return { complete, threads: threads.map((thread) => ({ ...thread, elapsed: 0 })) };
  };
  const whole = await read();
  const usual = { ...quirks };
  const isRow = (line) => /^[^V]{51}[0-9A-F]{4} +\d+$|^.{51}(ASID TOKEN|[0-9A-F]{4} +\d+)$/.test(line);
  for (const [name, quirk] of Object.entries({
    late: { split: (lines) => ['', '', lines.join('')] },
    'in pieces': { split: (lines) => chunks(lines, 7).map((piece) => piece.join('')) },
    'in pieces with no last line end': { split: (lines) => chunks(lines, 5).map((piece) => piece.join('').trimEnd()) },
    'cut in mid-line': { split: (lines) => chunks([...lines.join('')], 97).map((piece) => piece.join('')) },
    'with wider columns': {
      rewrite: (lines) => lines.map((line) => (isRow(line) ? `${line.slice(0, 33)}  ${line.slice(33)}` : line)),
    },
    'with details at the margin': {
      rewrite: (lines) => lines.map((line) => line.replace(/^ (?=V4| {5}(?! {3}))/, '')),
    },
    'broken and resumed': {
      rewrite: (lines, command) =>
        command === DISPLAY
          ? lines.toSpliced(5, 0, 'DSNV513I  -DB2A DISPLAY CONTINUES', 'DSNV514I  -DB2A DISPLAY CONTINUED', lines[2])
          : lines,
    },
  })) {
    Object.assign(quirks, usual, quirk);
    t.same(await read(), whole, name);
  }
  t.equal(seen.strays, 0, 'cmd-response-url is never followed');
});

t.test('a cut or unfinished report is partial, and an error or silence is a failed poll', async (t) => {
  const { source, quirks, warnings, open } = await mainframe(t, { replyTimeout: 0.05 });
  quirks.rewrite = (lines) => [...lines.slice(0, 4), 'DSNV421I  -DB2A DISPLAY TERMINATED WITH MAX LINES', lines.at(-1)];
  t.has(await pollOf(source, false), { complete: false, threads: { length: 1 } });
  await pollOf(source, false);
  t.match(warnings, { length: 1, 0: /line limit/ });
  t.match(await source.diagnose(never), [/report is partial/]);
  quirks.rewrite = (lines) => lines.slice(0, -1);
  t.has(await pollOf(source, false), { complete: false, threads: { length: 4 } });
  quirks.rewrite = (lines) => lines.slice(0, 6);
  t.same(tokensOf(await pollOf(source, false)), [1], 'a row without the details that identify it is left out');

  quirks.rewrite = () => [];
  await t.rejects(pollOf(source), /no reply came/);
  quirks.rewrite = () => ['DSN9016I  -DB2A REJECTED, UNAUTHORIZED REQUEST', 'DSN9023I  -DB2A ABNORMAL COMPLETION'];
  await t.rejects(pollOf(source), /UNAUTHORIZED REQUEST/);
  quirks.rewrite = (lines) => lines;
  await t.rejects(pollOf(await open({ prefix: '-DB2X' })), /IEE305I/);
  t.same(await source.diagnose(never), []);
});

t.test('a local thread whose details may have been cut off is shown, but protected', async (t) => {
  const { source, quirks, actions } = await mainframe(t, { replyTimeout: 0.05 });
  const [thread] = (await pollOf(source, false)).threads;
  const guarded = async () => tokensOf({ threads: (await pollOf(source, false)).threads.filter((it) => it.protected) });
  quirks.rewrite = (lines) => [...lines.slice(0, 4), 'DSNV421I  -DB2A DISPLAY TERMINATED WITH MAX LINES', lines.at(-1)];
  t.same(await guarded(), [thread.token], 'at the line limit');
  quirks.rewrite = (lines) => lines.slice(0, 4);
  t.same(await guarded(), [thread.token], 'at the deadline');
  t.has(await actOn(source, 'cancel', thread), {
    result: 'failed',
    detail: 'nothing was sent: the thread is protected',
  });
  t.same(actions(), []);
  quirks.rewrite = (lines) => lines.slice(0, -1);
  t.same(await guarded(), [], "not after its section's end line");
});

t.test('a subsystem with no threads is complete, and one that is stopped is down', async (t) => {
  const { source, simulator } = await mainframe(t, { scenario: 'outages: [{ at: 5, for: 5 }]' });
  t.has(await pollOf(source), { complete: true, threads: { length: 0 } });
  after(simulator, 5);
  await t.rejects(pollOf(source), /SUBSYSTEM STOPPED/);
  after(simulator, 5);
  t.has(await pollOf(source), { complete: true });
});

t.test("z/OSMF's passing faults are tried again, and its others are reported", async (t) => {
  const { source, quirks, seen, elsewhere } = await mainframe(t);
  const faults = [(response) => fault(response, 2, 7), (response) => fault(response, 3, 12)];
  quirks.intercept = (response) => faults.shift()?.(response);
  t.has(await pollOf(source), { complete: true });

  let lost = 0;
  quirks.split = (lines) => chunks(lines, 5).map((piece) => piece.join(''));
  quirks.intercept = (response, command) => !command && lost++ === 0 && fault(response, 2, 7);
  seen.commands.length = 0;
  t.has(await pollOf(source, false), { complete: true, threads: { length: 4 } });
  t.same(seen.commands, [DISPLAY, DISPLAY], 'a report that may have lost a piece is asked for again');

  for (const [intercept, message] of [
    [(response) => fault(response, 2, 7), /answered 500 \(2\/7\): Try later/],
    [(response) => fault(response, 5, 7), /console could not be created/],
    [(response) => response.writeHead(500).end(`Error\r\nfor ${PASSWORD}`), /answered 500: Error +for \*\*\*$/],
    [(response) => response.writeHead(200).end('<html>'), /answered 200: <html>/],
    [(response) => response.writeHead(307, { location: elsewhere }).end(), /redirect/],
    [(response) => response.writeHead(200).end(Buffer.alloc(33 * 2 ** 20, ' ')), /over 32 MiB/],
  ]) {
    quirks.intercept = intercept;
    await t.rejects(pollOf(source), message);
  }
  t.equal(seen.strays, 0);

  const { requests } = seen;
  quirks.intercept = (response) => response.end('{"cmd-response":"","cmd-response-key":"../../other"}');
  await t.rejects(pollOf(source), /no reply came/);
  t.equal(seen.requests, requests + 1, 'an odd key does not enter a path');
});

t.test('a z/OSMF that never answers holds up neither its caller nor those who wait for the console', async (t) => {
  const { source, quirks } = await mainframe(t);
  const [first, second] = [new AbortController(), new AbortController()];
  const asked = new Promise((resolve) => (quirks.intercept = () => (resolve(), true)));
  const stuck = source.poll({ idleThreads: false, signal: first.signal });
  const waiting = source.poll({ idleThreads: false, signal: second.signal });
  await asked;
  second.abort(new Error('no turn in time'));
  await t.rejects(waiting, /no turn in time/);
  first.abort(new Error('no answer in time'));
  await t.rejects(stuck, /no answer in time/);
  quirks.intercept = () => false;
  t.has(await pollOf(source), { complete: true });
});

t.test('one wrong password is all that z/OSMF sees, however many sources share the user', async (t) => {
  const { open, quirks, seen } = await mainframe(t);
  quirks.password = 'changed';
  const sources = [await open({ console: 'TW1' }), await open({ console: 'TW2', user: 'warden' }), await open()];
  for (let round = 0; round < 2; round++) {
    await Promise.all(sources.map((source) => t.rejects(pollOf(source), /refused the logon of WARDEN \(401\)/)));
  }
  t.has(await actOn(sources[0], 'cancel', { token: 1 }), { result: 'failed' });
  t.equal(seen.requests, 1);
});

t.test('a password that expires later stops the source too', async (t) => {
  const { source, quirks, seen } = await mainframe(t);
  await pollOf(source);
  quirks.password = 'changed';
  for (let round = 0; round < 3; round++) await t.rejects(pollOf(source), /401/);
  t.equal(seen.rejectedLogons, 1);
});

t.test('TLS is verified, and a client certificate can stand in for a password', async (t) => {
  const { open, seen } = await mainframe(t);
  await t.rejects(pollOf(await open({ ca: undefined })), /certificate.*check ca/);
  await t.rejects(pollOf(await open({ ca: certificates.client.cert })), /check ca/);
  t.equal(seen.requests, 0);
  const source = await open({ user: undefined, password: undefined, ...certificates.client });
  t.has(await pollOf(source), { complete: true });

  for (const [settings, message] of [
    [{ url: 'http://127.0.0.1' }, /must start with https/],
    [{ url: 'https://me:secret@127.0.0.1' }, /^source DB2A: url takes no user, password or query$/],
    [{ password: undefined }, /go together/],
    [{ user: undefined, password: undefined }, /needs user and password, or cert and key/],
    [{ console: 'defcn' }, /reserves/],
    [{ ca: 'absent.pem' }, /ca: absent.pem: no such file/],
    [{ ca: certificates.server.key }, /holds no PEM certificate/],
    [{ ...certificates.client, passphrase: 'wrong' }, /passphrase is wrong/],
  ]) {
    await t.rejects(open(settings), { name: 'InputError', message });
  }
});

t.test('members that share a console take turns at it', async (t) => {
  const { source, open, quirks, seen } = await mainframe(t);
  const member = await open({ ssid: 'DB2B', prefix: '=' });
  quirks.split = (lines) => chunks(lines, 2).map((piece) => piece.join(''));
  const [a, b] = await Promise.all([pollOf(source), pollOf(member), source.command('DISPLAY DDF', never)]);
  t.has(
    [a, b],
    [
      { ssid: 'DB2A', complete: true, threads: { length: 5 } },
      { ssid: 'DB2B', complete: true },
    ],
  );
  t.equal(seen.overlaps, 0);
});

t.test('each action is one command, straight after a fresh display', async (t) => {
  for (const [index, mechanism, action, command] of [
    [0, 'cancel', 'CANCEL', '-DB2A CANCEL THREAD(1)'],
    [0, 'cancel', 'DUMP', '-DB2A CANCEL THREAD(1) DUMP'],
    [1, 'cancel-ddf', 'CANCEL', '-DB2A CANCEL DDF THREAD(2)'],
    [1, 'force', 'FORCE', '-DB2A CANCEL THREAD(2) FORCE'],
    [2, 'term-utility', 'CANCEL', '-DB2A TERM UTILITY(DBA.R1)'],
  ]) {
    const { source, simulator, seen, actions } = await mainframe(t);
    const thread = (await pollOf(source)).threads[index];
    t.has(await actOn(source, mechanism, thread, action), { result: 'done', sent: command.replace('DB2A ', '') });
    t.same(seen.commands.slice(-2), [DISPLAY, command]);
    const ending = simulator.threads().filter(({ status }) => status === 'D');
    t.same(tokensOf({ threads: ending }), [thread.token]);
    t.has(await actOn(source, mechanism, thread, action), {
      result: 'done',
      detail: 'Db2 is already ending the thread',
      sent: undefined,
    });
    t.same(actions(), [command]);
  }
});

t.test('a job is quiesced and resumed by name and ASID, even after its thread has gone', async (t) => {
  const { source, simulator, actions } = await mainframe(t);
  const [job] = (await pollOf(source)).threads;
  const { cpu } = simulator.threadWith(job.token);
  t.has(await actOn(source, 'quiesce', job), { result: 'done' });
  t.equal(after(simulator, 10)[0].cpu, cpu);
  t.has(await actOn(source, 'resume', { ...job, token: 999 }), { result: 'done' });
  t.ok(after(simulator, 10)[0].cpu > cpu);
  t.same(actions(), ['RESET PAYRUN01,A=00A4,QUIESCE', 'RESET PAYRUN01,A=00A4,RESUME']);
  after(simulator, 3600);
  t.has(await actOn(source, 'resume', job), { result: 'gone' });
});

t.test('what a console cannot do, or cannot say safely, is refused and not sent', async (t) => {
  const { source, seen } = await mainframe(t);
  const [job, , , cics, idle] = (await pollOf(source)).threads;
  const { requests } = seen;
  for (const [mechanism, thread] of [
    ['force', job],
    ['force', idle],
    ['drop-connection', idle],
    ['purge', cics],
    ['quiesce', cics],
    ['cancel', { ...job, token: 0 }],
    ['cancel', { ...job, token: 1_000_000 }],
    ['quiesce', { ...job, jobname: 'PAY*' }],
    ['resume', { ...job, jobname: 'A;P JES2' }],
    ['resume', { ...job, jobname: 'PAYRUN01\n' }],
    ['resume', { ...job, asid: '1,SRVCLASS=X' }],
  ]) {
    const detail = refusalOf(source, mechanism, thread);
    t.type(detail, 'string');
    t.same(await actOn(source, mechanism, thread), { result: 'failed', detail });
  }
  t.equal(seen.requests, requests);
});

t.test('nothing is sent when the fresh display leaves any doubt about the thread', async (t) => {
  const { source, simulator, quirks, actions } = await mainframe(t);
  after(simulator, 20);
  const [job, remote] = (await pollOf(source)).threads;
  const change = (from, to) => (quirks.rewrite = (lines) => lines.map((line) => line.replace(from, to)));

  change(remote.uniqueness, 'D7E0A1B2C3D4');
  t.has(await actOn(source, 'cancel-ddf', remote), { result: 'gone' });
  change(/^(BATCH.{9}).{5}/, '$1    3');
  t.match(await actOn(source, 'cancel', job), { result: 'failed', detail: /another thread of the same names/ });
  change(' 00A4 ', ' 00A5 ');
  t.has(await actOn(source, 'cancel', job), { result: 'gone' });
  quirks.rewrite = (lines) => [...lines.slice(0, 3), 'DSNV421I  -DB2A MAX LINES', lines.at(-1)];
  t.match(await actOn(source, 'cancel', job), { result: 'failed', detail: /line limit/ });
  t.same(actions(), []);
});

t.test('a utility is terminated only by an ID that is certain and plain', async (t) => {
  const utility = (id) =>
    `{ behaviour: normal, workload: utility, names: { jobname: J1, correlation: J1, utilityId: "${id}" } }`;
  for (const [ids, detail] of [
    [['A', 'B'], /2 active utilities/],
    [['DBA*'], /not safe/],
    [['A) B'], /not safe/],
  ]) {
    const { source, actions } = await mainframe(t, { scenario: `incidents: [${ids.map(utility)}]` });
    t.match(await actOn(source, 'term-utility', (await pollOf(source)).threads[0]), { result: 'failed', detail });
    t.same(actions(), []);
  }
});

t.test("an action's outcome is what the reply proves, and an action is never sent twice", async (t) => {
  const { source, quirks, seen } = await mainframe(t, { replyTimeout: 0.05 });
  const [job] = (await pollOf(source)).threads;
  const says = (text) => (response) => response.end(JSON.stringify({ 'cmd-response': text }));
  for (const [answer, result] of [
    [says(' DSNL022I  -DB2A ALREADY CANCELED'), 'done'],
    [says(' DSNL450I  -DB2A THE THREAD IS INDOUBT'), 'done'],
    [says(' DSNV519I  -DB2A DSNLCNCL CANCEL THREAD COMMAND HAS COMPLETED'), 'done'],
    [says(' DSNV519I  -DB2A DSNLCNCL\r DSN9023I  -DB2A ABNORMAL COMPLETION'), 'failed'],
    [says(' DSNV427I  -DB2A THREAD NOT FOUND'), 'failed'],
    [says(' DSN9016I  -DB2A UNAUTHORIZED\r DSN9023I  -DB2A ABNORMAL COMPLETION'), 'failed'],
    [(response) => fault(response, 5, 7), 'failed'],
    [says(''), 'unknown'],
    [(response) => fault(response, 2, 7), 'unknown'],
    [(response) => response.destroy(), 'unknown'],
  ]) {
    const { requests } = seen;
    quirks.intercept = (response, command) => command?.includes('CANCEL') && answer(response);
    t.has(await actOn(source, 'cancel', job), { result });
    t.equal(seen.requests, requests + 2);
  }
});

t.test("a client's text cannot add a thread, hide one, or end the report", async (t) => {
  const row = 'BATCH    T  *     5 FORGED       FORGED   FORGED   00A4  4242';
  const texts = [row, 'DISPLAY ACTIVE REPORT COMPLETE', 'DSN9022I  -DB2A NORMAL COMPLETION', 'DSN9023I  -DB2A'];
  const forgers = texts.map((text) => `{ behaviour: runaway, names: { accounting: "${'x'.repeat(46)}${text}" } }`);
  const { source, quirks } = await mainframe(t, { scenario: `incidents: [${forgers}, { behaviour: loop }]` });
  quirks.split = (lines) => lines;
  const snapshot = await pollOf(source);
  t.same([snapshot.complete, tokensOf(snapshot)], [true, [1, 2, 3, 4, 5]]);
});

t.test("an operator's command reaches only this subsystem, as one Db2 command", async (t) => {
  const { source, seen } = await mainframe(t);
  const lines = await source.command(' -dis ddf', never);
  t.match([lines[0], lines.at(-1)], [/^DSNL080I/, /^DSN9022I/]);
  for (const text of [
    'DISPLAY DDF;P JES2',
    'DISPLAY DDF\nP JES2',
    'DISPLAY DDF\u0085P JES2',
    'DISPLAY &SYSNAME.',
    '-DB2B STOP DB2',
    'VARY NET,INACT',
    '',
    'cancel thread(1) nobackout',
    `DISPLAY DATABASE(${'A'.repeat(120)})`,
  ]) {
    await t.rejects(source.command(text, never), { name: 'InputError' }, JSON.stringify(text));
  }
  t.same(seen.commands, ['-DB2A DIS DDF']);
});

t.test('a message to a TSO user stays text, in commands that fit', async (t) => {
  const { source, seen, quirks } = await mainframe(t);
  const text = `Your thread's over its limit. ${'Please commit more often. '.repeat(5)}`.trim();
  await source.sendToUser('dev1', text, { keep: true, signal: never });
  t.equal(seen.messages.map((message) => message.text).join(' '), text);
  t.has(seen.messages, { length: 2, 1: { user: 'DEV1', when: 'LOGON' } });
  for (const user of ['A),ALL', 'A,B', '*', 'TOOLONGID', '']) {
    await t.rejects(source.sendToUser(user, 'x', { keep: false, signal: never }), /not a TSO user ID/);
  }
  quirks.rewrite = () => ['IEE345I SEND AUTHORITY INVALID'];
  await t.rejects(source.sendToUser('DEV1', 'x', { keep: false, signal: never }), /AUTHORITY INVALID/);
  for (const answer of ['IKJ574I NO SPACE IN BROADCAST DATA SET', 'IKJ55072I USER(S) DEV1 NOT LOGGED ON']) {
    quirks.rewrite = () => [answer];
    await t.rejects(source.sendToUser('DEV1', 'x', { keep: false, signal: never }), { message: `SEND: ${answer}` });
  }

  const awkward = fc.string({ unit: fc.constantFrom(..."''a ;&\n\u0000é😀),"), maxLength: 600, size: 'max' });
  const fits = ({ text }) => text.length <= 126 && /^SEND '([ !-%(-:<-~]|'')+',USER=\(U\),NOW$/.test(text);
  fc.assert(
    fc.property(awkward, (text) => sends('U', text, false).every(fits)),
    { seed: 1 },
  );
});
