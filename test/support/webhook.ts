import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { eventually } from './program.js';

/**
 * A webhook's receiver on loopback until the test ends: `{ url, port, requests, waitFor }`. A request is
 * `{ path, headers, body, json, at }`. `answer(request, count)` gives `{ status, headers, body }`, or a promise of
 * that, or nothing for 200. `tls` is `{ key, cert }`.
 */
export async function startWebhook(t, { answer = () => undefined, tls = undefined } = {}) {
  const requests = [];
  const server = tls ? createSecureServer(tls) : createServer();
  server.on('request', async (incoming, response) => {
    const body = await text(incoming).catch(() => undefined);
    if (body === undefined) return;
    const request = {
      path: incoming.url,
      headers: incoming.headers,
      body,
      json: JSON.parse(body || 'null'),
      at: Date.now(),
    };
    const reply = (await answer(request, requests.push(request))) ?? {};
    response.writeHead(reply.status ?? 200, reply.headers).end(reply.body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.closeAllConnections();
    server.close();
  });
  const { port } = server.address();
  return {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`,
    port,
    requests,
    waitFor: (what, wanted = () => true) => eventually(what, () => requests.find(wanted)),
  };
}
