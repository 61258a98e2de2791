import { readFileSync } from 'node:fs';
import t from 'tap';
import { eventually, runProgram } from '../support/program.js';
import { startDaemon } from '../support/daemon.js';
import { startSilentServer, startSmtp } from '../support/smtp.js';
import { startWebhook } from '../support/webhook.js';

const from = 'warden@example.com';
const runaway = (token, more = {}) => ({
  token,
  uniqueness: `U${token}`,
  plan: 'HRPAY',
  authid: 'HR01',
  cpu: 12.5,
  ...more,
});
const policyFor = (members) => `
  MONITOR NOTIFY_LIST(DBAS) NOTIFY_MAXIMUM(1) NOTIFY_LIST NAME(DBAS) ${members}
  LIMIT PID(HRCPU) MAX_CPU(10) ACTION(WARN,CANCEL)`;
const MAILED = policyFor('EMAIL_IDS(dba@example.com)');
const done = ({ body }) => body.actions.map(({ id }) => ({ id, ok: true }));

t.test(
  'a warning, a cancel and its end are mailed to the list and the owner, and 500 at once are one mail',
  async (t) => {
    const server = await startSmtp(t);
    const directory = [{ id: 'HR%', email: '{id}@example.com' }];
    const http = { publicUrl: 'https://warden.example.com' };
    const daemon = await startDaemon(t, {
      policy: MAILED,
      config: { smtp: { url: server.url, from }, directory, http },
    });
    await daemon.push([runaway(1402)]);
    await daemon.push([], { results: done(await daemon.push([runaway(1402)])) });
    await daemon.push(Array.from({ length: 500 }, (_, i) => runaway(i + 1, { authid: 'GL01' })));
    await eventually(
      'seven mails',
      async () => (await daemon.metric('notifications_total{channel="email",status="sent"}')) === 7,
    );

    const mailsTo = (address) => server.mails.filter(({ recipients }) => recipients[0] === address);
    const story = ['Warning', 'Cancel requested', 'Cancel completed'].map(
      (it) => `[DB2A] ${it}: thread 1402 (HRPAY), policy HRCPU`,
    );
    t.same(
      mailsTo('dba@example.com').map(({ subject }) => subject),
      [...story, '[DB2A] 500 warnings'],
    );
    t.same(
      mailsTo('hr01@example.com').map(({ subject }) => subject),
      story,
    );
    const [warning, cancel] = mailsTo('dba@example.com');
    t.match(warning.text, /12\.5 s against a limit of 10 s[^]*Next: +Cancel from /);
    const [, row] = /https:\/\/warden\.example\.com\/#\/audit\/(\d+)/.exec(cancel.text);
    t.has((await daemon.get(`/api/v1/audit/${row}`)).body, {
      thread_token: 1402,
      action_taken: 'Cancel',
      action_status: 'Pending',
    });
  },
);

t.test('a dead mail server delays no cancel and no webhook, and its notices survive SIGKILL', async (t) => {
  const silent = await startSilentServer(t);
  const receiver = await startWebhook(t);
  const smtp = { url: `smtp://127.0.0.1:${silent.port}`, from, timeout: 300 };
  const policy = policyFor('EMAIL_IDS(dba@example.com) WEBHOOKS(oncall)');
  const daemon = await startDaemon(t, { policy, config: { smtp, webhooks: { oncall: { url: receiver.url } } } });
  await daemon.push([runaway(1402)]);
  await eventually('the mail to hang', () => silent.sockets.length);
  t.match((await daemon.push([runaway(1402)])).body.actions, [{ token: 1402, action: 'Cancel' }]);
  await receiver.waitFor('the cancel', ({ json }) => json.counts['Cancel Pending']);
  await daemon.kill();

  const server = await startSmtp(t);
  const config = JSON.parse(readFileSync(daemon.configFile, 'utf8'));
  daemon.write('threadwarden.yaml', JSON.stringify({ ...config, smtp: { url: server.url, from } }));
  await daemon.start();
  await server.waitFor('the cancel', ({ subject }) => subject.includes('Cancel requested'));
  t.match(server.mails, { length: 2, 0: { subject: /Warning/ } });
  t.equal((await daemon.stop()).code, 0);
});

t.test('notify-test says who was reached, and start-up and refresh say who cannot be', async (t) => {
  const server = await startSmtp(t);
  const policy = `${MAILED} NOTIFY_LIST NAME(HR) EMAIL_IDS(hr@example.com) TSO_IDS(HRADM1) NOTIFY_LIST NAME(EMPTY)`;
  const daemon = await startDaemon(t, { policy, config: { smtp: { url: server.url, from } } });
  const run = (...args) => runProgram([...args, '--url', daemon.url]);
  t.match(await run('notify-test', 'dbas'), { code: 0, stdout: /^sent +email +dba@example\.com/m });
  t.match(server.mails, [{ subject: 'Test notice for list DBAS' }]);
  t.match(await run('notify-test', 'HR'), { code: 1, stdout: /^FAILED +none +TSO_IDS\(HRADM1\)/m });
  t.match(await run('notify-test', 'EMPTY'), { code: 1, stderr: /names nobody/ });
  t.match(await run('notify-test', 'DBA'), { code: 1, stderr: /did you mean DBAS/ });
  const unreachable = /TSO_IDS\(HRADM1\) cannot be reached/;
  t.match(JSON.stringify(daemon.logs()), unreachable);
  t.match(JSON.stringify(await run('refresh')), unreachable);
});

const EXIT = `
  import { json } from 'node:stream/consumers';
  const { thread, intended = 'nothing' } = await json(process.stdin);
  if (thread.jobname === 'CRASH') process.exit(3);
  const handled = thread.jobname === 'HANDLE';
  console.log(JSON.stringify({ handled, method: 'rerouted, with ' + intended + ' intended' }));`;

const EXIT_RULES = {
  explicit: ['EXIT NAME(GATEWAY) LIMIT PID(GW) MAX_CPU(10) ACTION(PGM(GATEWAY),CANCEL)', 'nothing'],
  implicit: ['EXIT NAME(GATEWAY) PLAN(HR%) LIMIT PID(GW) MAX_CPU(10) ACTION(CANCEL)', 'Cancel'],
};

for (const [kind, [rules, intended]] of Object.entries(EXIT_RULES)) {
  t.test(`an ${kind} exit can handle a violation or hand it back, and its crash cancels nothing`, async (t) => {
    const receiver = await startWebhook(t);
    const daemon = await startDaemon(t, {
      policy: `MONITOR NOTIFY_LIST(DBAS) NOTIFY_LIST NAME(DBAS) WEBHOOKS(oncall) ${rules}`,
      files: { 'gateway.mjs': EXIT },
      config: {
        webhooks: { oncall: { url: receiver.url } },
        exits: { gateway: { command: process.execPath, args: ['gateway.mjs'], timeout: 60 } },
      },
    });
    const threads = ['HANDLE', 'BACK', 'CRASH'].map((jobname, i) => runaway(i + 1, { jobname }));
    const ordered = [];
    for (let wakeup = 0, results = []; wakeup < 3; wakeup++) {
      const reply = await daemon.push(threads, { results });
      ordered.push(...reply.body.actions.map(({ token, action }) => `${action} ${token}`));
      results = done(reply);
    }
    t.same(ordered, ['Cancel 2']);
    t.same(await daemon.story('thread_token=1'), ['1 GW Program Pending', '1 GW Program Successful']);
    t.same(await daemon.story('thread_token=2'), [
      '2 GW Program Pending',
      '2 GW Program Successful',
      '2 GW Cancel Pending',
    ]);
    t.same([...new Set(await daemon.story('thread_token=3'))], ['3 GW Program Pending', '3 GW Program Failed']);
    t.match((await daemon.audit('thread_token=1'))[1].action_method, `rerouted, with ${intended} intended`);
    t.match((await daemon.audit('thread_token=3'))[1].action_method, 'ended with status 3');

    await receiver.waitFor('the cancel', ({ json }) => json.counts['Cancel Pending']);
    const told = receiver.requests
      .flatMap(({ json }) => json.items)
      .map((it) => `${it.thread_token} ${it.action_taken} ${it.action_status}`);
    t.same([...new Set(told)].sort(), ['1 Program Successful', '2 Cancel Pending', '3 Program Failed']);
  });
}
