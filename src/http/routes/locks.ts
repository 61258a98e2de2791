import Type from 'typebox';
import type { Daemon } from '../../daemon/interface.js';
import { lockTrees } from '../../daemon/views/lock-trees.js';
import { API, type App } from '../app.js';
import { forwardToOwner, subsystemNamed } from '../owner.js';
import { problems } from '../problem.js';

export function locksRoute(app: App, daemon: Daemon): void {
  const faults = { 404: 'No such subsystem', 503: "The subsystem's owner cannot be reached" };
  const schema = {
    tags: ['Threads'],
    summary: 'Who blocks whom in the last snapshot: a tree for each head, the one with the most waiters first',
    params: Type.Object({ ssid: Type.String() }),
    response: { 200: Type.Unknown(), ...problems(faults) },
  };
  app.get(`${API}/locks/:ssid`, { config: { role: 'viewer' }, schema }, async (request, reply) => {
    const { ssid, owned, engine, capabilities } = subsystemNamed(daemon, request.params.ssid);
    if (!owned) return forwardToOwner(daemon, ssid, request, reply);
    return { ssid, supplied: capabilities.fields.has('blockedBy'), ...lockTrees(engine) };
  });
}
