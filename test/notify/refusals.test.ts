import t from 'tap';
import { defaultGreeting } from '../../src/notify/channels/mail-greeting.js';
import { WEBHOOK_FORMATS } from '../../src/notify/channels/webhook-formats.js';
import { NoticeAges } from '../../src/notify/notice-ages.js';
import { FakeClock } from '../support/clock.js';
import { eventually } from '../support/program.js';
import { startSmtp } from '../support/smtp.js';
import { startWebhook } from '../support/webhook.js';
import { cancel, FROM, notifierWith, rules } from './bench.js';

t.jobs = 8;

const listOf = (members) => rules(`MONITOR NOTIFY_LIST(DBAS) NOTIFY_LIST NAME(DBAS) ${members}`);
const HOUR = 3_600_000;

async function sending(t, settings, members) {
  const bench = await notifierWith(t, settings);
  bench.notifier.start();
  await bench.commit(listOf(members), [cancel()]);
  return bench;
}

for (const [format, status, body, fault] of [
  ['slack', 410, 'channel_is_archived', 'HTTP 410 Gone: channel_is_archived'],
  ['slack', 404, 'secret_path', 'HTTP 404 Not Found'],
  [
    'teams',
    400,
    '{"error":{"code":"WorkflowTriggerIsNotEnabled"}}',
    'HTTP 400 Bad Request: WorkflowTriggerIsNotEnabled',
  ],
  ['teams', 200, 'Delivery failed: returned HTTP error 429', 'HTTP 200 OK, with an error as its body: HTTP error 429'],
]) {
  t.test(`after ${status} from ${format} the notice waits, and the cause is known`, async (t) => {
    let answer = { status, body };
    const { url } = await startWebhook(t, { answer: () => answer });
    const { notifier, counted } = await sending(
      t,
      { webhooks: { chat: { url: `${url}/secret_path`, format } } },
      'WEBHOOKS(chat)',
    );
    await counted('webhook:chat retried');
    t.equal(notifier.faultOf('webhook:chat'), fault);
    answer = { status: 200, body: '1' };
    await counted('webhook:chat sent');
    t.equal(notifier.faultOf('webhook:chat'), undefined);
  });
}

t.test('an http:// webhook is a plain request to its proxy', async (t) => {
  const [proxy, target] = [await startWebhook(t), await startWebhook(t)];
  const chat = { url: `${target.url}/in?a=1`, proxy: proxy.url.replace('//', '//u:p@') };
  await sending(t, { webhooks: { chat } }, 'WEBHOOKS(chat)');
  t.has(await proxy.waitFor('a request'), { path: chat.url, headers: { 'proxy-authorization': 'Basic dTpw' } });
});

t.test('a Teams card is cut to fit', async (t) => {
  const item = { tone: 'alarm', headline: 'h', text: '語'.repeat(1200), facts: [['Detail', '語'.repeat(700)]] };
  const card = JSON.stringify(WEBHOOK_FORMATS.teams.bodyOf({ subject: 's', items: Array(5).fill(item) }));
  t.ok(Buffer.byteLength(card) < 20_000);
  t.match(card, /語.*No room for 4 more/);
});

t.test('a refusal at RCPT TO gives the mail up only when the recipient is at fault', async (t) => {
  const refusals = {
    a: '5.7.1 <warden@example.com>: Sender address rejected',
    b: '5.5.2 <pod>: Helo command rejected: need fully-qualified hostname',
    c: '5.7.54 Unable to relay recipient in non-accepted domain',
    sender: '5.1.1 <sender@example.com>: User unknown in relay recipient table',
  };
  const onRcptTo = ({ address }, _, done) =>
    done(Object.assign(new Error(refusals[address.split('@')[0]]), { responseCode: 550 }));
  const { url } = await startSmtp(t, { onRcptTo });
  const members = `EMAIL_IDS(${Object.keys(refusals).map((name) => `${name}@example.com`)})`;
  const { counted, queued, logged } = await sending(t, { smtp: { url, from: FROM } }, members);
  await counted('email failed');
  await eventually('three waiting mails', async () => (await queued()) === 3);
  t.same(
    logged.filter(({ level }) => level === 50).map(({ recipient }) => recipient),
    ['sender@example.com'],
  );
});

t.test('a mail that is slow to be accepted outlasts the time-out, lets the next pass, and is sent once', async (t) => {
  const seen = [];
  const accept = [];
  const onData = (stream, { envelope, hostNameAppearsAs }, done) =>
    stream.resume().on('end', () => (seen.push([envelope.rcptTo[0].address, hostNameAppearsAs]), accept.push(done)));
  const { url } = await startSmtp(t, { onData });
  const smtp = { url, from: FROM, name: 'warden.example.org', timeout: 1.5 };
  const addresses = ['a', 'b', 'c', 'd'].map((name) => `${name}@example.com`);
  const { counted } = await sending(t, { smtp }, `EMAIL_IDS(${addresses})`);
  await eventually('four mails under way', () => seen.length >= 4);
  for (const done of accept) done();
  await counted('email sent', 4);
  t.same(
    seen.sort(),
    addresses.map((address) => [address, smtp.name]),
  );
});

t.test('the greeting is a domain wherever one is known', async (t) => {
  t.equal(defaultGreeting('db.example.org', FROM), 'db.example.org');
  for (const host of ['pod-7c9d5', 'localhost.localdomain', '10.0.0.7'])
    t.equal(defaultGreeting(host, FROM), 'example.com');
  t.equal(defaultGreeting('pod', 'warden@localhost', 'fd00::7'), '[IPv6:fd00::7]');
});

t.test('a step of the clock expires no notice, and time does', async (t) => {
  const clock = new FakeClock();
  const ages = new NoticeAges(24 * HOUR, clock);
  const old = { id: 1, createdAt: clock.now() };
  ages.noteFailure(old.id);
  await clock.advance(20 * HOUR);
  const young = { id: 2, createdAt: clock.now() };
  clock.step(100 * HOUR);
  t.notOk(ages.clockWentBack());
  const expired = () => [old, young].map((entry) => ages.isExpired(entry));
  t.same(expired(), [false, false]);
  await clock.advance(5 * HOUR);
  t.same(expired(), [true, false]);
  await clock.advance(20 * HOUR);
  t.same(expired(), [true, true]);
  clock.step(-HOUR);
  t.ok(ages.clockWentBack());
});
