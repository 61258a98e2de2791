import { createPrivateKey, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import { Registry } from 'prom-client';
import t from 'tap';
import { Agent, fetch as fetchWith } from 'undici';
import { limitSlowClients } from '../../src/http/slow-clients.js';
import { CERTIFICATES } from '../support/authority.mjs';
import { startDaemon } from '../support/daemon.js';
import { eventually } from '../support/program.js';

t.test('a renewed certificate is served, a bad pair is not, and the reference works under a prefix', async (t) => {
  const { ca, server, client } = CERTIFICATES;
  const daemon = await startDaemon(t, {
    policy: 'LIMIT PID(P) MAX_CPU(1)',
    files: { 'cert.pem': server.cert, 'key.pem': server.key },
    config: { http: { tls: { cert: 'cert.pem', key: 'key.pem' } } },
  });
  async function serves({ cert }) {
    const socket = connectSecurely({ host: '127.0.0.1', port: Number(new URL(daemon.url).port), ca });
    await once(socket, 'secureConnect');
    const { fingerprint256 } = socket.getPeerCertificate();
    socket.destroy();
    return fingerprint256 === new X509Certificate(cert).fingerprint256;
  }
  daemon.write('cert.pem', client.cert);
  daemon.child.kill('SIGHUP');
  await eventually('the fault', () => daemon.logs().some(({ msg }) => /earlier certificate stays/.test(msg)));
  t.ok(await serves(server));
  const key = createPrivateKey({ key: client.key, passphrase: client.passphrase });
  daemon.write('key.pem', key.export({ type: 'pkcs8', format: 'pem' }));
  await eventually('the renewed certificate', () => serves(client));

  const dispatcher = new Agent({ connect: { ca } });
  t.teardown(() => dispatcher.destroy());
  const get = async (path) => (await fetchWith(daemon.url + path, { dispatcher })).text();
  const seenFrom = (path, link) => new URL(link, `https://proxy.example.com/warden${path}`).pathname;
  for (const path of ['/docs', '/docs/'])
    t.equal(seenFrom(path, /href="(.*?\.css)"/.exec(await get(path))[1]), '/warden/docs/static/swagger-ui.css');
  for (const path of ['/docs/json', '/openapi.json'])
    t.equal(seenFrom(path, JSON.parse(await get(path)).servers[0].url), '/warden/');
});

t.test('silent clients make room for a new one, one that does not read is dropped, and both are counted', async (t) => {
  const held = [];
  const server = createServer(({ url }, response) =>
    url === '/held' ? held.push(response) : response.end(url === '/large' ? Buffer.alloc(32 << 20) : 'ok'),
  );
  const registry = new Registry();
  limitSlowClients(server, registry, 3, 200);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  const { port } = server.address();
  const open = async () => {
    const socket = connect(port, '127.0.0.1').on('error', () => {});
    t.teardown(() => socket.destroy());
    await once(server, 'connection');
    return socket;
  };
  const get = async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).text();

  const patient = get('/held');
  await eventually('the request', () => held.length);
  for (let i = 0; i < 5; i++) await open();
  t.equal(await get('/'), 'ok');
  t.match(await registry.metrics(), /reason="limit"} 4/);
  (await open()).write('GET /large HTTP/1.1\r\nHost: a\r\n\r\n');
  await eventually('the drop', async () => /reason="slow"} 1/.test(await registry.metrics()));
  held[0].end('late');
  t.equal(await patient, 'late');
});
