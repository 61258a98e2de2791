import Type from 'typebox';
import type { Daemon } from '../../daemon/daemon.js';
import { API, CLOSED, type App } from '../app.js';

export function notifyTestRoute(app: App, { notifier, reloader, log }: Daemon): void {
  const body = Type.Object({ list: Type.String({ maxLength: 200, description: "A NOTIFY_LIST's name." }) }, CLOSED);
  const schema = { tags: ['Rules'], summary: 'Sends a test notice to everyone on a list', body };
  app.post(`${API}/notify-test`, { config: { role: 'operator' }, schema }, async ({ body: { list }, caller }) => {
    const results = await notifier.sendTest(reloader.ruleset, list);
    log.info('%s sent a test notice to list %s', caller.name, list.toUpperCase());
    return { results };
  });
}
