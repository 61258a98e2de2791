// Misbehaves in two ways, and prints how each ends. It exits once threadwarden has dealt with both.
const db2 = require('ibm_db');

const { DB2_HOST, DB2_PORT, DB2_PASSWORD } = process.env;
const LOGIN = `DATABASE=SHOP;HOSTNAME=${DB2_HOST};PORT=${DB2_PORT};PROTOCOL=TCPIP;UID=db2inst1;PWD=${DB2_PASSWORD}`;
const LOCK = 'LOCK TABLE DEMO_ORDERS IN EXCLUSIVE MODE';

/** The name is what the rules call CORRELATION. */
const connect = (name, { commits = true } = {}) => db2.open(`${LOGIN};ProgramName=${name};AutoCommit=${+commits}`);

const unless = (sqlstate) => (error) => (error.sqlstate === sqlstate ? undefined : Promise.reject(error));

async function runAway() {
  const report = await connect('demo-report');
  console.log('demo-report: running a query that would take days');
  const tables = ['A', 'B', 'C', 'D'].map((alias) => `SYSCAT.COLUMNS ${alias}`).join(', ');
  const sql = `SELECT COUNT(*) FROM ${tables} WHERE A.COLNO + B.COLNO + C.COLNO + D.COLNO < 0`;
  const rows = await report.query(sql).catch(unless('57014'));
  await report.query('SELECT 1 FROM SYSIBM.SYSDUMMY1');
  console.log(`demo-report: the query ${rows ? 'finished' : 'was cancelled'}, and the connection still works`);
  await report.close();
}

async function abandonTransaction() {
  const [shop, forgetful] = [await connect('demo-shop'), await connect('demo-forgetful', { commits: false })];
  await shop.query('CREATE TABLE DEMO_ORDERS (N INTEGER)').catch(unless('42710'));
  await forgetful.query(LOCK);
  console.log('demo-forgetful: holding a lock, and never committing');
  await shop.query(LOCK);
  console.log('demo-shop: got the lock, so demo-forgetful was forced');
  // Its connection has gone, so this may fail.
  await Promise.allSettled([shop.close(), forgetful.close()]);
}

Promise.all([runAway(), abandonTransaction()]).catch((error) => {
  console.error(error.message);
  // process.exit() would wait for the other statement.
  process.kill(process.pid, 'SIGKILL');
});
