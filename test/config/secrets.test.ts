import t from 'tap';
import { parseConfig } from '../../src/config/config.js';

const SECRET = 'Zq9SECRETw7';
const LEAST = 'policy: p.rules\nsources: [{ type: push, ssid: DB2A }]\n';

function faultIn(text) {
  try {
    parseConfig(LEAST + text, 't.yaml', { env: { PEM: `-----BEGIN PRIVATE KEY-----\n${SECRET}` } });
    return '';
  } catch (error) {
    return error.message;
  }
}

t.test('a misplaced secret is refused with its place, and not repeated', async (t) => {
  for (const text of [
    `tokens: [{ name: ops, role: admin, token:${SECRET} }]`,
    `tokens: [{ name: ops, role: admin, token: abc,${SECRET} }]`,
    `store: host=db user=warden password=${SECRET}`,
    `store: jdbc:postgresql://db/warden?password=${SECRET}`,
    `store: warden:${SECRET}@db/warden`,
    `store: postgres:/warden:${SECRET}@db/warden`,
    `store: postgres://db/warden;password=${SECRET}`,
    'http: { tls: { cert: a.pem, key: "${PEM}" } }',
    `webhooks: { a: { url: 'https://example.com', headers: { Authorization:Bearer ${SECRET} } } }`,
    `webhooks: { 'https://example.com/${SECRET}': {} }`,
    `exits: { A: { command: a, env: { KEY=${SECRET} } } }`,
  ])
    t.match(faultIn(text), /^(?![^]*SECRET)t.yaml:3:\d+: error: /, text);
});

t.test('no slip of one character puts a secret into a message', async (t) => {
  const text = `tokens: [{ name: ops, role: admin, token: ${SECRET} }]
smtp:
  url: smtp://mail.example.com
  password: ${SECRET}
  user: warden
  from: warden@example.com
webhooks: { a: { secret: ${SECRET}, url: 'https://example.com/${SECRET}', headers: { X-Key: ${SECRET} } } }`;
  t.equal(faultIn(text), '');
  const leaks = [];
  for (let at = 0; at < text.length; at++) {
    if (/\w/.test(text[at]) || !text.slice(Math.max(at - 13, 0), at + 14).includes(SECRET)) continue;
    for (const slip of ['', ' ', ',', ':', '=', '"']) {
      const fault = faultIn(text.slice(0, at) + slip + text.slice(at + 1));
      if (fault.includes('SECRET')) leaks.push(fault);
    }
  }
  t.same(leaks, []);
});
