import helmet from '@fastify/helmet';
import Fastify, { type FastifyServerOptions } from 'fastify';
import type { Server } from 'node:tls';
import Type from 'typebox';
import type { Daemon } from '../daemon/daemon.js';
import { quoted } from '../text/format.js';
import { InputError, messageOf } from '../text/input-error.js';
import { addAccessControl } from './access.js';
import { CLOSED, type App } from './app.js';
import { followRenewals, readKeyPair } from './certificate.js';
import { handleError, sendProblem } from './problem.js';
import { addReference } from './reference.js';
import { auditRoutes } from './routes/audit.js';
import { commandRoutes } from './routes/commands.js';
import { consoleRoutes } from './routes/console.js';
import { healthRoutes } from './routes/health.js';
import { incidentRoutes } from './routes/incidents.js';
import { interventionRoutes } from './routes/interventions.js';
import { locksRoute } from './routes/locks.js';
import { notifyTestRoute } from './routes/notify-test.js';
import { reportRoute } from './routes/report.js';
import { ruleRoutes } from './routes/rules.js';
import { snapshotRoute } from './routes/snapshots.js';
import { statusRoutes } from './routes/status.js';
import { threadRoutes } from './routes/threads.js';
import { limitSlowClients } from './slow-clients.js';
import { compileValidator } from './validation.js';

const ROUTES = [
  healthRoutes,
  statusRoutes,
  threadRoutes,
  locksRoute,
  interventionRoutes,
  commandRoutes,
  ruleRoutes,
  auditRoutes,
  reportRoute,
  incidentRoutes,
  snapshotRoute,
  notifyTestRoute,
  consoleRoutes,
];

const BODY_LIMIT = 1024 * 1024;
const REQUEST_TIMEOUT_MS = 60_000;

const CONTENT_SECURITY_POLICY = {
  useDefaults: false,
  directives: {
    defaultSrc: ["'none'"],
    scriptSrc: ["'self'"],
    styleSrc: ["'self'"],
    imgSrc: ["'self'"],
    connectSrc: ["'self'"],
    baseUri: ["'none'"],
    formAction: ["'none'"],
    frameAncestors: ["'none'"],
  },
};

/** Parses a JSON or empty body. Other types are refused, because a form on another site could send them. */
function jsonOf(text: string, type = ''): unknown {
  if (!text) return undefined;
  if (!/^application\/json\b/i.test(type)) throw Object.assign(new Error('not JSON'), { statusCode: 415 });
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(`the body is not JSON: ${messageOf(error)}`);
  }
}

function parseBodies(app: App): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'string' }, (request, text, done) => {
    try {
      done(null, jsonOf(text.toString(), request.headers['content-type']));
    } catch (error) {
      done(error as Error);
    }
  });
}

export async function buildServer(daemon: Daemon): Promise<App> {
  const https = await readKeyPair(daemon.config);
  const options: FastifyServerOptions = {
    // Fastify's own lines are about requests and sockets, and only its errors belong in an operator's log.
    loggerInstance: daemon.log.child({}, { level: daemon.log.level === 'silent' ? 'silent' : 'error' }),
    bodyLimit: BODY_LIMIT,
    requestTimeout: REQUEST_TIMEOUT_MS,
    forceCloseConnections: true,
    frameworkErrors: (error, request, reply) => void handleError(error, request, reply),
    // Response schemas are for the API reference; they filter nothing.
    schemaController: {
      compilersFactory: { buildValidator: () => compileValidator, buildSerializer: () => () => JSON.stringify },
    } as unknown as FastifyServerOptions['schemaController'],
  };
  const app = Fastify({ ...options, ...(https && { https }) }) as App;
  limitSlowClients(app.server, daemon.registry);
  const renew = https && followRenewals(app.server as unknown as Server, https, daemon.config, daemon.log);
  app.decorate('renewCertificate', async () => renew?.());

  app.setErrorHandler(handleError);
  app.setNotFoundHandler(({ method, url }, reply) =>
    sendProblem(reply, 404, `there is no route ${method} ${quoted(url.split('?')[0] ?? '')}; /docs lists them`),
  );
  parseBodies(app);
  app.addHook('onRoute', (route) => {
    if (route.url.startsWith('/api/')) route.schema = { querystring: Type.Object({}, CLOSED), ...route.schema };
  });
  await app.register(helmet, { contentSecurityPolicy: CONTENT_SECURITY_POLICY, strictTransportSecurity: !!https });
  addAccessControl(app, daemon);
  await addReference(app);
  for (const addRoutes of ROUTES) addRoutes(app, daemon);
  return app;
}
