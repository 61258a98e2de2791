// The child process that loads ibm_db. A statement that hangs in the driver blocks even process.exit(), and a fault in
// its native code ends the process, so the daemon never loads it itself.
import { createRequire } from 'node:module';
import type { Fault, Login, Reply, Request } from './driver-messages.js';

/** The callback forms, because a warning such as SQL1230W reaches no other. */
interface Db2Connection {
  query(sql: string, done: (fault: Fault | null, rows: unknown[]) => void): void;
  close(done: () => void): void;
}
interface Driver {
  open(connectionString: string, done: (fault: Fault | null, connection: Db2Connection) => void): void;
}

const require = createRequire(import.meta.url);
let connection: Db2Connection | undefined;

const reply = (message: Reply) => process.send?.(message);
const fail = ({ message, sqlstate, sqlcode }: Fault) => reply({ fault: { message, sqlstate, sqlcode } });
const exit = () => process.kill(process.pid, 'SIGKILL');

function open({ connectionString, driver = 'ibm_db' }: Login): void {
  let path: string | undefined;
  try {
    path = require.resolve(driver);
    (require(path) as Driver).open(connectionString, (fault, opened) => {
      connection = opened;
      return fault ? fail(fault) : reply({});
    });
  } catch (error) {
    const [message = ''] = (error as Error).message.split('\n');
    reply({ fault: { message, driver: path ? 'broken' : 'missing' } });
  }
}

process.on('message', (request: Request) => {
  if ('open' in request) open(request.open);
  else if ('sql' in request) connection?.query(request.sql, (fault, rows) => (fault ? fail(fault) : reply({ rows })));
  else if (connection) connection.close(exit);
  else exit();
});
process.on('disconnect', exit);
// A terminal or a service manager signals the daemon's whole group, and the daemon may still have an action to finish.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => undefined);
