// A process that holds a store open, for tests that kill, freeze or starve it. It answers each line with one line.
import { createInterface } from 'node:readline';
import { openStore } from '../../dist/store/open.js';

const store = await openStore(process.argv[2], { leaseMs: 2000 });
const row = { action_timestamp: '2026-03-02T09:00:00.000Z', action_taken: 'Warn', action_status: 'Successful' };

const calls = {
  ping: () => store.ping(),
  acquire: () => store.leases.acquire('DB2A', 'child', ''),
  commit: ({ rows, fence, freeze }) =>
    store.commit({
      ssid: 'DB2A',
      fence,
      rows: Array(rows).fill(row),
      state: String(rows),
      notices() {
        if (freeze) {
          console.log('{}');
          process.kill(process.pid, 'SIGSTOP');
        }
        return [];
      },
    }),
};

for await (const line of createInterface({ input: process.stdin })) {
  const { call, ...options } = JSON.parse(line);
  console.log(JSON.stringify((await calls[call](options).catch((error) => ({ fault: error.message }))) ?? {}));
}
