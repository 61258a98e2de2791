import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createPlainServer } from 'node:http';
import { createServer } from 'node:https';
import { json } from 'node:stream/consumers';
import { runCommand } from '../../src/sources/simulator/commands.js';
import { makeCertificates } from './certificates.js';

export const USER = 'WARDEN';
export const PASSWORD = 'Pass:phrase 42';

const ROUTE = /^\/zosmf\/restconsoles\/consoles\/([A-Z][A-Z0-9@#$]{1,7})(?:\/solmsgs\/(C\d+))?$/;

async function listen(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.close();
    server.closeAllConnections();
  });
  return `127.0.0.1:${server.address().port}`;
}

/** z/OS's own commands, or a Db2 command under the prefix of one of `subsystems`. */
function answerTo(command, subsystems, messages) {
  const send = /^SEND '((?:[^']|'')*)',USER=\((\w+)\),(NOW|LOGON)$/.exec(command);
  if (send) {
    messages.push({ text: send[1].replaceAll("''", "'"), user: send[2], when: send[3] });
    return [];
  }
  const reset = /^RESET (\w+),A=([0-9A-F]{1,4}),(QUIESCE|RESUME)$/.exec(command);
  if (reset) {
    const [, job, asid, verb] = reset;
    for (const simulator of Object.values(subsystems)) {
      const thread = simulator.threads().find((thread) => thread.jobname === job && thread.asid === asid);
      if (thread && simulator.act(verb.toLowerCase(), thread).result === 'done') return [`IEE304I ${job} JOB RESET`];
    }
    return [`IEE341I ${job} NOT ACTIVE`];
  }
  const prefix = Object.keys(subsystems).find((prefix) => command.startsWith(prefix));
  if (!prefix) return [`IEE305I ${command.slice(0, 8)} COMMAND INVALID`];
  return runCommand(subsystems[prefix], command.slice(prefix.length), prefix);
}

/** As a console shows them: the command echoed, a blank before each line, a number on a multi-line message, mixed ends. */
function onConsole(command, lines) {
  return [...(lines.length ? [command] : []), ...lines].map(
    (line, index) => ` ${line}${/^DSN\w+ .* THREADS -$/.test(line) ? ' 417' : ''}${index % 3 ? '\r' : '\r\n'}`,
  );
}

/**
 * A stand-in for z/OSMF's console API on loopback, in front of simulators keyed by command prefix. With `clock` they
 * follow it; without, the test moves them. A test changes `quirks` as it goes.
 */
export async function startZosmf(t, subsystems, { clock = undefined, certificates = makeCertificates(t) } = {}) {
  const seen = { requests: 0, commands: [], messages: [], rejectedLogons: 0, overlaps: 0, strays: 0 };
  const quirks = {
    /** Gets a reply's lines and the command, and returns the lines as the test would have them. */
    rewrite: (lines) => lines,
    /** Its text, in the pieces that successive requests get. */
    split: (lines) => [lines.join('')],
    /** Gets the response and, for a PUT, the command. Returns true if it has dealt with the request. */
    intercept: () => false,
    password: PASSWORD,
    /** The hardcopy log: `{ message, timestamp }`, oldest first. */
    log: [],
    /** Gets a TSO command, and resolves to the lines that it prints. */
    tso: async (command) => [`IKJ56500I COMMAND ${command.split(' ')[0]} NOT FOUND`],
  };
  const elsewhere = await listen(
    t,
    createPlainServer().on('connection', (socket) => (seen.strays++, socket.destroy())),
  );

  const consoles = new Map();
  async function serve(request, response) {
    const reply = (status, body) => response.writeHead(status).end(JSON.stringify(body));
    const body = request.method === 'PUT' ? await json(request) : undefined;
    seen.requests++;
    const basic = `Basic ${Buffer.from(`${USER}:${quirks.password}`).toString('base64')}`;
    if (request.headers.authorization !== basic && !request.socket.authorized) {
      seen.rejectedLogons++;
      return response.writeHead(401).end();
    }
    if (!('x-csrf-zosmf-header' in request.headers)) return reply(403, { errorID: 'IZUG846W' });
    const { pathname, searchParams } = new URL(request.url, 'https://zosmf');
    if (pathname === '/zosmf/restconsoles/v1/log' && !body) {
      const seconds = /^([1-9]\d{0,2})s$/.exec(searchParams.get('timeRange'))?.[1];
      if (!seconds) return reply(400, { returnCode: 1, reasonCode: 21, reason: 'timeRange is not valid' });
      if (quirks.intercept(response, 'LOG')) return;
      seen.logQuery = Object.fromEntries(searchParams);
      const items = quirks.log.filter(({ timestamp }) => timestamp >= Date.now() - seconds * 1000);
      return reply(200, { source: 'OPERLOG', totalitems: items.length, nextTimestamp: 0, items });
    }
    if (pathname === '/zosmf/tsoApp/v1/tso' && body) {
      seen.tso = body;
      const lines = [...(await quirks.tso(body.tsoCmd)), 'READY '];
      return reply(200, { cmdResponse: lines.map((message) => ({ message })), tsoPromptReceived: 'Y' });
    }
    const [, name, key] = ROUTE.exec(decodeURIComponent(request.url)) ?? [];
    if (!name || !body === !key) return reply(404, { reason: 'no such resource' });
    if (body?.cmd.length > 126) return reply(400, { 'return-code': 1, 'reason-code': 25, reason: 'command too long' });
    if (quirks.intercept(response, body?.cmd)) return;

    const last = consoles.get(name);
    if (key) return reply(200, { 'cmd-response': (last?.key === key && last.pieces.shift()) || '' });
    if (last?.pieces.length) seen.overlaps++;
    seen.commands.push(body.cmd);
    seen.last = { console: name, system: body.system };
    if (clock) for (const simulator of Object.values(subsystems)) simulator.advanceTo(clock());
    const lines = quirks.rewrite(answerTo(body.cmd, subsystems, seen.messages), body.cmd);
    const current = { key: `C${1_000_000 + seen.requests}`, pieces: quirks.split(onConsole(body.cmd, lines)) };
    consoles.set(name, current);
    const uri = `/zosmf/restconsoles/consoles/${name}/solmsgs/${current.key}`;
    reply(200, {
      'cmd-response': current.pieces.shift() ?? '',
      'cmd-response-key': current.key,
      'cmd-response-uri': uri,
      'cmd-response-url': `https://${elsewhere}${uri}`,
    });
  }

  const tls = {
    ca: readFileSync(certificates.ca),
    cert: readFileSync(certificates.server.cert),
    key: readFileSync(certificates.server.key),
    requestCert: true,
    rejectUnauthorized: false,
  };
  const server = createServer(tls, (request, response) => serve(request, response).catch(() => response.destroy()));
  const url = `https://${await listen(t, server)}`;
  return {
    seen,
    quirks,
    elsewhere: `https://${elsewhere}`,
    settings: { url, user: USER, password: PASSWORD, ca: certificates.ca },
  };
}
