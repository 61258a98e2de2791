import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import type { FastifyBaseLogger, FastifyInstance, RawServerDefault } from 'fastify';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Role } from '../config/schema.js';

export type App = FastifyInstance<
  RawServerDefault,
  IncomingMessage,
  ServerResponse,
  FastifyBaseLogger,
  TypeBoxTypeProvider
>;

/** `peer` is another replica. With no tokens configured, the caller is `local` and may do everything. */
export interface Caller {
  name: string;
  role: Role | 'peer' | 'local';
}

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The least role that may call the route. A route under /api that names none is for administrators. */
    role?: Role | 'peer';
  }
  interface FastifyInstance {
    /** Reads the files of `http.tls` again. It logs a fault, and never rejects. */
    renewCertificate: () => Promise<void>;
  }
  interface FastifyRequest {
    /** Set on every route under /api. */
    caller: Caller;
  }
}

export const API = '/api/v1';

export const CLOSED = { additionalProperties: false } as const;
