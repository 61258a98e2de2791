import { readFileSync } from 'node:fs';
import t from 'tap';
import { fromStored, toStored } from '../../../src/engine/enforce/stored-format.js';

// The fixture is what release 0.1.0 stored. It must never be regenerated: it stands for the stores that sites have.
const RELEASED = JSON.parse(readFileSync(new URL('../../fixtures/engine-state-v1.json', import.meta.url), 'utf8'));

const read = ({ subsystem, threads }) => fromStored({ subsystem, threads: new Map(Object.entries(threads)) });

function rewritten(json) {
  const { subsystem, threads } = toStored(read(json));
  return JSON.parse(JSON.stringify({ subsystem, threads: Object.fromEntries(threads) }));
}

t.test('a released state is written back key for key', async (t) => t.strictSame(rewritten(RELEASED), RELEASED));

t.test('and is read as the named states that it stands for', async (t) => {
  t.match(Object.fromEntries(read(RELEASED).threads), {
    '1/U1': {
      life: 'live',
      ladders: [{ sent: { commits: 2 } }],
      termination: { action: 'FORCE', delivery: 'unknown', detail: 'no answer', supersedes: { delivery: 'done' } },
    },
    '2/U2': { ladders: [{ suppressed: ['CANCEL'] }] },
    '3/U3': {
      life: 'ended',
      quiesced: { state: 'quiesced', releasedBy: 'Thread ended' },
      pending: [{ action: 'RESUME' }],
    },
    '4/U4': { ladders: [{ exit: { state: 'handed-back', step: 'CANCEL' } }], retries: { CANCEL: { failures: 1 } } },
    '5/U5': { termination: { delivery: 'queued', cause: { operator: 'dba' } } },
    '6/U6': { ladders: [{ exit: { state: 'handled' } }] },
  });
});

t.test('the keys that later releases added are kept too', async (t) => {
  const cause = { policyId: 'LOGFULL', reason: 'DSNJ110E', rulesetHash: 'hash' };
  const json = {
    subsystem: {
      ...RELEASED.subsystem,
      ...{ logFull: 'DSNJ110E', offloadFailed: true, tasks: [{ token: 9, parentToken: 8 }] },
      remembered: [{ key: '8/U8', thread: { token: 8, program: 'GLPOST' }, missed: { program: 2 } }],
    },
    threads: {
      '7/U7': {
        ...{ thread: { token: 7 }, climbs: [], indoubt: true, elapsed: 12, stops: [{ from: 1, to: 2 }] },
        rows: { parts: { rowsUpdated: 3 }, fell: { commits: 1 } },
        quiesced: { cause, vacated: true },
      },
    },
  };
  t.strictSame(rewritten(json), json);
});
