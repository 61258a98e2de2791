import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Daemon } from '../daemon/daemon.js';
import { RequestError } from '../daemon/request-error.js';
import type { Subsystem } from '../daemon/subsystem/subsystem.js';
import { quoted } from '../text/format.js';
import { messageOf } from '../text/input-error.js';
import { didYouMean } from '../text/nearest.js';

const FORWARDED = 'x-threadwarden-forwarded';
const TIMEOUT_MS = 45_000;
const LEASE_WATCH_MS = 100;

export function subsystemNamed({ subsystems }: Daemon, ssid: string): Subsystem {
  const subsystem = subsystems.get(ssid.toUpperCase());
  if (subsystem) return subsystem;
  throw new RequestError('unknown', `there is no subsystem ${quoted(ssid)}${didYouMean(ssid, subsystems.keys())}`);
}

/** Calls the replica that watches a subsystem, under the caller's own token. When that fails, the refusal says where to go. */
export async function askOwner(
  { replicas }: Daemon,
  ssid: string,
  request: FastifyRequest,
  reply: FastifyReply,
  { url, body }: { url: string; body: string | Buffer | undefined },
): Promise<{ status: number; type: string; body: Buffer }> {
  await replicas.readLeases();
  const owner = replicas.ownerOf(ssid);
  // One hop at most, so that two replicas with different ideas cannot pass a request to and fro.
  if (!owner || request.headers[FORWARDED]) {
    throw new RequestError('unavailable', `${ssid} is passing from one replica to another; try again`, { owner });
  }
  const { authorization } = request.headers;
  const gone = new AbortController();
  const timer = setTimeout(() => gone.abort(new Error('it did not answer')), TIMEOUT_MS);
  // An owner that is frozen or cut off never answers, and the caller must be free to try its successor.
  const watch = setInterval(() => {
    if (!replicas.all.some(({ holder }) => holder === owner.holder)) gone.abort(new Error('its lease has lapsed'));
  }, LEASE_WATCH_MS);
  const hangUp = () => gone.abort();
  reply.raw.setMaxListeners(0).once('close', hangUp);
  try {
    const response = await fetch(owner.address + url, {
      method: request.method,
      headers: { [FORWARDED]: '1', 'content-type': 'application/json', ...(authorization && { authorization }) },
      body,
      redirect: 'error',
      signal: gone.signal,
    });
    const type = response.headers.get('content-type') ?? 'application/json';
    return { status: response.status, type, body: Buffer.from(await response.arrayBuffer()) };
  } catch (error) {
    const cause = (error as Error).cause ?? error;
    const unsent = request.method === 'GET' || (cause as { code?: string }).code === 'ECONNREFUSED';
    const fault = `${messageOf(cause)}${unsent ? '' : '; it may have acted on the request'}`;
    throw new RequestError('unavailable', `${ssid} is watched by ${owner.holder} at ${owner.address}: ${fault}`, {
      owner,
    });
  } finally {
    clearTimeout(timer);
    clearInterval(watch);
    reply.raw.off('close', hangUp);
  }
}

/** Passes a request on to a subsystem's owner, and relays the answer. `body` is its JSON where the route has not parsed it. */
export async function forwardToOwner(
  daemon: Daemon,
  ssid: string,
  request: FastifyRequest,
  reply: FastifyReply,
  body: string | Buffer | undefined = request.method === 'GET' ? undefined : JSON.stringify(request.body),
): Promise<FastifyReply> {
  const answer = await askOwner(daemon, ssid, request, reply, { url: request.url, body });
  return reply.code(answer.status).type(answer.type).send(answer.body);
}
