// A stand-in for Db2: ibm_db and its addon, then libdb2.c, then this server, then Derby, then database.ts.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { builtStandIn } from './build.js';
import { Database, sqlError } from './database.js';
import { derby } from './derby.js';

export const PASSWORD = 'pass=w0rd!';
const CRASH = 99;

function frame(values) {
  const sized = values.map((value) => (value === null ? '-1:' : `${Buffer.byteLength(`${value}`)}:${value}`));
  return `${values.length}:${sized.join('')}`;
}

/** A runaway query and a lock on one table, which are all that the tests' and the demonstration's clients ask for. */
async function runWorkload(db, client, sql) {
  const isRunaway = sql.includes('SYSCAT.COLUMNS');
  const holder = () => [...db.connections.values()].find((it) => it.holdsTable && it !== client);
  let isOver = false;
  const onCancel = () => (isOver = true);
  const activities = [
    { ACTIVITY_ID: client.RQSTS_COMPLETED_TOTAL, STMT_TEXT: sql, PACKAGE_NAME: 'SYSSH200', onCancel },
  ];
  Object.assign(client, { activities, WORKLOAD_OCCURRENCE_STATE: 'UOWEXEC', UOW_STOP_TIME: null, NUM_LOCKS_HELD: 1 });
  client.UOW_START_TIME ??= db.ago();
  while ((isRunaway || holder()) && !isOver && db.connections.has(client.APPLICATION_HANDLE)) {
    if (isRunaway) for (const name of ['TOTAL_CPU_TIME', 'POOL_DATA_L_READS', 'ROWS_READ']) client[name] += 20_000;
    else client.waitsFor = holder().APPLICATION_HANDLE;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  Object.assign(client, { activities: [], waitsFor: undefined, WORKLOAD_OCCURRENCE_STATE: 'UOWWAIT' });
  if (isOver) throw sqlError(-4725, '57014', 'The activity has been cancelled.');
  client.holdsTable = true;
  return [0];
}

/**
 * Resolves to `{ db, settings, logins, statements, before, stop, start }`. `before(pattern, action)` calls the action
 * once, when a matching statement arrives. If that returns 'hang', 'crash' or 'drop', the driver meets that fault.
 */
export async function startDb2(t) {
  const run = await derby();
  const db = new Database();
  const [sockets, logins, statements, hooks] = [new Set(), [], [], []];

  function logIn(socket, text) {
    const keywords = Object.fromEntries([...text.matchAll(/([^=;]+)=([^;]*)/g)].map((match) => match.slice(1)));
    logins.push(keywords);
    if (keywords.PWD !== PASSWORD) {
      throw sqlError(
        -30082,
        '08001',
        'Security processing failed with reason "24" ("USERNAME AND/OR PASSWORD INVALID").',
      );
    }
    const names = { SESSION_AUTH_ID: keywords.UID.toUpperCase(), APPLICATION_NAME: keywords.ProgramName };
    const client = db.connect({ ...names, onEnd: () => socket.destroy() });
    socket.on('close', () => db.disconnect(client));
    return client;
  }

  async function execute(socket, client, sql) {
    statements.push(sql);
    const index = hooks.findIndex(({ pattern }) => pattern.test(sql));
    const fault = index >= 0 && (await hooks.splice(index, 1)[0].action());
    if (fault === 'crash') socket.write(frame([CRASH]));
    if (fault === 'drop') socket.destroy();
    if (['hang', 'crash', 'drop'].includes(fault)) await new Promise(() => {});
    client.RQSTS_COMPLETED_TOTAL++;
    if (/^(CREATE|DROP) TABLE/.test(sql)) return [0];
    if (/^LOCK TABLE|SYSCAT\.COLUMNS/.test(sql)) return runWorkload(db, client, sql);
    // The one change to our SQL, so that a test can set the server's clock.
    return run(sql.replace('CURRENT TIMESTAMP', 'SERVER_TIME()'), (...call) => db.call(client, ...call));
  }

  const server = createServer((socket) => {
    let [client, received] = [undefined, ''];
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
    socket.setNoDelay().setEncoding('utf8');
    socket.on('data', async (chunk) => {
      const [, length, text] = /^(\d+):(.*)/s.exec((received += chunk)) ?? [];
      if (!length || Buffer.byteLength(text) < +length) return;
      received = '';
      try {
        const result = client ? await execute(socket, client, text) : ((client = logIn(socket, text)), [0]);
        socket.write(frame([0, '', 0, '', ...result]));
      } catch ({ sqlstate = '58004', sqlcode = -901, message }) {
        socket.write(frame([sqlcode > 0 ? 1 : -1, sqlstate, sqlcode, message, 0]));
      }
    });
  });
  const listen = (port) => once(server.listen(port, '127.0.0.1'), 'listening');
  const stop = () => new Promise((resolve) => (server.close(resolve), sockets.forEach((it) => it.destroy())));
  await listen(0);
  t.teardown(stop);

  const { port } = server.address();
  const { driver } = builtStandIn();
  return {
    ...{ db, logins, statements, stop, start: () => listen(port) },
    settings: { host: '127.0.0.1', port, database: 'shop', user: 'warden', password: PASSWORD, driver },
    before: (pattern, action) => hooks.push({ pattern, action }),
  };
}
