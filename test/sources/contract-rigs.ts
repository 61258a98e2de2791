import { join } from 'node:path';
import { db2luwSource } from '../../src/sources/db2luw/source.js';
import { postgresSource } from '../../src/sources/postgres/source.js';
import { recordingSource } from '../../src/sources/recording/source.js';
import { sourceOf } from '../../src/sources/simulator/source.js';
import { zosmfSource } from '../../src/sources/zosmf/source.js';
import { snapshotToJson } from '../../src/thread/parse/read-snapshot.js';
import { startDb2 } from '../support/db2/server.js';
import { startPostgres } from '../support/postgres.js';
import { openSession } from '../support/postgres-session.js';
import { folderWith } from '../support/program.js';
import { after, simulatorFor } from '../support/simulator.js';
import { openSource } from '../support/source.js';
import { toolOrSkip } from '../support/tools.mjs';
import { startZosmf } from '../support/zosmf.js';

const CLIENTS =
  'incidents: [{ behaviour: runaway, every: 1h, for: 1h, names: { authid: VICTIM } }, { behaviour: idle, for: 9h }]';

/** Each hour the subsystem restarts, and hands out the same tokens again. */
function simulatedSystem() {
  const simulator = simulatorFor(`${CLIENTS}\noutages: [{ at: 3590, for: 5, every: 1h }]`, { threads: 100 });
  const victim = () => simulator.threads().find(({ authid }) => authid === 'VICTIM');
  const system = {
    isUnharmed: () => victim().status !== 'D',
    passTokenOn() {
      const { token } = victim();
      after(simulator, 3596);
      after(simulator, 5);
      return () => simulator.threadWith(token).status !== 'D';
    },
    stop: () => after(simulator, 3591),
    start: () => after(simulator, 10),
  };
  return { simulator, system };
}

/**
 * For each type of source, a function that opens one on a busy system with a remote thread whose authid is VICTIM.
 * A source that can act also gives `system`:
 * - `isUnharmed()` says whether that thread runs on;
 * - `passTokenOn()` gives its token to another thread, and returns an `isUnharmed` for that one;
 * - `stop()` and `start()` take the system away and bring it back.
 */
export const RIGS = {
  simulator() {
    const { simulator, system } = simulatedSystem();
    return { source: sourceOf(simulator, () => simulator.now), system };
  },

  async recording(t) {
    const { simulator } = simulatedSystem();
    const lines = [1, 2, 3].map(() => (after(simulator, 1), snapshotToJson(simulator.snapshot())));
    const folder = folderWith(t, { 'day.jsonl': lines.join('\n') });
    return { source: await openSource(t, recordingSource, { path: join(folder, 'day.jsonl') }) };
  },

  async zosmf(t) {
    const { simulator, system } = simulatedSystem();
    const { settings } = await startZosmf(t, { '-DB2A': simulator });
    return { source: await openSource(t, zosmfSource, { ssid: 'db2a', prefix: '-DB2A', ...settings }), system };
  },

  async db2luw(t) {
    await toolOrSkip(t, 'derby');
    const { db, settings, stop, start } = await startDb2(t);
    const victim = db.busy({ SESSION_AUTH_ID: 'VICTIM' });
    const isUnharmed = () => db.acted.length === 0;
    const passTokenOn = () => {
      db.busy({ SESSION_AUTH_ID: 'VICTIM', APPLICATION_HANDLE: victim.APPLICATION_HANDLE });
      return isUnharmed;
    };
    const system = { isUnharmed, passTokenOn, stop, start };
    return { source: await openSource(t, db2luwSource, { ssid: 'db2a', ...settings }), system };
  },

  async postgres(t) {
    const server = await startPostgres(t);
    await (await openSession(t, server.url)).run(`CREATE ROLE "VICTIM" LOGIN PASSWORD 'test'`);
    const victim = await openSession(t, server.url.replace('postgres:test', 'VICTIM:test'));
    await victim.run('BEGIN');
    const isUnharmed = async () => (await victim.start('SELECT 1')) === 'finished';
    const system = {
      isUnharmed,
      async passTokenOn() {
        await victim.run('COMMIT');
        await victim.run('BEGIN');
        return isUnharmed;
      },
      stop: server.stop,
      start: server.start,
    };
    return { source: await openSource(t, postgresSource, { ssid: 'db2a', url: server.url }), system };
  },
};
