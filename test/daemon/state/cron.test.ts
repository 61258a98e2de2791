import { pino } from 'pino';
import t from 'tap';
import { scheduleCron } from '../../../src/async/cron.js';
import { eventually } from '../../support/program.js';

t.test('a run that falls into a stall is made up once, and logged', async (t) => {
  const [runs, logged] = [[], []];
  const log = pino({}, { write: (line) => logged.push(JSON.parse(line).msg) });
  await import('node-cron');
  const due = new Date(Math.ceil(Date.now() / 1000 + 2) * 1000);
  const expression = `${due.getUTCSeconds()} ${due.getUTCMinutes()} * * * *`;
  const stop = await scheduleCron({
    name: 'retention',
    expression,
    timezone: 'UTC',
    log,
    run: async (at) => void runs.push(at),
  });
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, due - Date.now() + 2100);
  await eventually('the run', () => runs.length);
  await stop();
  t.same(runs, [due]);
  t.same(logged, [`retention missed its run of ${due.toISOString()}, and is run now`]);
});
