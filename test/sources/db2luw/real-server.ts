// npm run test:db2: the tests of any-server.ts, on the Db2 that the environment names.
import { resolve } from 'node:path';
import t from 'tap';
import { testAnyServer } from './any-server.js';

const { env } = process;
const missing = ['DB2_HOST', 'DB2_PORT', 'DB2_DATABASE', 'DB2_USER', 'DB2_PASSWORD'].filter((name) => !env[name]);
if (missing.length) {
  t.fail(`set ${missing.join(', ')}; and if need be DB2_TLS=true, DB2_CA, DB2_TIMEZONE and DB2_DRIVER`, {
    diagnostic: false,
  });
} else {
  t.setTimeout(0);
  await testAnyServer(t, {
    ...{ host: env.DB2_HOST, port: Number(env.DB2_PORT), database: env.DB2_DATABASE },
    ...{ user: env.DB2_USER, password: env.DB2_PASSWORD, timezone: env.DB2_TIMEZONE ?? 'UTC' },
    ...(env.DB2_TLS === 'true' && { tls: true }),
    ...(env.DB2_CA && { ca: resolve(env.DB2_CA) }),
    ...(env.DB2_DRIVER && { driver: resolve(env.DB2_DRIVER) }),
  });
}
