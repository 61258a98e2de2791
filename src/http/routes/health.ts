import { setImmediate } from 'node:timers/promises';
import Type from 'typebox';
import type { Daemon } from '../../daemon/daemon.js';
import { unreadinessOf } from '../../daemon/views/status.js';
import type { App } from '../app.js';
import { problems, sendProblem } from '../problem.js';

const open = (summary: string, response: object) => ({ schema: { summary, tags: ['Health'], security: [], response } });
const Ok = Type.Object({ status: Type.String() });

export function healthRoutes(app: App, daemon: Daemon): void {
  app.get('/healthz', open('The process is alive', { 200: Ok }), () => ({ status: 'ok' }));

  const notReady = problems({ 503: 'The store is down, the rules in force cannot be used, or the daemon is stopping' });
  app.get('/readyz', open('The daemon can record, and so can act', { 200: Ok, ...notReady }), (_, reply) => {
    const cause = unreadinessOf(daemon);
    return cause === undefined ? reply.send({ status: 'ready' }) : sendProblem(reply, 503, cause);
  });

  const text = { description: "Prometheus's text format", content: { 'text/plain': { schema: Type.String() } } };
  // Scrapes that overlap share one answer, so that any number of them costs the daemon no more than one.
  let scrape: Promise<Buffer> | undefined;
  const nextScrape = async () => {
    await setImmediate();
    return Buffer.from(await daemon.registry.metrics());
  };
  app.get('/metrics', open('Prometheus metrics', { 200: text }), async (_, reply) => {
    scrape ??= nextScrape().finally(() => (scrape = undefined));
    return reply.type(daemon.registry.contentType).send(await scrape);
  });
}
