import fc from 'fast-check';
import t from 'tap';
import Type from 'typebox';
import { isAddress } from '../../../src/notify/channels/mail-address.js';
import { htmlOf, plainTextOf } from '../../../src/notify/channels/mail-body.js';
import { WEBHOOK_FORMATS } from '../../../src/notify/channels/webhook-formats.js';
import { compileDirectory } from '../../../src/notify/routing/directory.js';
import { defanged } from '../../../src/text/untrusted-text.js';
import { NOTIFY_SETTINGS, notifySettingsFaults } from '../../../src/notify/settings.js';
import { Z_VARIABLES } from '../../../src/policy/values/z-variables.js';
import { readCheckedYaml } from '../../../src/text/checked-yaml.js';
import { ACTION_NAMES, ACTION_STATUSES } from '../../../src/thread/actions.js';
import { timeline } from '../../support/timeline.js';
import { cancel, decision, FROM, NINE, notifierWith, rules } from '../bench.js';

// These notifiers are never started, so nothing connects to the addresses below.
const smtp = { url: 'smtp://127.0.0.1:2525', from: FROM };
const SETTINGS = {
  smtp,
  webhooks: { OnCall: { url: 'http://127.0.0.1:2526/hook' } },
  directory: [
    { id: 'HR%', email: '{id}@example.com' },
    { id: 'CICSPROD/T0%', kind: 'cics', email: 'cics@example.com' },
    { id: 'IMSP/LT1', kind: 'ims', email: 'ims@example.com' },
  ],
};
const LIMIT = 'LIMIT PID(HRCPU) MAX_CPU(10)';
const DBAS = 'NOTIFY_LIST NAME(DBAS) EMAIL_IDS(dba@example.com)';
const plain = (monitor = '', more = '') =>
  rules(`MONITOR TIMEZONE(UTC) NOTIFY_LIST(DBAS) ${monitor} ${DBAS} ${more} ${LIMIT}`);
const tso = { sendToUser: async () => {} };

async function composer(t, settings = SETTINGS, options = {}) {
  const bench = await notifierWith(t, settings, options);
  const compose = (ruleset, ...decisions) => bench.notifier.noticesFor(decisions, ruleset, () => 17);
  const told = (...args) =>
    compose(...args)
      .map(({ recipient }) => recipient.replace('@example.com', ''))
      .join(' ');
  return { ...bench, compose, told };
}

t.test('a mail links to the incident, in text and in HTML', async (t) => {
  const { notifier } = await composer(t);
  const mailOf = (incident) =>
    notifier.noticesFor(
      [cancel()],
      plain(),
      () => 17,
      () => incident,
    )[0].payload;
  t.match(plainTextOf(mailOf(12)), /Incident: +http\S+\/#\/incidents\/12\n/);
  t.match(htmlOf(mailOf(12)), /<a href="http[^"]+\/#\/incidents\/12"[^>]*>Open the incident</);
  t.notMatch(plainTextOf(mailOf(undefined)) + htmlOf(mailOf(undefined)), /incident/i);
});

t.test('administrators are notified of more than owners do', async (t) => {
  const { told, logged } = await composer(t);
  const ruleset = plain();
  const expected = {
    'WARN Successful': 'dba hr01',
    'WARN Reset': 'dba hr01',
    'WARN Suppressed': '',
    'CANCEL Pending': 'dba hr01',
    'FORCE Successful': 'dba hr01',
    'KILL Overdue': 'dba hr01',
    'CANCEL Failed': 'dba hr01',
    'CANCEL Suppressed': 'dba',
    'QUIESCE Pending': '',
    'QUIESCE Successful': 'dba hr01',
    'QUIESCE Failed': 'dba',
    'RESUME Successful': 'dba hr01',
    'PGM Pending': '',
    'PGM Successful': '',
    'PGM Failed': 'dba',
  };
  for (const [name, who] of Object.entries(expected)) {
    const [action, status] = name.split(' ');
    t.equal(told(ruleset, decision({ action, status })), who, name);
  }
  const lastStep = rules(`MONITOR NOTIFY_LIST(DBAS) ${DBAS} EXIT NAME(X) ${LIMIT} ACTION(PGM(X))`);
  t.equal(told(lastStep, decision({ action: 'PGM' })), 'dba', 'a hand-back that nothing follows');
  const handled = (user, admin) => told(ruleset, decision({ action: 'PGM', notify: { user, admin } }));
  t.same(
    [handled(true, true), handled(true, false), handled(false, true), handled(false, false)],
    ['dba hr01', 'hr01', 'dba', ''],
  );

  const bare = { thread: { plan: undefined, authid: undefined }, cause: { observed: undefined, limit: undefined } };
  for (const action of ACTION_NAMES)
    for (const status of ACTION_STATUSES) told(ruleset, decision({ action, status, ...bare }));
  t.same(logged, [], 'no pair of action and status is a fault');
});

t.test('NOTIFY_ENABLED picks the pairs, and a list overrides MONITOR', async (t) => {
  const { told } = await composer(t);
  const heard = (ruleset) => [decision(), cancel(), cancel({ status: 'Overdue' })].map((one) => told(ruleset, one));
  t.same(heard(plain('NOTIFY_ENABLED(NONE)')), ['', '', '']);
  t.same(heard(plain('NOTIFY_ENABLED(ONLY,(CANCEL_USER,WARN_ADMIN))')), ['dba', 'hr01', '']);
  t.same(heard(plain('NOTIFY_ENABLED(EXCEPT,(WARNING_USER,PENDING_ADMIN))')), ['dba', 'dba hr01', 'hr01']);
  t.same(heard(plain('NOTIFY_ENABLED(NONE)', 'NOTIFY_ENABLED(ONLY,(PENDING_ADMIN))')), ['', '', 'dba']);
});

t.test("a list that is gone or leaves out the subsystem gives way to the policy's, then MONITOR's", async (t) => {
  const { told } = await composer(t, { smtp });
  const ruleset = rules(`MONITOR NOTIFY_LIST(DBAS) ${DBAS}
    NOTIFY_LIST NAME(HR) SSID(DB2A) EMAIL_IDS(hr@example.com) ${LIMIT} NOTIFY_LIST(HR)`);
  t.equal(told(ruleset, decision({ cause: { notifyList: 'HR' } })), 'hr');
  t.equal(told(ruleset, decision({ ssid: 'DB2B', cause: { notifyList: 'HR' } })), 'dba');
  t.equal(told(ruleset, decision({ cause: { notifyList: 'GONE', messageId: 'GONE' } })), 'hr');
  t.equal(told(ruleset, decision({ cause: { policyId: 'GONE', notifyList: 'GONE' } })), 'dba');
});

t.test('IDs are reached through the source where it can send, else through the directory', async (t) => {
  const ruleset = plain(
    '',
    `TSO_IDS(HRADM1,NOBODY) WEBHOOKS(ONCALL,oncal) CICS_IDS((TERMINAL(T001),CICSJOB(CICSPROD)))
     IMS_IDS((LTERM(LT1),IMSID(IMSP)),(LTERM(LT2),IMSID(IMSP))) EXIT NAME(GATEWAY)`,
  );
  const batch = decision({ thread: { connectionType: 'TSO' } });
  const byMail = await composer(t);
  t.equal(byMail.told(ruleset, batch), 'dba OnCall hradm1 cics ims hr01');
  t.match(byMail.notifier.unreachable(ruleset), {
    length: 4,
    0: /^NOTIFY_LIST DBAS: WEBHOOKS\(oncal\) cannot be reached: .*did you mean OnCall/,
    1: /TSO_IDS\(NOBODY\) cannot be reached: .*directory/,
    2: /IMS_IDS\(IMSP\/LT2\)/,
    3: /^EXIT GATEWAY cannot be called: the configuration has no such exit/,
  });
  const bySource = await composer(t, SETTINGS, { source: tso });
  t.equal(bySource.told(ruleset, batch), 'dba OnCall DB2A/HRADM1 DB2A/NOBODY cics ims DB2A/HR01');
  t.match(bySource.told(ruleset, decision({ thread: { connectionType: 'DRDA' } })), / hr01$/);

  const { notifier } = await composer(t, {});
  t.match(notifier.unreachable(plain()), [/EMAIL_IDS\(dba@example.com\) cannot be reached: .* no smtp/]);
  t.same(notifier.unreachable(rules(`NOTIFY_LIST NAME(_WTOA) SSID(DB2A) ${LIMIT} NOTIFY_LIST(_WTOA)`)), [
    'LIMIT HRCPU: no administrator is told about DB2B, which NOTIFY_LIST _WTOA leaves out',
  ]);
});

t.test('NOTIFY_INACTIVE says which TSO messages wait for a logon', async (t) => {
  const { compose } = await composer(t, {}, { source: tso });
  const ruleset = plain('NOTIFY_INACTIVE_ADMIN(CANCEL) NOTIFY_INACTIVE_USER(WARN)', 'TSO_IDS(ADM1)');
  const thread = { connectionType: 'TSO' };
  const kept = (one) => compose(ruleset, one).map(({ recipient, payload }) => `${recipient} ${payload.keep}`);
  t.same(kept(decision({ thread })), ['DB2A/ADM1 false', 'DB2A/HR01 true']);
  t.same(kept(cancel({ thread })), ['DB2A/ADM1 true', 'DB2A/HR01 false']);
});

t.test('a notice names the thread, the policy, the value, what comes next and the row', async (t) => {
  const { compose } = await composer(t);
  const ruleset = rules(`MONITOR TIMEZONE(Europe/Berlin) NOTIFY_LIST(DBAS) ${DBAS} ${LIMIT}`);
  const [{ payload }] = compose(ruleset, decision({ next: { action: 'CANCEL', at: NINE + 21 * 60_000 } }));
  const [{ text, facts, url }] = payload.items;
  t.equal(payload.subject, '[DB2A] Warning: thread 1402 (HRPAY), policy HRCPU');
  t.match(
    text,
    'DB2A thread 1402 (plan HRPAY, user HR01) broke policy HRCPU: LOT CPU was 12.5 s against a limit of 10 s.',
  );
  t.match(Object.fromEntries(facts).Next, /^Cancel from 2026-03-02 10:21:00 GMT\+1 \(21 min later\)/);
  t.equal(url, 'https://warden.example.com/#/audit/17');

  const cause = { policyId: 'MANUAL', reason: 'blocks payroll', operator: 'ops', observed: undefined };
  t.equal(
    compose(ruleset, cancel({ cause }))[0].payload.subject,
    '[DB2A] Cancel requested: thread 1402 (HRPAY), by ops',
  );
});

t.test("a site's texts replace ours, but never call a failed or held cancel a cancel", async (t) => {
  const { compose } = await composer(t);
  const ids = ['TTS570', 'TTS575', 'TTS577', 'TTS579', 'TTS580', 'TTS583'];
  const messages = ids.map((id) => `MESSAGE ID(${id}) TEXT('site &ZMSGID')`).join('\n');
  const ruleset = plain('', `${messages} MESSAGE ID(ALL) TEXT('${Z_VARIABLES.map((name) => `&${name}`).join('|')}')`);
  const texts = (one) => compose(ruleset, one).map(({ payload }) => payload.items[0].text);
  t.same(texts(decision()), ['site TTS579', 'site TTS577']);
  t.same(texts(cancel()), ['site TTS575', 'site TTS570']);
  t.same(texts(cancel({ status: 'Overdue' })), ['site TTS583', 'site TTS580']);
  const cause = { messageId: 'ALL' };
  for (const status of ['Failed', 'Suppressed']) t.notMatch(texts(cancel({ status, cause })).join(), /site|\|/);
  t.equal(
    texts(cancel({ cause, thread: { correlation: '&ZPLAN' } }))[1],
    'site TTS570 HR01|LOT CPU|04E|03/02/26|DB2A|N/A|ALL|HRPAY|HRCPU|00E50013|09.00.00|1402|&ZPLAN|Cancel|12.5 s|10 s',
  );
});

t.test('20,000 violations are one short notice a recipient, the most severe and the worst first', async (t) => {
  const { notifier, deliveries } = await composer(t, { ...SETTINGS, smtp: { ...smtp, cc: 'copy@example.com' } });
  const flood = Array.from({ length: 20_000 }, (_, i) =>
    decision({ thread: { token: i + 1, authid: `HR${i}` }, cause: { observed: 11 + i } }),
  );
  flood.push(cancel({ thread: { token: 30_001 } }), cancel({ thread: { token: 30_002 }, status: 'Failed' }));
  const notices = notifier.noticesFor(flood, plain(), () => undefined);
  t.same(
    notices.slice(0, 2).map(({ recipient, capacity, payload }) => [recipient, capacity, payload.total]),
    [
      ['copy@example.com', 1000, 20_002],
      ['dba@example.com', 1000, 20_002],
    ],
  );
  const { subject, items, rest } = notices[1].payload;
  t.equal(subject, '[DB2A] 1 cancel failed, 1 cancel requested and 20,000 warnings');
  t.same(
    items.slice(0, 4).map(({ record }) => record.thread_token),
    [30_002, 30_001, 20_000, 19_999],
  );
  t.equal(rest, 'Not listed here: 19,977 warnings.');
  t.equal(new Set(notices.map(({ recipient }) => recipient)).size, 800, 'owners leave room in the queue');
  t.same([notices.length, deliveries], [800, { 'email dropped': 20_003 - 800 }]);
});

t.test('an administrator who owns the thread is told once', async (t) => {
  const { compose } = await composer(t, { smtp, directory: [{ id: 'HR01', email: 'DBA@example.com' }] });
  t.match(compose(plain(), decision()), { length: 1, 0: { payload: { total: 1 } } });
});

t.test('an ID cannot steer the directory', async (t) => {
  const lookUp = compileDirectory([
    { id: 'SYSADM', email: 'security@example.com' },
    { id: '%', email: '{id}@example.com' },
  ]);
  t.same(
    ['sysadm ', 'Hr$1', 'first.last'].map((id) => lookUp('user', id)),
    ['security@example.com', 'hr$1@example.com', 'first.last@example.com'],
  );
  for (const id of [
    'ſysadm',
    'a@example.org',
    'a%example.org',
    'example.org!a',
    'ceo+x',
    'a,b',
    'a\r\nb',
    '',
    '.a',
    'a'.repeat(65),
  ]) {
    t.equal(lookUp('user', id), undefined, JSON.stringify(id));
  }
  t.equal(lookUp('cics', 'CICSPROD/T001'), undefined);
  t.notOk(['a@example.com,b@example.com', 'a b@example.com', 'a@example.com\n', '<a@example.com>'].some(isAddress));
});

t.test("a client's text makes no link, mention or second line", async (t) => {
  for (const same of ['HRPAY', 'db2jcc_appli', 'HR@01', '-CANCEL THREAD(1402)', '10.1.2.3', '12:30:00'])
    t.equal(defanged(same), same);
  t.equal(defanged('https://example.org/x @here'), 'https[:]/ /example[.]org/x [@]here');
  const pieces = [
    'http',
    ':',
    '/',
    '\\',
    '.',
    'www',
    'org',
    '@',
    'here',
    '\r\n',
    '\u200b',
    '\u202e',
    '\ud800',
    '[',
    ']',
    '(',
    '=',
    '?',
    ' ',
  ];
  const live = /:\/\/|\\\\|\.[a-z]{2}|www\.|[a-z]:[a-z]|(^|\s)@\w|\]\(|=\?|[\p{C}]/u;
  const texts = fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((parts) => parts.join(''));
  t.doesNotThrow(() =>
    fc.assert(
      fc.property(texts, (text) => !live.test(defanged(text))),
      { seed: 1, numRuns: 3000 },
    ),
  );
});

t.test('Slack and Teams bodies carry no markup but ours, and fit their limits', async (t) => {
  const webhooks = { chat: { url: 'http://127.0.0.1:2526/', format: 'slack' } };
  const { compose } = await composer(t, { webhooks });
  const nasty = `<!channel> <@U1> <at>all</at> *b* [x](http://example.org) ${'&<'.repeat(5000)}`;
  const names = ['plan', 'authid', 'jobname', 'program', 'correlation', 'connection', 'location', 'workstation'];
  const thread = Object.fromEntries(names.map((name) => [name, nasty]));
  const [{ payload }] = compose(
    plain('', 'WEBHOOKS(chat)'),
    ...Array.from({ length: 60 }, () => cancel({ thread, method: nasty })),
  );

  const slack = WEBHOOK_FORMATS.slack.bodyOf(payload);
  const parts = slack.blocks.flatMap((block) => block.elements ?? block.text);
  t.match(
    parts
      .filter(({ type }) => type !== 'plain_text')
      .map(({ text }) => text)
      .join(''),
    /^(<https:\/\/warden[^<>]+>){6}$/,
  );
  t.notMatch(slack.text + parts.filter(({ type }) => type === 'plain_text').map(({ text }) => text), /[<>]|:\/\//);
  t.ok(slack.blocks.length <= 50 && parts[0].text.length <= 150 && parts.every(({ text }) => text.length <= 2000));

  const teams = WEBHOOK_FORMATS.teams.bodyOf(payload);
  t.match(teams, { type: 'message', attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive' }] });
  t.same([...new Set(teams.attachments[0].content.body.map(({ type }) => type))], ['RichTextBlock']);
  t.notMatch(JSON.stringify(teams), /<at>|example\.org/);
  t.ok(Buffer.byteLength(JSON.stringify(teams)) < 28_000);
});

t.test('faults in the settings name their key and quote no secret', async (t) => {
  const faultsOf = (yaml) => {
    const { value } = readCheckedYaml(yaml, 'c.yaml', Type.Object(NOTIFY_SETTINGS));
    return notifySettingsFaults(value).map(({ message }) => message);
  };
  t.same(faultsOf(JSON.stringify({ ...SETTINGS, digest: { at: '7:30', webhooks: ['oncall'] } })), []);
  const faults = faultsOf(`
    smtp: { url: "smtps://u:hunter2@127.0.0.1?pool=true", from: warden, cc: "a@example.com,b@example.com", starttls: "off" }
    webhooks:
      a: { url: "ftp://127.0.0.1/hunter2", headers: { Host: x, X-Key: "hunter2\\n" } }
      A: { url: "http://127.0.0.1/", proxy: hunter2 }
    directory: [{ id: "%", email: "x@{id}.example.com" }, { id: "%", kind: cics, email: "{id}@example.com" }]
    digest: { timezone: Mars/Olympus, emails: [dba], webhooks: [b] }`);
  t.same(
    faults.map((message) => message.split(' ')[0]),
    [
      ...['webhooks.A', 'smtp.from', 'smtp.cc', 'smtp.url', 'smtp.starttls'],
      ...['webhooks.a.url', 'webhooks.a.headers.Host', 'webhooks.a.headers.X-Key', 'webhooks.A.proxy'],
      ...['directory[0].email', 'directory[1].email', 'digest.timezone', 'digest.emails[0]', 'digest.webhooks[0]'],
    ],
  );
  t.notMatch(faults.join(), /hunter2/);
  t.same(faultsOf('directory: [{ id: A, email: a@example.com }]'), ['directory needs smtp, to send the mail']);
});

// A notice that an earlier release left in the outbox is delivered from this JSON.
t.test('the stored JSON of a notice keeps its keys', async (t) => {
  const { commit, store } = await notifierWith(t, { smtp });
  const warnings = Array.from({ length: 25 }, (_, token) => decision({ thread: { token } }));
  await commit(plain(), [cancel(), ...warnings]);
  const [{ recipient, payload }] = await store.outbox.claim('email', 'test', 1, 1000);
  const [item] = payload.items;
  t.equal(recipient, 'dba@example.com');
  t.equal(Object.keys(payload).sort().join(' '), 'at counts id items keep rest subject total type url');
  t.equal(Object.keys(item).sort().join(' '), 'facts headline record text tone url');
  t.match(payload, { type: 'decisions', at: '2026-03-02T09:00:00.000Z', counts: { 'Cancel Pending': 1 } });
  t.same([item.tone, payload.items[1].tone], ['alarm', 'caution']);
  t.same(item.facts[0], ['When', '2026-03-02 09:00:00 UTC']);
  t.same(Object.keys(item.record).sort(), [
    ...['action_method', 'action_status', 'action_taken', 'action_timestamp', 'authorization_id', 'db2_subsystem'],
    ...['id', 'limit_value', 'observed_value', 'plan_name', 'policy_id', 'policy_reason', 'thread_token'],
  ]);
});

const WORKED = "MESSAGE ID(TTS570) TEXT('it worked') MESSAGE ID(TTS575) TEXT('it worked')";
const textsOf = (notices) => notices.map(({ payload }) => payload.items[0].text);

t.test('an alarm reaches administrators whatever NOTIFY_ENABLED or an exit says', async (t) => {
  const { compose, told } = await composer(t);
  for (const status of ['Failed', 'Successful', 'Pending']) {
    const alarm = cancel({ status, alarm: true, method: 'now indoubt, and keeps its locks' });
    t.equal(told(plain('NOTIFY_ENABLED(NONE)'), { ...alarm, notify: { user: false, admin: false } }), 'dba');
    const [{ payload }] = compose(plain('', WORKED), cancel({ status }), alarm);
    t.match(payload.items[0], { text: /must act: now indoubt, and keeps its locks\.$/, record: { alarm: true } });
    t.strictSame(payload.counts, { [`Cancel ${status}`]: 2 });
    t.match(payload.subject, /1 call for an administrator and 1 cancel/);
  }
});

t.test('a cancel that cannot work says so, and names the step that would', async (t) => {
  const { compose } = await composer(t);
  const ineffective = 'a cancel does nothing to an idle session; FORCE would end it';
  for (const status of ['Pending', 'Overdue', 'Suppressed']) {
    const [text] = textsOf(compose(plain('', WORKED), cancel({ status, ineffective })));
    t.match(text, /A cancel does nothing to an idle session; FORCE would end it\.$/);
    t.notMatch(text, /it worked|roll/);
  }
});

t.test("a thread that ends by itself after a refused cancel never draws the site's text", async (t) => {
  const { compose } = await composer(t);
  function closingTexts(result) {
    const run = timeline('LIMIT PID(HRCPU) MAX_CPU(10) ACTION(CANCEL)', { dryRun: false });
    run.wake(0, { 1: { cpu: 99 } });
    const reported = run.engine.report(new Map([[run.step.orders[0].id, { result, detail: 'not authorized' }]]));
    run.wake(60, {});
    const notices = compose(plain('', WORKED), ...reported.decisions, ...run.step.decisions);
    return notices[0].payload.items.map(({ text }) => text).join();
  }
  t.equal(closingTexts('done'), 'it worked');
  for (const result of ['failed', 'gone'])
    t.match(closingTexts(result), /but not by the cancel, which never took effect.$/);
});

t.test("a group's threads over MAX_THREADS share one item of one notice", async (t) => {
  const { compose } = await composer(t);
  const limit = 'LIMIT PID(FLOOD) MAX_THREADS(2) PER(LOCATION)';
  const run = timeline(limit);
  const threads = Array.from({ length: 103 }, (_, i) => [i + 1, { elapsed: 1, location: i < 100 ? 'APP1' : 'APP2' }]);
  run.wake(0, Object.fromEntries(threads));
  const [{ payload }, ...others] = compose(plain('', limit), ...run.step.decisions);
  t.strictSame([others, payload.total, payload.items.length, payload.rest], [[], 99, 2, undefined]);
  t.match(payload.items[0], {
    text: 'The same goes for 97 more threads of LOCATION APP1.',
    record: { other_threads: 97 },
  });
  t.match(payload.items[1].record, { thread_token: 103, other_threads: undefined });
});
