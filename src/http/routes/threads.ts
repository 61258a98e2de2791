import Type, { type TOptional, type TString } from 'typebox';
import type { Daemon } from '../../daemon/daemon.js';
import { RequestError } from '../../daemon/request-error.js';
import { listThreads, MASKED_FIELDS, THREAD_ORDERS } from '../../daemon/views/thread-list.js';
import { explain } from '../../engine/index.js';
import { quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { didYouMean } from '../../text/nearest.js';
import { API, CLOSED, type App } from '../app.js';
import { forwardToOwner, subsystemNamed } from '../owner.js';
import { problems } from '../problem.js';

const PAGE = { default: 1000, max: 10_000 };

const text = (description: string) => Type.Optional(Type.String({ maxLength: 1000, description }));
const masks = Object.fromEntries(
  MASKED_FIELDS.map((field) => [field, text('A mask, such as HR%, in any letter case.')]),
);

const ThreadQuery = Type.Object(
  {
    ssid: text('One subsystem. Without it: all that this replica watches.'),
    search: text("Part of any of a thread's names."),
    ...(masks as Record<(typeof MASKED_FIELDS)[number], TOptional<TString>>),
    violating: Type.Optional(Type.Boolean({ description: 'It violates a policy, or has a termination outstanding.' })),
    order: text('A field, waiters, or nearest (to a limit), with - before it to descend. Default: -nearest.'),
    offset: Type.Optional(Type.Integer({ minimum: 0 })),
    limit: Type.Optional(Type.Integer({ minimum: 1, maximum: PAGE.max, default: PAGE.default })),
  },
  CLOSED,
);

function orderOf(written: string) {
  const name = written.replace(/^-/, '');
  const order = THREAD_ORDERS.find((known) => known === name);
  if (!order) throw new InputError(`order: unknown field ${quoted(name)}${didYouMean(name, THREAD_ORDERS)}`);
  return { order, descending: name !== written };
}

export function threadRoutes(app: App, daemon: Daemon): void {
  const config = { role: 'viewer' } as const;
  const tags = ['Threads'];
  const faults = { 404: 'No such subsystem or thread', 503: "The subsystem's owner cannot be reached" };
  const response = { 200: Type.Unknown(), ...problems(faults) };

  const summary = 'The threads of the last snapshots, and their place on each ladder';
  app.get(
    `${API}/threads`,
    { config, schema: { tags, summary, querystring: ThreadQuery, response } },
    async (request, reply) => {
      const { ssid, order = '-nearest', offset = 0, limit = PAGE.default, ...filters } = request.query;
      const named = ssid ? subsystemNamed(daemon, ssid) : undefined;
      if (named && !named.owned) return forwardToOwner(daemon, named.ssid, request, reply);
      const subsystems = named ? [named] : [...daemon.subsystems.values()];
      const elsewhere = subsystems.filter(({ owned }) => !owned);
      return {
        ...listThreads(subsystems, daemon.snoozes, { ...filters, ...orderOf(order), offset, limit }),
        elsewhere: elsewhere.map(({ ssid }) => ({ ssid, owner: daemon.replicas.ownerOf(ssid) })),
      };
    },
  );

  const params = Type.Object({ ssid: Type.String(), token: Type.Integer({ minimum: 0 }) });
  const schema = { tags, summary: "One thread, with each policy's verdict on it and why", params, response };
  app.get(`${API}/threads/:ssid/:token`, { config, schema }, async (request, reply) => {
    const { ssid, owned, engine, incidents } = subsystemNamed(daemon, request.params.ssid);
    if (!owned) return forwardToOwner(daemon, ssid, request, reply);
    const { token } = request.params;
    const tracked = engine.tracked(token);
    if (!tracked)
      throw new RequestError('unknown', `${ssid} has no thread ${token}: it has ended, or is a parallel task`);
    const context = engine.context(daemon.snoozes.holdsOn(ssid));
    const waitedOnBy = [...engine.seen()].filter(({ thread }) => context.waiters.blockersOf(thread).includes(token));
    return {
      ...explain(tracked, context, engine.subsystemState),
      ...incidents.historyOf(tracked),
      blockers: context.waiters.blockersOf(tracked.thread),
      waiters: { direct: waitedOnBy.map(({ thread }) => thread.token), total: context.waiters.on(token) },
    };
  });
}
