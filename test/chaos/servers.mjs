import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { threadReport } from '../../dist/sources/simulator/thread-report.js';
import { CERTIFICATES } from '../support/authority.mjs';

/** `answer(request, body)` gives `[status, body]`, or nothing to cut the connection. */
async function serve(server, answer) {
  server.on('request', async (request, response) => {
    const body = await json(request).catch(() => undefined);
    const reply = body && (await answer(request, body));
    if (reply) response.writeHead(reply[0]).end(JSON.stringify(reply[1] ?? {}));
    else response.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { host: `127.0.0.1:${server.address().port}`, close: () => server.close().closeAllConnections() };
}

const said = (lines) => [200, { 'cmd-response': lines.map((line) => ` ${line}\r`).join('') }];

function orderIn(command, db2) {
  const [, token, force] = /CANCEL (?:DDF )?THREAD\((\d+)\)( FORCE)?$/.exec(command) ?? [];
  if (token) return [db2.holderOf(Number(token)), force ? 'Force' : 'Cancel'];
  const [, job, verb] = /^RESET (\w+),A=\w+,(QUIESCE|RESUME)$/.exec(command) ?? [];
  if (job) return [db2.threads.get(job), verb === 'QUIESCE' ? 'Quiesce' : 'Resume'];
  throw new Error(`the console does not know the command ${command}`);
}

/** z/OSMF's console API. Each daemon has a console of its own name, and each subsystem is a system of its own name. */
export async function startConsole(folder, subsystems, { moments, onReceipt, beforeLook }) {
  writeFileSync(join(folder, 'cert.pem'), CERTIFICATES.ca);
  const { host, close } = await serve(createSecureServer(CERTIFICATES.server), async (request, { cmd, system }) => {
    const daemon = /consoles\/([A-Z]+)/.exec(request.url)[1].toLowerCase();
    const db2 = subsystems.find(({ ssid }) => ssid === system);
    const prefix = `-${system}`;
    if (cmd.includes('DISPLAY THREAD')) {
      const trouble = moments.reach('poll', { daemon });
      if (trouble === 'drop') return undefined;
      if (trouble === 'refuse') return [500, { reason: 'the console is busy' }];
      await beforeLook(db2);
      const lines = threadReport(db2.look(daemon), 'ACTIVE', prefix);
      if (trouble === 'cut') return said(lines.slice(0, lines.length / 2));
      return said([...lines, `DSN9022I  ${prefix} DSNVDT '-DISPLAY THREAD' NORMAL COMPLETION`]);
    }
    const receipt = db2.act(...orderIn(cmd, db2));
    await onReceipt(receipt);
    if (moments.reach('command', { daemon }) === 'drop') return undefined;
    if (cmd.startsWith('RESET')) return said([`IEE304I ${receipt.name} JOB RESET`]);
    return said([receipt.accepted ? `DSNV426I  ${prefix} THREAD HAS BEEN CANCELED` : `DSNV427I  ${prefix} NOT FOUND`]);
  });
  const settingsOf = (ssid, daemon) => ({
    ...{ type: 'zosmf', ssid, url: `https://${host}`, prefix: `-${ssid}`, system: ssid, timeout: 5 },
    ...{ user: 'WARDEN', password: 'chaos', ca: join(folder, 'cert.pem'), console: `${daemon}@`.toUpperCase() },
  });
  return { settingsOf, close };
}

/** A webhook's receiver. `notices` holds those that it accepted. */
export async function startReceiver({ moments }) {
  const notices = [];
  const { host, close } = await serve(createServer(), (request, notice) => {
    const trouble = moments.reach('notice', { daemon: request.url.slice(1) });
    if (trouble === 'refuse') return [503];
    notices.push({ id: notice.id, rowIds: notice.items.map(({ id }) => id) });
    return [200];
  });
  return { notices, urlOf: (daemon) => `http://${host}/${daemon}`, close };
}
