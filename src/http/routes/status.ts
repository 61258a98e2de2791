import Type from 'typebox';
import type { Daemon } from '../../daemon/daemon.js';
import { statusOf, subsystemStatusOf } from '../../daemon/views/status.js';
import { API, type App } from '../app.js';
import { forwardToOwner, subsystemNamed } from '../owner.js';
import { problems } from '../problem.js';

export function statusRoutes(app: App, daemon: Daemon): void {
  const config = { role: 'viewer' } as const;
  const tags = ['Status'];

  const summary = 'The mode, the rules, the store, each subsystem, snoozes and queues';
  app.get(`${API}/status`, { config, schema: { tags, summary } }, () => statusOf(daemon));

  app.get(
    `${API}/status/:ssid`,
    {
      config,
      schema: {
        tags,
        summary: 'One subsystem, as the replica that watches it sees it',
        params: Type.Object({ ssid: Type.String() }),
        response: {
          200: Type.Unknown(),
          ...problems({ 404: 'No such subsystem', 503: 'Its owner cannot be reached' }),
        },
      },
    },
    async (request, reply) => {
      const subsystem = subsystemNamed(daemon, request.params.ssid);
      return subsystem.owned
        ? subsystemStatusOf(subsystem, daemon)
        : forwardToOwner(daemon, subsystem.ssid, request, reply);
    },
  );

  app.get(`${API}/whoami`, { config, schema: { tags, summary: "The caller's name and role" } }, ({ caller }) => caller);
}
