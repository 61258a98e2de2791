import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A commit in PostgreSQL's simple query protocol. */
const COMMIT = 'commit\0';

/** A loopback TCP proxy in front of the PostgreSQL at `url`. Its own `url` leads there through it. */
export async function startProxy(url) {
  const target = new URL(url);
  const sockets = new Set();
  let silent = false;
  let losing;

  const server = createServer((client) => {
    const upstream = connect(Number(target.port), target.hostname);
    let wroteRows = false;
    let deaf = false;
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(socket);
      socket.setNoDelay().on('error', () => {});
      socket.on('close', () => (sockets.delete(socket), other.end()));
    }
    client.on('data', (bytes) => {
      wroteRows ||= bytes.includes('audit_chains" set');
      if (bytes.includes(COMMIT)) [deaf, wroteRows] = [wroteRows && !!losing, false];
      upstream.write(bytes);
    });
    upstream.on('data', (bytes) => {
      if (!deaf) return void client.write(bytes);
      client.destroy();
      losing?.();
      losing = undefined;
    });
    if (silent) [client, upstream].forEach((socket) => socket.pause());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const through = new URL(url);
  through.port = server.address().port;

  const sever = () => sockets.forEach((socket) => socket.destroy());
  return {
    url: through.href,
    /** Nothing passes, and neither side is told. What was sent meanwhile arrives after `heal`, as over TCP. */
    cut() {
      silent = true;
      sockets.forEach((socket) => socket.pause());
    },
    heal() {
      silent = false;
      sockets.forEach((socket) => socket.resume());
    },
    /** Breaks every connection. */
    sever,
    /** The next commit of audit rows reaches the server, and its answer is lost; `then` is called. */
    loseCommitAnswer(then) {
      losing = then;
    },
    close() {
      server.close();
      sever();
    },
  };
}
