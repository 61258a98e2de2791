import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { STATUS_CODES } from 'node:http';
import Type from 'typebox';
import { RequestError, type RequestErrorKind } from '../daemon/request-error.js';
import { printable } from '../text/format.js';
import { InputError, TooLarge } from '../text/input-error.js';

const STATUSES: Record<RequestErrorKind, number> = {
  malformed: 400,
  forbidden: 403,
  unknown: 404,
  conflict: 409,
  unprocessable: 422,
  unavailable: 503,
};

const Problem = Type.Object({
  type: Type.String(),
  title: Type.String(),
  status: Type.Integer(),
  detail: Type.String(),
});

/** For a route's schema: its error responses, from their meanings. */
export function problems(meanings: Record<number, string>): Record<number, object> {
  const content = { 'application/problem+json': { schema: Problem } };
  return Object.fromEntries(
    Object.entries(meanings).map(([status, description]) => [status, { description, content }]),
  );
}

export function sendProblem(reply: FastifyReply, status: number, detail: string, facts: object = {}): FastifyReply {
  if (status === 503) reply.header('retry-after', 1);
  if (status === 413) {
    // Hanging up on a client that is still sending would show it a broken pipe in place of this answer. So the rest
    // is read and dropped, for no longer than the request time-out, even if the client asked us to close.
    reply.header('connection', 'keep-alive');
    reply.request.raw.removeAllListeners('data').resume();
  }
  const problem = { ...facts, type: 'about:blank', title: STATUS_CODES[status], status, detail };
  return reply.code(status).type('application/problem+json').send(JSON.stringify(problem));
}

export function handleError(error: FastifyError, request: FastifyRequest, reply: FastifyReply): FastifyReply {
  if (error instanceof RequestError) return sendProblem(reply, STATUSES[error.kind], error.message, error.facts);
  if (error instanceof InputError) return sendProblem(reply, error instanceof TooLarge ? 413 : 400, error.message);
  const { statusCode = 500, message } = error;
  if (statusCode === 413) return sendProblem(reply, 413, 'the body is too large: the limit is 1 MiB');
  if (statusCode === 415) return sendProblem(reply, 415, 'send the body as JSON, with Content-Type: application/json');
  if (statusCode < 500) return sendProblem(reply, statusCode, printable(message.slice(0, 500)));
  request.log.error({ err: error }, '%s %s failed: %s', request.method, request.routeOptions.url, message);
  return sendProblem(reply, 500, "something went wrong; the daemon's log says what");
}
