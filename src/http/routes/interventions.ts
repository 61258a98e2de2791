import Type, { type Static } from 'typebox';
import type { Daemon } from '../../daemon/daemon.js';
import type { Target } from '../../daemon/state/snoozes.js';
import { actOn, answerOf, requireThread } from '../../operator/intervention.js';
import { imposeHold, liftHold, policyNamed, snoozedPolicyNamed } from '../../operator/holds.js';
import { MAX_REASON_LENGTH, MAX_SNOOZE_SECONDS } from '../../operator/holds.js';
import { InputError } from '../../text/input-error.js';
import { API, CLOSED, type App } from '../app.js';
import { forwardToOwner, subsystemNamed } from '../owner.js';
import { problems } from '../problem.js';

const ACTIONS = { cancel: 'CANCEL', dump: 'DUMP', vtam: 'VTAM', force: 'FORCE', kill: 'KILL' } as const;

const Key = Type.String({ minLength: 1, maxLength: 10_000, description: "The thread's key, as /threads gives it." });
const Reason = Type.String({ pattern: '\\S', maxLength: MAX_REASON_LENGTH, description: 'For THREAD_AUDIT.' });
const Token = Type.Integer({ minimum: 0 });

const ActionBody = Type.Object(
  { key: Key, action: Type.Enum(['cancel', 'dump', 'vtam', 'force', 'kill']), reason: Type.Optional(Reason) },
  CLOSED,
);

const target = {
  kind: Type.Enum(['thread', 'policy', 'pause']),
  ssid: Type.Optional(Type.String()),
  token: Type.Optional(Token),
  key: Type.Optional(Key),
  policyId: Type.Optional(Type.String({ maxLength: 1000 })),
};
const Seconds = Type.Number({ minimum: 1, maximum: MAX_SNOOZE_SECONDS, description: 'Only a pause may go without.' });
const SnoozeBody = Type.Object({ ...target, seconds: Type.Optional(Seconds), reason: Reason }, CLOSED);
const LiftBody = Type.Object({ ...target, reason: Type.Optional(Reason) }, CLOSED);

const TARGET_FIELDS = { thread: ['ssid', 'token', 'key'], policy: ['policyId'], pause: [] as string[] };

/** Checks that the body has exactly its kind's fields. A pause with an ssid would seem to be that subsystem's alone. */
function targetIn(body: Static<typeof LiftBody>): Target {
  for (const field of [...TARGET_FIELDS.thread, ...TARGET_FIELDS.policy]) {
    const needed = TARGET_FIELDS[body.kind].includes(field);
    if (needed === field in body) continue;
    throw new InputError(`the field ${field} ${needed ? 'is required for' : 'does not go with'} kind ${body.kind}`);
  }
  return body as Target;
}

export function interventionRoutes(app: App, daemon: Daemon): void {
  const config = { role: 'operator' } as const;
  const tags = ['Operator'];
  const unavailable = { 503: "The store is down, or the subsystem's owner cannot be reached" };
  const responseOf = (faults: Record<number, string>) => ({
    200: Type.Unknown(),
    ...problems({ ...faults, ...unavailable }),
  });

  app.post(
    `${API}/threads/:ssid/:token/actions`,
    {
      config,
      schema: {
        tags,
        summary: 'Terminate one thread',
        params: Type.Object({ ssid: Type.String(), token: Token }),
        body: ActionBody,
        response: responseOf({
          404: 'The thread has ended',
          409: "The action was refused or failed, or the token is now another thread's; see result",
        }),
      },
    },
    async (request, reply) => {
      const { params, body, caller } = request;
      const subsystem = subsystemNamed(daemon, params.ssid);
      if (!subsystem.owned) return forwardToOwner(daemon, subsystem.ssid, request, reply);
      const tracked = requireThread(subsystem, params.token, body.key);
      const asked = { action: ACTIONS[body.action], operator: caller.name, reason: body.reason };
      return { ok: true, ...answerOf(await actOn(subsystem, tracked, asked)) };
    },
  );

  app.post(
    `${API}/snoozes`,
    {
      config,
      schema: {
        tags,
        summary: 'Snooze a thread or a policy, or pause all terminating actions',
        body: SnoozeBody,
        response: responseOf({ 404: 'No such thread or policy', 409: "The token is now another thread's" }),
      },
    },
    async (request, reply) => {
      const { seconds, reason } = request.body;
      const named = targetIn(request.body);
      const asked = { by: request.caller.name, reason };
      if (named.kind === 'pause') return { ok: true, ...(await imposeHold(daemon, { kind: 'pause' }, seconds, asked)) };
      if (seconds === undefined) throw new InputError(`the field seconds is required for kind ${named.kind}`);
      if (named.kind === 'policy') {
        return { ok: true, ...(await imposeHold(daemon, policyNamed(daemon, named.policyId), seconds, asked)) };
      }
      const subsystem = subsystemNamed(daemon, named.ssid);
      if (!subsystem.owned) return forwardToOwner(daemon, subsystem.ssid, request, reply);
      const { thread, key } = requireThread(subsystem, named.token, named.key);
      const snoozed: Target = { kind: 'thread', ssid: subsystem.ssid, token: thread.token, key };
      return { ok: true, ...(await imposeHold(daemon, snoozed, seconds, { ...asked, thread })) };
    },
  );

  app.post(
    `${API}/snoozes/lift`,
    {
      config,
      schema: {
        tags,
        summary: 'End a snooze or the pause',
        body: LiftBody,
        response: responseOf({ 404: 'There is no such snooze' }),
      },
    },
    async (request, reply) => {
      const named = targetIn(request.body);
      const asked = { by: request.caller.name, reason: request.body.reason };
      if (named.kind !== 'thread') {
        const lifted: Target = named.kind === 'policy' ? snoozedPolicyNamed(daemon, named.policyId) : { kind: 'pause' };
        return { ok: true, ...(await liftHold(daemon, lifted, asked)) };
      }
      const { ssid, owned, engine } = subsystemNamed(daemon, named.ssid);
      if (!owned) return forwardToOwner(daemon, ssid, request, reply);
      const { token, key } = named;
      const tracked = engine.tracked(token);
      const thread = tracked?.key === key ? tracked.thread : { token };
      return { ok: true, ...(await liftHold(daemon, { kind: 'thread', ssid, token, key }, { ...asked, thread })) };
    },
  );
}
