import { createHmac } from 'node:crypto';
import t from 'tap';
import { retryAfterMs } from '../../src/notify/channels/http-endpoint.js';
import { backOffMs } from '../../src/async/back-off.js';
import { Digest } from '../../src/notify/compose/digest.js';
import { CERTIFICATES } from '../support/authority.mjs';
import { makeCertificates } from '../support/certificates.js';
import { eventually } from '../support/program.js';
import { startSilentServer, startSmtp } from '../support/smtp.js';
import { startWebhook } from '../support/webhook.js';
import { cancel, decision, FROM, NINE, notifierWith, rules } from './bench.js';

t.jobs = 4;

const listOf = (members) =>
  rules(`MONITOR NOTIFY_LIST(DBAS) NOTIFY_LIST NAME(DBAS) ${members} LIMIT PID(HRCPU) MAX_CPU(10)`);
const MAIL = listOf('EMAIL_IDS(dba@example.com)');
const HOOK = listOf('WEBHOOKS(hook)');
const never = new AbortController().signal;
const smtpAt = ({ port }, more = {}) => ({ url: `smtp://127.0.0.1:${port}`, from: FROM, timeout: 60, ...more });
const hookAt = ({ url }, more = {}) => ({
  hook: { url: `${url}/services/T0PSECRET?sig=K3YSECRET`, timeout: 60, ...more },
});

async function started(t, settings, options) {
  const bench = await notifierWith(t, settings, options);
  bench.notifier.start();
  return bench;
}

t.test("a mail has both parts, and a client's text adds no header, recipient, markup or link", async (t) => {
  const server = await startSmtp(t);
  const { commit, drained } = await started(t, {
    smtp: smtpAt(server, { from: `Warden <${FROM}>`, cc: 'copy@example.com' }),
  });
  const nasty = 'x\r\nBcc: spy@example.org\r\n\r\n<a href="http://example.org">';
  await commit(MAIL, [cancel({ thread: { plan: nasty, correlation: nasty, workstation: '=?utf-8?B?DQo=?=' } })]);
  await drained();
  t.same(
    server.mails.map(({ recipients }) => recipients),
    [['copy@example.com'], ['dba@example.com']],
  );
  const { subject, headers, text, html, cc, from } = server.mails[1];
  t.match(subject, /^\[DB2A\] Cancel requested: thread 1402 /);
  t.same([headers.has('bcc'), headers.get('auto-submitted'), cc.text], [false, 'auto-generated', 'copy@example.com']);
  t.same(from.value, [{ name: 'Warden', address: FROM }]);
  t.match(text, /Audit row: +https:\/\/warden\.example\.com\/#\/audit\/1\n/);
  t.same(html.match(/<a href="[^"]*/g), [
    '<a href="https://warden.example.com/#/audit/1',
    '<a href="https://warden.example.com/#/audit',
  ]);
  t.notMatch(subject + text + html, /example\.org/);
});

t.test('a refused address is given up, a deferred one is tried again, and the others get one mail', async (t) => {
  let deferrals = 0;
  const refuse = (to) => (to.startsWith('gone') ? 550 : to.startsWith('full') && deferrals++ === 0 ? 452 : undefined);
  const server = await startSmtp(t, { refuse });
  const { commit, drained, deliveries, logged } = await started(t, { smtp: smtpAt(server) });
  await commit(listOf('EMAIL_IDS(gone@example.com,full@example.com,dba@example.com)'), [decision()]);
  await drained();
  t.same(server.mails.flatMap(({ recipients }) => recipients).sort(), ['dba@example.com', 'full@example.com']);
  t.same(deliveries, { 'email failed': 1, 'email retried': 1, 'email sent': 2 });
  t.match(
    logged.find(({ level }) => level === 50),
    { recipient: 'gone@example.com', subject: /Warning/, msg: /550/ },
  );
});

t.test('TLS is checked, and a refused password keeps the mail and stays out of the log', async (t) => {
  const { ca } = makeCertificates(t);
  const tls = CERTIFICATES.server;
  const login = { user: 'warden', password: 'hunter2!' };
  const upgrading = await startSmtp(t, { ...tls, login });
  const secure = await startSmtp(t, { ...tls, secure: true });
  const clear = await startSmtp(t);
  const tried = async (smtp) => (await (await notifierWith(t, { smtp })).notifier.sendTest(MAIL, 'dbas'))[0];

  t.match(await tried(smtpAt(upgrading, { ca, ...login })), { ok: true });
  t.match(await tried(smtpAt(upgrading, { ca, url: `smtp://warden:hunter2%21@127.0.0.1:${upgrading.port}` })), {
    ok: true,
  });
  t.match(upgrading.mails, { length: 2, 0: { secure: true, user: 'warden' } });
  t.match(await tried(smtpAt(secure, { ca, url: secure.url })), { ok: true });
  t.match(await tried(smtpAt(upgrading, login)), { ok: false, detail: /certificate/ });
  t.match(await tried(smtpAt(clear, { starttls: 'required' })), { ok: false, detail: /STARTTLS/ });
  await t.rejects(tried(smtpAt(clear, { ca: 'missing.pem' })), {
    name: 'InputError',
    message: /missing.pem: no such file/,
  });

  const wrong = await started(t, { smtp: smtpAt(upgrading, { ca, user: 'warden', password: 'wr0ngpass' }) });
  await wrong.commit(MAIL, [decision()]);
  await wrong.counted('email retried');
  t.equal(await wrong.queued(), 1);
  t.match(JSON.stringify(wrong.logged), /535 warden has no password \*\*\*/);
  t.notMatch(JSON.stringify(wrong.logged), /wr0ngpass/);

  const receiver = await startWebhook(t, { tls });
  const hooked = async (more) => (await notifierWith(t, { webhooks: hookAt(receiver, more) })).notifier;
  t.match(await (await hooked({ ca })).sendTest(HOOK, 'DBAS'), [{ ok: true }]);
  t.match(await (await hooked({})).sendTest(HOOK, 'DBAS'), [{ ok: false, detail: /certificate/ }]);
  t.match(await (await hooked({ ca })).check(never), [{ ok: true, detail: /over TLS/ }]);
  t.match(await (await hooked({})).check(never), [{ ok: false, detail: /certificate/ }]);
});

t.test('a silent mail server holds up no other channel and no stop, and the next start delivers', async (t) => {
  const silent = await startSilentServer(t);
  const receiver = await startWebhook(t);
  const first = await started(t, { smtp: smtpAt(silent, { timeout: 300 }), webhooks: hookAt(receiver) });
  await first.commit(listOf('EMAIL_IDS(dba@example.com) WEBHOOKS(hook)'), [decision()]);
  await first.counted('webhook:hook sent');
  await eventually('a connection', () => silent.sockets.length);
  await first.close();
  t.same(first.deliveries, { 'webhook:hook sent': 1 });
  await eventually('the connection to be dropped', () => silent.sockets[0].closed);

  const server = await startSmtp(t);
  await (await started(t, { smtp: smtpAt(server) }, { folder: first.folder })).drained();
  t.equal(server.mails.length, 1);
});

t.test('a slow server times out, a dead one is reported once, and the mail arrives when it is back', async (t) => {
  const silent = await startSilentServer(t);
  const slow = await started(t, {
    smtp: smtpAt(silent, { timeout: 0.2 }),
    webhooks: hookAt({ url: `http://127.0.0.1:${silent.port}` }, { timeout: 0.2 }),
  });
  const late = { ok: false, detail: 'no answer within 200 ms' };
  t.match(await slow.notifier.sendTest(listOf('EMAIL_IDS(dba@example.com) WEBHOOKS(hook)'), 'DBAS'), [late, late]);

  let down = true;
  const server = await startSmtp(t, {
    onConnect: (_, done) => done(down ? Object.assign(new Error('later'), { responseCode: 421 }) : null),
  });
  const { commit, counted, drained, logged } = await started(t, { smtp: smtpAt(server) });
  await commit(MAIL, [decision()]);
  await commit(MAIL, [cancel()]);
  await counted('email retried', 2);
  down = false;
  await drained();
  t.equal(server.mails.length, 2);
  t.same(
    logged.filter(({ level }) => level > 20).map(({ level }) => level),
    [40, 30],
  );
  t.same(
    [1, 2, 3, 6, 2000].map((failures) => backOffMs(failures, 30_000)),
    [1000, 2000, 4000, 30_000, 30_000],
  );
});

t.test('a webhook is signed, and keeps its event ID and body through a 429', async (t) => {
  const answer = (_, count) =>
    count === 1 ? { status: 429, headers: { 'retry-after': '2' }, body: 'T0PSECRET' } : undefined;
  const receiver = await startWebhook(t, { answer });
  const waits = [];
  const wrap = (store) => {
    const retry = store.outbox.retry.bind(store.outbox);
    store.outbox.retry = (id, delayMs) => (waits.push(delayMs), retry(id, delayMs));
    return store;
  };
  const webhooks = hookAt(receiver, { secret: 'signing-key', headers: { Authorization: 'Bearer abc' } });
  const { commit, drained, logged } = await started(t, { webhooks }, { wrap });
  await commit(HOOK, [cancel({ thread: { location: 'app.example.com' } })]);
  await drained();
  const [first, { body, json, headers, path }] = receiver.requests;
  t.same(
    [first.body, first.headers['threadwarden-event-id'], headers['threadwarden-event-id']],
    [body, json.id, json.id],
  );
  const signature = createHmac('sha256', 'signing-key')
    .update(`${headers['threadwarden-timestamp']}.${body}`)
    .digest('hex');
  t.has(headers, { 'threadwarden-signature': `sha256=${signature}`, authorization: 'Bearer abc' });
  t.equal(path, '/services/T0PSECRET?sig=K3YSECRET');
  t.has(json, { type: 'decisions', total: 1, counts: { 'Cancel Pending': 1 } });
  t.has(json.items[0], {
    id: 1,
    thread_token: 1402,
    action_taken: 'Cancel',
    observed_value: 12.5,
    dist_location: 'app.example.com',
  });
  t.same(waits, [2000]);
  t.notMatch(JSON.stringify(logged), /SECRET|signing-key/);
  const asked = ['Mon, 02 Mar 2026 09:00:30 GMT', 'Mon, 02 Mar 2026 08:00:00 GMT', '999999', 'soon', undefined];
  t.same(
    asked.map((header) => retryAfterMs(header, NINE)),
    [30_000, 0, 3_600_000, 0, 0],
  );
});

t.test('a redirect is not followed, and a body that is refused does not block the next', async (t) => {
  const elsewhere = await startWebhook(t);
  const answers = [{ status: 307, headers: { location: elsewhere.url } }, { status: 400 }];
  const receiver = await startWebhook(t, { answer: (_, count) => answers[count - 1] });
  const { commit, drained, deliveries } = await started(t, { webhooks: hookAt(receiver) });
  await commit(HOOK, [decision()]);
  await commit(HOOK, [cancel()]);
  await drained();
  t.same(deliveries, { 'webhook:hook retried': 1, 'webhook:hook failed': 1, 'webhook:hook sent': 1 });
  t.same(elsewhere.requests, []);
});

t.test('a full queue drops and counts warnings, keeps room for a cancel, and holds no secret', async (t) => {
  const receiver = await startWebhook(t);
  const { commit, store, deliveries, logged } = await notifierWith(t, {
    webhooks: hookAt(receiver),
    outbox: { capacity: 5 },
  });
  for (let i = 0; i < 7; i++) await commit(HOOK, [decision()]);
  await commit(HOOK, [cancel()]);
  const entries = await store.outbox.claim('webhook:hook', 'test', 10, 1);
  t.match(entries, { length: 5, 4: { payload: { subject: /Cancel/ } } });
  t.same([deliveries, logged.length], [{ 'webhook:hook dropped': 3 }, 1]);
  t.notMatch(JSON.stringify(entries), /SECRET/);
});

t.test('notices past their time are given up, also those of a channel that is gone', async (t) => {
  const receiver = await startWebhook(t, { answer: () => ({ status: 503 }) });
  const outbox = { keepHours: 1e-9 };
  const first = await started(t, { webhooks: hookAt(receiver), outbox });
  await first.commit(HOOK, [decision()]);
  await first.counted('webhook:hook failed');
  await first.notifier.stop();
  await first.commit(HOOK, [decision()]);
  await first.close();
  const second = await started(t, { outbox }, { folder: first.folder });
  await second.counted('webhook:hook failed');
  t.equal(await second.queued(), 0);
});

t.test('a store that is down causes no noise and no second delivery', async (t) => {
  const receiver = await startWebhook(t);
  const failed = [];
  const wrap = (store) => {
    for (const name of ['resume', 'claim', 'finish']) {
      const real = store.outbox[name].bind(store.outbox);
      store.outbox[name] = (...args) =>
        failed.includes(name) ? real(...args) : (failed.push(name), Promise.reject(new Error('down')));
    }
    return store;
  };
  const { commit, drained, logged } = await started(t, { webhooks: hookAt(receiver) }, { wrap });
  await commit(HOOK, [decision()]);
  await drained();
  t.same([failed.length, receiver.requests.length, logged.filter(({ level }) => level > 20)], [3, 1, []]);
});

t.test("a _WTO list sends the owner's message to the log, and TSO users get one line", async (t) => {
  const sent = [];
  const source = { sendToUser: async (userId, text, { keep }) => void sent.push([userId, text, keep]) };
  const { commit, drained, logged } = await started(t, {}, { source });
  const ruleset = rules(`MONITOR NOTIFY_LIST(_WTOHR) NOTIFY_INACTIVE_ADMIN(BOTH) NOTIFY_LIST NAME(_WTOHR) TSO_IDS(ADM1)
    MESSAGE ID(TTS577) TEXT('100%s for &ZAUTH') LIMIT PID(HRCPU) MAX_CPU(10)`);
  await commit(ruleset, [decision({ thread: { connectionType: 'TSO' } }), cancel()]);
  await drained();
  t.match(sent, { length: 1, 0: ['ADM1', /1 cancel requested and 1 warning/, true] });
  t.match(logged, [{ wto: true, ssid: 'DB2A', row: 2, msg: /A cancel was requested/ }, { msg: '100%s for HR01' }]);
});

t.test('a test names who was not reached, and a check sends nothing', async (t) => {
  const server = await startSmtp(t, { refuse: (to) => (to.startsWith('gone') ? 550 : undefined) });
  const receiver = await startWebhook(t);
  const { notifier } = await notifierWith(t, {
    smtp: smtpAt(server),
    webhooks: hookAt(receiver),
    exits: { X: { command: 'x' } },
  });
  t.match(await notifier.check(never), [
    { channel: 'email', ok: true, detail: /without TLS/ },
    { channel: 'webhook:hook', ok: true },
    { channel: 'exit:X', ok: false, detail: /no such file/ },
  ]);
  t.same([server.mails, receiver.requests], [[], []]);
  const ruleset = listOf('EMAIL_IDS(dba@example.com,gone@example.com) TSO_IDS(ADM1)');
  t.match(await notifier.sendTest(ruleset, 'dbas'), {
    length: 3,
    0: { channel: 'email', recipient: 'dba@example.com', ok: true },
    1: { recipient: 'gone@example.com', ok: false, detail: /550/ },
    2: { channel: 'none', recipient: 'TSO_IDS(ADM1)', ok: false },
  });
  await t.rejects(notifier.sendTest(ruleset, 'DBA'), { name: 'InputError', message: /did you mean DBAS/ });
});

t.test('of two replicas one sends the digest, once a day', async (t) => {
  const { store, commit } = await notifierWith(t, {});
  const destinations = [{ channel: 'email', recipient: 'dba@example.com', maxItems: 25 }];
  const replica = () => new Digest({ at: '07:00', timezone: 'Europe/Berlin' }, { store, destinations, capacity: 9 });
  const lookAt = async (instant) => {
    await Promise.all([replica(), replica()].map((digest) => digest.queueIfDue(Date.parse(instant))));
    return (await store.outbox.claim('email', 'test', 9, 600_000)).map(({ payload }) => payload);
  };
  t.same(await lookAt('2026-03-02T08:00Z'), []);
  await commit(MAIL, [decision(), decision(), cancel(), cancel({ status: 'Successful' })]);
  t.same(await lookAt('2026-03-03T05:59Z'), []);
  t.match(await lookAt('2026-03-03T06:00Z'), {
    length: 1,
    0: {
      subject: 'Daily digest: 1 thread ended, 2 warnings, 0 failures',
      items: [{ facts: [['HRCPU', /^2 Warn Successful, 1 Cancel/]] }],
    },
  });
  t.same(await lookAt('2026-03-03T07:00Z'), []);
  t.match(await lookAt('2026-03-04T06:00Z'), { length: 1, 0: { total: 0, items: [{ headline: 'A quiet day' }] } });
});

t.test('a digest that fell due while the daemon was down is sent when it starts', async (t) => {
  const server = await startSmtp(t);
  const { notifier, store, commit } = await notifierWith(t, {
    smtp: smtpAt(server),
    digest: { emails: ['dba@example.com'], reportDays: 7 },
  });
  await store.swapSetting('notify.digest', undefined, Date.now() - 72 * 3_600_000);
  await commit(HOOK, [decision({ at: Date.now() - 48 * 3_600_000 })]);
  notifier.start();
  const mail = await server.waitFor('the digest');
  t.match(mail, { subject: /Daily digest: 0 threads ended, 1 warning/, html: /HRCPU/ });
  t.match(mail.attachments, [{ filename: /^threadwarden-report-[\d-]+\.html$/, contentType: 'text/html' }]);
  t.match(String(mail.attachments[0].content), /<svg.*Steps by policy.*<td>HRCPU</s);
});
