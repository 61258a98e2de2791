import type { Logger } from 'pino';
import type { Clock } from '../../async/clock.js';
import { withTimeout } from '../../async/timeout.js';
import type { Decision, EngineResult, ExitCall, ExitOutcome, Holds } from '../../engine/index.js';
import type { Order, Outcome, Outgoing, Recheck } from '../../engine/index.js';
import type { Exits } from '../../exits/exits.js';
import { notSent, type Source } from '../../sources/source.js';
import { printable } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import type { Snoozes } from '../state/snoozes.js';
import type { Committer } from './committer.js';

const LEASE_CHECK_MS = 50;

export interface EnforcerServices {
  snoozes: Snoozes;
  exits: Pick<Exits, 'call'>;
  log: Logger;
  clock: Clock;
  /** Aborts when a stopping daemon has waited long enough. */
  deadline: AbortSignal;
}

/** A source that is polled, and the seconds that a poll or an action may take. */
export interface PolledSource {
  source: Source;
  timeout: number;
}

export interface CarriedOut {
  decisions: Decision[];
  /** By the ID of the order or exit call. */
  outcomes: Map<string, ExitOutcome>;
}

/** Carries out committed results: sends their orders, calls their exits, and commits the outcomes. */
export class Enforcer {
  /** When the last order ended, on the monotonic clock. */
  actedAt = -Infinity;
  /** The keys of the threads that were sent an order. The poller clears it when a poll starts. */
  readonly actedOn = new Set<string>();

  constructor(
    private readonly committer: Committer,
    /** Undefined for a push source: its orders leave in the reply, and their outcomes come with the next push. */
    private readonly polled: PolledSource | undefined,
    private readonly services: EnforcerServices,
  ) {}

  /** The pause and the snoozes, as they are at this moment. */
  holds(): Holds {
    return this.services.snoozes.holdsOn(this.committer.ssid);
  }

  /** Returns why a committed order or exit call must not go out after all. */
  recheck(outgoing: Outgoing): string | undefined {
    return this.committer.leaseLapsed() ? 'the lease lapsed' : this.committer.engine.recheck(outgoing, this.holds());
  }

  /** Takes what `Committer.commit` returned. An outcome can lead to further orders, which are committed and sent too. */
  async carryOut(result: EngineResult): Promise<CarriedOut> {
    const { decisions, orders, exitCalls } = result;
    const [sent, called] = await Promise.all([this.sendAll(orders), this.callExits(exitCalls)]);
    const outcomes = new Map([...sent, ...called]);
    if (!outcomes.size) return { decisions, outcomes };
    const next = await this.committer.commit((engine) => engine.report(outcomes, this.holds(), decisions.at(-1)?.at));
    const rest = await this.carryOut(next);
    return { decisions: decisions.concat(rest.decisions), outcomes: new Map([...outcomes, ...rest.outcomes]) };
  }

  /** At shutdown: logs each job that stays quiesced. */
  logQuiescedJobs(why: string): void {
    const { ssid, engine } = this.committer;
    for (const { quiesced, thread } of engine.states.values()) {
      if (!quiesced) continue;
      const job = printable(thread.jobname ?? `of thread ${thread.token}`);
      this.services.log.error({ ssid }, '%s: job %s is still quiesced: %s', ssid, job, why);
    }
  }

  /** One at a time: a console takes no more, and each order is rechecked just before it goes. */
  private async sendAll(orders: readonly Order[]): Promise<Map<string, ExitOutcome>> {
    const outcomes = new Map<string, ExitOutcome>();
    if (!this.polled) return outcomes;
    for (const order of orders) {
      outcomes.set(order.id, await this.send(order, this.polled));
      this.actedAt = this.services.clock.monotonic();
      const key = this.committer.engine.tracked(order.thread.token)?.key;
      if (key !== undefined) this.actedOn.add(key);
    }
    return outcomes;
  }

  private async send(order: Order, { source, timeout }: PolledSource): Promise<Outcome> {
    const { deadline, clock } = this.services;
    const recheck: Recheck = (fresh, others) =>
      this.recheck({ id: order.id, token: order.thread.token, fresh, others });
    const whyNot = deadline.aborted ? 'the daemon is stopping' : recheck();
    if (whyNot !== undefined) return notSent(whyNot);
    // The source may wait long for its console. Abort it when the lease lapses, because another replica can then act.
    const lapse = new AbortController();
    const checkLease = () => {
      if (this.committer.leaseLapsed()) lapse.abort(new Error('the lease lapsed'));
      else cancelCheck = clock.after(LEASE_CHECK_MS, checkLease);
    };
    let cancelCheck = clock.after(LEASE_CHECK_MS, checkLease);
    try {
      const act = (signal: AbortSignal) => source.act(order, AbortSignal.any([signal, lapse.signal]), recheck);
      return await withTimeout(timeout, deadline, act, clock);
    } catch (error) {
      return { result: 'unknown', detail: messageOf(error) };
    } finally {
      cancelCheck();
    }
  }

  private async callExits(calls: readonly ExitCall[]): Promise<Map<string, ExitOutcome>> {
    const { exits, deadline } = this.services;
    const outcomes = calls.map(async (call): Promise<[string, ExitOutcome]> => {
      const whyNot = this.recheck({ id: call.id, token: call.thread.token });
      return [call.id, whyNot === undefined ? await exits.call(call, deadline) : notSent(whyNot)];
    });
    return new Map(await Promise.all(outcomes));
  }
}
