import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Daemon } from '../daemon/daemon.js';
import { Refusal } from '../daemon/refusal.js';
import type { Subsystem } from '../daemon/subsystem.js';
import { quoted } from '../text/format.js';
import { messageOf } from '../text/input-error.js';
import { didYouMean } from '../text/nearest.js';

const FORWARDED = 'x-threadwarden-forwarded';
const TIMEOUT_MS = 45_000;

export function subsystemNamed({ subsystems }: Daemon, ssid: string): Subsystem {
  const subsystem = subsystems.get(ssid.toUpperCase());
  if (subsystem) return subsystem;
  throw new Refusal('unknown', `there is no subsystem ${quoted(ssid)}${didYouMean(ssid, subsystems.keys())}`);
}

/**
 * Passes a request on to the replica that watches a subsystem, under the caller's own token, and relays the answer.
 * `body` is the request's JSON where the route has not parsed it. When that fails, the refusal says where to go.
 */
export async function forwardToOwner(
  { replicas }: Daemon,
  ssid: string,
  request: FastifyRequest,
  reply: FastifyReply,
  body: string | Buffer | undefined = request.method === 'GET' ? undefined : JSON.stringify(request.body),
): Promise<FastifyReply> {
  await replicas.survey();
  const owner = replicas.ownerOf(ssid);
  // One hop at most, so that two replicas with different ideas cannot pass a request to and fro.
  if (!owner || request.headers[FORWARDED]) {
    throw new Refusal('unavailable', `${ssid} is passing from one replica to another; try again`, { owner });
  }
  const { authorization } = request.headers;
  const gone = new AbortController();
  const timer = setTimeout(() => gone.abort(new Error('it did not answer')), TIMEOUT_MS);
  reply.raw.once('close', () => gone.abort());
  try {
    const response = await fetch(owner.address + request.url, {
      method: request.method,
      headers: { [FORWARDED]: '1', 'content-type': 'application/json', ...(authorization && { authorization }) },
      body,
      redirect: 'error',
      signal: gone.signal,
    });
    const answer = Buffer.from(await response.arrayBuffer());
    reply.code(response.status).type(response.headers.get('content-type') ?? 'application/json');
    return await reply.send(answer);
  } catch (error) {
    const cause = messageOf((error as Error).cause ?? error);
    throw new Refusal('unavailable', `${ssid} is watched by ${owner.holder} at ${owner.address}: ${cause}`, { owner });
  } finally {
    clearTimeout(timer);
  }
}
