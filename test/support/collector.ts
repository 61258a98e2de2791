import { eventually } from './program.js';

/** A batch job's thread that is over MAX_CPU(10), unless `fields` say otherwise. */
export const job = (token, fields = {}) => ({
  ...{ token, uniqueness: `U${token}`, plan: 'HRPAY', authid: 'HR01', jobname: `JOB${token}`, asid: '002A' },
  ...{ connection: 'BATCH', connectionType: 'TSO', status: 'T', where: 'DB2', cpu: 99, ...fields },
});

/** "TOKEN Action" for each action of a push's reply. */
export const ordersIn = ({ body }) => body.actions.map(({ token, action }) => `${token} ${action}`);

/** The envelope that reports all the actions of a reply as done. */
export const done = ({ body }) => ({ results: body.actions.map(({ id }) => ({ id, ok: true })) });

let last = 0;

/** A body for POST /api/v1/snapshots that is later than any before it, whichever daemon gets it. */
export function snapshotOf(threads, envelope = {}) {
  last = Math.max(Date.now(), last + 1);
  return { ssid: 'DB2A', at: new Date(last).toISOString(), threads, ...envelope };
}

/** Posts as a collector should: the same body again for as long as the answer is 503. */
export function insist(daemon, path, body) {
  return eventually(`an answer from ${path}`, async () => {
    const reply = await (body ? daemon.post(path, body) : daemon.get(path));
    return reply.status !== 503 && reply;
  });
}

export const deliver = (daemon, threads, envelope) =>
  insist(daemon, '/api/v1/snapshots', snapshotOf(threads, envelope));
