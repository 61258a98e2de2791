import { once } from 'node:events';
import { createServer } from 'node:net';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { eventually } from './program.js';

const refusal = (responseCode, message) => Object.assign(new Error(message), { responseCode });

/**
 * A mail server on loopback until the test ends: `{ url, port, mails, waitFor, close }`. A mail is mailparser's, with
 * `recipients` from the envelope, `user` and `secure`. `refuse(address)` may give an SMTP code for a recipient, and
 * `login` is the `{ user, password }` that it insists on. Other options go to SMTPServer; `key` and `cert` turn on TLS.
 */
export async function startSmtp(t, { port = 0, refuse = () => undefined, login = undefined, ...options } = {}) {
  const mails = [];
  const server = new SMTPServer({
    disabledCommands: options.cert ? [] : ['STARTTLS'],
    authOptional: !login,
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    onAuth({ username, password }, _session, done) {
      if (username === login?.user && password === login.password) done(null, { user: username });
      else done(refusal(535, `${username} has no password ${password}`));
    },
    onRcptTo({ address }, _session, done) {
      const code = refuse(address);
      done(code ? refusal(code, `no mail for ${address}`) : undefined);
    },
    onData(stream, { envelope, user, secure }, done) {
      const recipients = envelope.rcptTo.map(({ address }) => address);
      simpleParser(stream).then((mail) => done(void mails.push({ ...mail, recipients, user, secure })), done);
    },
    ...options,
  });
  server.on('error', () => {});
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const bound = server.server.address().port;
  let closed;
  const close = () => (closed ??= new Promise((resolve) => server.close(resolve)));
  t.teardown(close);
  return {
    url: `${options.secure ? 'smtps' : 'smtp'}://127.0.0.1:${bound}`,
    port: bound,
    mails,
    waitFor: (what, wanted = () => true) => eventually(what, () => mails.find(wanted)),
    close,
  };
}

/** Accepts connections and never says a word: `{ port, sockets, close }`. Once closed, its port can be reused. */
export async function startSilentServer(t) {
  const sockets = [];
  const server = createServer((socket) => sockets.push(socket.on('error', () => {}).resume()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => server.close(resolve));
  };
  t.teardown(close);
  return { port: server.address().port, sockets, close };
}
