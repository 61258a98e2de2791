import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Counter, type Registry } from 'prom-client';
import { PREFIX } from '../daemon/telemetry/counters.js';

/** Half of the usual limit on open files: the store, the sources and the exits need some too. */
const MAX_CONNECTIONS = 512;
const STALL_MS = 60_000;

/** The same for a TLS socket and for the TCP socket under it. */
const peerOf = ({ remoteAddress, remotePort, localAddress }: Socket) =>
  `${remoteAddress} ${remotePort} ${localAddress}`;

/**
 * Drops a client that stops reading its reply, and at the limit the one that has been quiet for longest. Refusing new
 * connections instead would let slow clients lock a collector out.
 */
export function limitSlowClients(server: Server, registry: Registry, most = MAX_CONNECTIONS, stallMs = STALL_MS): void {
  const dropped = new Counter({
    name: `${PREFIX}http_connections_dropped_total`,
    help: 'Connections that were closed because the client was too slow, or to make room.',
    labelNames: ['reason'],
    registers: [registry],
  });
  for (const reason of ['slow', 'limit']) dropped.inc({ reason }, 0);
  /** In the order of their last requests. */
  const clients = new Map<string, { socket: Socket; response?: ServerResponse }>();
  const waitsForUs = (response?: ServerResponse) => response?.req.complete && !response.headersSent;

  server.on('connection', (socket: Socket) => {
    const peer = peerOf(socket);
    if (socket.remotePort === undefined) return void socket.destroy();
    clients.set(peer, { socket });
    socket.once('close', () => clients.get(peer)?.socket === socket && clients.delete(peer));
    for (const [oldest, client] of clients) {
      if (clients.size <= most) break;
      if (waitsForUs(client.response)) continue;
      clients.delete(oldest);
      client.socket.destroy();
      dropped.inc({ reason: 'limit' });
    }
  });
  server.prependListener('request', ({ socket }: IncomingMessage, response: ServerResponse) => {
    const peer = peerOf(socket);
    const client = clients.get(peer);
    if (client && clients.delete(peer)) clients.set(peer, { ...client, response });
    response.setTimeout(stallMs, () => {
      if (!response.headersSent || !socket.writableLength) return;
      socket.destroy();
      dropped.inc({ reason: 'slow' });
    });
  });
  server.on('clientError', ({ code }: NodeJS.ErrnoException) => {
    if (code === 'ERR_HTTP_REQUEST_TIMEOUT') dropped.inc({ reason: 'slow' });
  });
}
