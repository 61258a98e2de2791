import type { FastifyReply, FastifyRequest } from 'fastify';
import { createHash, timingSafeEqual } from 'node:crypto';
import { isLoopback } from '../config/config.js';
import type { Daemon } from '../daemon/daemon.js';
import type { App, Caller } from './app.js';
import { sendProblem } from './problem.js';
import { mayAct } from './roles.js';

/** Hashes a token to a fixed length, so that comparing tokens takes constant time. */
const digestOf = (token: string) => createHash('sha256').update(token).digest();

/**
 * Names the header that shows a request to come from another site's page: Origin, or Host after DNS rebinding. With no
 * tokens, being on this machine is the only credential, and any page open in a local browser has it.
 */
function foreignHeaderOf({ headers: { host = '', origin }, protocol }: FastifyRequest): string | undefined {
  const name = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/i.exec(host);
  if (!isLoopback(name?.[1] ?? name?.[2] ?? '')) return 'Host';
  return origin === undefined || origin.toLowerCase() === `${protocol}://${host.toLowerCase()}` ? undefined : 'Origin';
}

export function addAccessControl(app: App, { config, peerSecret }: Daemon): void {
  const { tokens = [] } = config.settings;
  const peer = peerSecret === undefined ? [] : [{ name: 'replica', role: 'peer' as const, token: peerSecret }];
  const known = [...tokens, ...peer].map(({ name, role, token }) => ({
    caller: { name, role },
    digest: digestOf(token),
  }));

  const callerOf = ({ headers }: FastifyRequest): Caller | undefined => {
    if (!tokens.length) return { name: 'local', role: 'local' };
    const digest = digestOf(/^Bearer +(\S+) *$/i.exec(headers.authorization ?? '')?.[1] ?? '');
    return known.filter((token) => timingSafeEqual(token.digest, digest))[0]?.caller;
  };

  app.decorateRequest('caller');
  // Runs before the body is read, so that an unauthenticated request is never parsed.
  app.addHook('onRequest', async (request: FastifyRequest, reply: FastifyReply) => {
    const foreign = tokens.length ? undefined : foreignHeaderOf(request);
    if (foreign) return sendProblem(reply, 403, `with no tokens configured, a foreign ${foreign} header is refused`);
    const { url, config: route } = request.routeOptions;
    if (!url?.startsWith('/api/')) return;

    reply.header('cache-control', 'no-store');
    const caller = callerOf(request);
    if (!caller) {
      const detail = request.headers.authorization ? 'the token is not known' : 'send a token as Authorization: Bearer';
      return sendProblem(reply.header('www-authenticate', 'Bearer realm="threadwarden"'), 401, detail);
    }
    const { role = 'admin' } = route;
    if (!mayAct(caller, role)) {
      return sendProblem(reply, 403, `this needs the ${role} role, and ${caller.name} has ${caller.role}`);
    }
    request.caller = caller;
  });
}
