import type { FastifyRequest } from 'fastify';
import { setImmediate } from 'node:timers/promises';
import Type from 'typebox';
import type { Daemon } from '../../daemon/daemon.js';
import { PushHandler } from '../../daemon/subsystem/push-handler.js';
import { RequestError } from '../../daemon/request-error.js';
import { readPush, type PushReply, type ParsedPush } from '../../sources/push/exchange.js';
import { InputError } from '../../text/input-error.js';
import { withoutStatements } from '../../thread/statement.js';
import { API, type App } from '../app.js';
import { SnapshotQueue } from '../snapshot-queue.js';
import { forwardToOwner, subsystemNamed } from '../owner.js';
import { problems } from '../problem.js';
import { readSnapshotBody } from '../snapshot-body.js';

const optional = Type.Optional;

/** For the API reference. The reader of recordings does the checking, and knows every spelling of every field. */
const Pushed = Type.Object({
  ssid: Type.String(),
  at: Type.String({ format: 'date-time' }),
  complete: optional(Type.Boolean({ default: true })),
  messages: optional(Type.Array(Type.String())),
  threads: Type.Array(Type.Object({ token: Type.Integer() }, { additionalProperties: true })),
  results: optional(
    Type.Array(Type.Object({ id: Type.String(), ok: Type.Boolean(), detail: optional(Type.String()) })),
  ),
});

const nullable = Type.Union([Type.String(), Type.Null()]);
const Action = {
  id: Type.String(),
  token: Type.Integer(),
  uniqueness: nullable,
  action: Type.String(),
  command: nullable,
};

const schema = {
  tags: ['Push'],
  summary: "A push source's wakeup: a snapshot in, the actions to carry out back",
  body: Pushed,
  response: {
    200: Type.Object({ actions: Type.Array(Type.Object(Action)) }),
    ...problems({
      400: 'Malformed',
      404: 'No push source has this subsystem',
      409: 'at is not after the last one',
      413: 'Over 200,000 threads or 256 MiB',
      422: "at is over five minutes from the daemon's clock",
      503: 'The store is down; send the same body again',
    }),
  },
};

export function snapshotRoute(parent: App, daemon: Daemon): void {
  const queue = new SnapshotQueue();

  async function read(body: Buffer): Promise<ParsedPush> {
    const reading = await readPush(body, daemon.reloader.ruleset.monitor.timezone);
    if (daemon.config.settings.statements === false) reading.push.snapshot = withoutStatements(reading.push.snapshot);
    // Reading and judging a large snapshot each take a while, and health checks get a turn in between. The first
    // wait only ends this turn of the event loop; sockets are read during the second.
    await setImmediate();
    await setImmediate();
    return reading;
  }

  /** The reply, or the subsystem's name if another replica watches it. */
  async function receive({ push, complaints }: ParsedPush): Promise<PushReply | string> {
    const subsystem = subsystemNamed(daemon, push.snapshot.ssid);
    const { ssid, driver } = subsystem;
    if (!(driver instanceof PushHandler))
      throw new RequestError('unknown', `the source of ${ssid} is not of type push`);
    if (!subsystem.owned) return ssid;
    for (const complaint of complaints) daemon.reportOddValue(ssid, complaint);
    return driver.receive(push);
  }

  // A separate Fastify scope, so that no other route accepts such large bodies.
  void parent.register((app, _, done) => {
    app.removeAllContentTypeParsers();
    app.addContentTypeParser('application/json', (request: FastifyRequest) => readSnapshotBody(request.raw));
    const validatorCompiler = () => (value: unknown) => ({ value });

    app.post(
      `${API}/snapshots`,
      { config: { role: 'collector' }, schema, validatorCompiler },
      async (request, reply) => {
        const { body } = request;
        const [parameter] = Object.keys(request.query as object);
        if (parameter !== undefined) throw new InputError('this route takes no parameter');
        if (!Buffer.isBuffer(body)) throw new InputError('the body must be a snapshot, in JSON');

        const answer = await queue.take(body.length, () => read(body), receive);
        return typeof answer === 'string' ? forwardToOwner(daemon, answer, request, reply, body) : answer;
      },
    );
    done();
  });
}
