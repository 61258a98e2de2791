import type { Logger } from 'pino';
import type { Clock } from '../../async/clock.js';
import { withTimeout } from '../../async/timeout.js';
import type { Decision, EngineResult, ExitCall, ExitOutcome, Holds } from '../../engine/index.js';
import type { Order, Outcome, Outgoing, Recheck } from '../../engine/index.js';
import type { Exits } from '../../exits/exits.js';
import { notSent, type Source } from '../../sources/source.js';
import { printable } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import type { Thread } from '../../thread/thread.js';
import type { Snoozes } from '../state/snoozes.js';
import type { Committer } from './committer.js';

const LEASE_CHECK_MS = 50;
/** A wakeup waits for its exits for one interval, within these seconds, so that a hung exit holds up no other thread. */
const EXIT_WAIT = { least: 1, most: 5 };

export interface EnforcerServices {
  snoozes: Snoozes;
  exits: Pick<Exits, 'call'>;
  log: Logger;
  clock: Clock;
  /** These abort when a stopping daemon has waited long enough: for its wakeups, and then for its resumes. */
  deadline: AbortSignal;
  resumeDeadline: AbortSignal;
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

const jobOf = ({ jobname, token }: Thread) => printable(jobname ?? `of thread ${token}`);

/** Carries out committed results: sends their orders, calls their exits, and commits the outcomes. */
export class Enforcer {
  /** When the last order ended, on the monotonic clock. */
  actedAt = -Infinity;
  /** The keys of the threads that were sent an order. The poller clears it when a poll starts. */
  readonly actedOn = new Set<string>();
  /** The exit calls whose answers have not been committed, by ID. */
  private readonly exitCalls = new Map<string, ExitOutcome | 'running'>();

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

  /** For `Engine.decide`: the exit calls that outlasted their wakeup. An answer is given once. */
  takeSlowExits(): Map<string, ExitOutcome | 'running'> {
    const calls = new Map(this.exitCalls);
    for (const [id, outcome] of calls) if (outcome !== 'running') this.exitCalls.delete(id);
    return calls;
  }

  /**
   * Takes what `Committer.commit` returned. An outcome can lead to further orders, which are committed and sent too.
   * An operator's action needs its exit's answer, however slow, and sets `waitForExits`.
   */
  async carryOut(result: EngineResult, waitForExits = false): Promise<CarriedOut> {
    const { decisions, orders, exitCalls } = result;
    const [sent, called] = await Promise.all([this.sendAll(orders), this.callExits(exitCalls, waitForExits)]);
    const outcomes = new Map([...sent, ...called]);
    if (!outcomes.size) return { decisions, outcomes };
    const next = await this.committer.commit((engine) => engine.report(outcomes, this.holds(), decisions.at(-1)?.at));
    const rest = await this.carryOut(next);
    return { decisions: decisions.concat(rest.decisions), outcomes: new Map([...outcomes, ...rest.outcomes]) };
  }

  /**
   * At shutdown, when the store takes no row: resumes the quiesced jobs all the same, with the log as the only record.
   * It is the one action that may go out unrecorded, because it only undoes ours and nobody else would.
   */
  async resumeUnrecorded(why: string): Promise<void> {
    const { ssid, engine } = this.committer;
    const { log } = this.services;
    if (!this.polled || this.committer.leaseLapsed()) {
      this.logQuiescedJobs(why);
      return;
    }
    for (const order of engine.resumeOrders()) {
      const job = jobOf(order.thread);
      const { result, detail = result } = await this.send(order, this.polled);
      if (result === 'done') log.error({ ssid }, '%s: job %s was resumed without an audit row: %s', ssid, job, why);
      else if (result !== 'gone') log.error({ ssid }, '%s: job %s is still quiesced: %s', ssid, job, detail);
    }
  }

  /** At shutdown: logs each job that stays quiesced. */
  logQuiescedJobs(why: string): void {
    const { ssid, engine } = this.committer;
    for (const { quiesced, thread } of engine.states.values()) {
      if (quiesced) this.services.log.error({ ssid }, '%s: job %s is still quiesced: %s', ssid, jobOf(thread), why);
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
    const { clock } = this.services;
    const deadline = order.action === 'RESUME' ? this.services.resumeDeadline : this.services.deadline;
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

  /** Returns the answers that come soon. A slower exit goes on running, and a later wakeup takes its answer. */
  private async callExits(calls: readonly ExitCall[], waitForAll: boolean): Promise<Map<string, ExitOutcome>> {
    const { exits, deadline, clock } = this.services;
    const answered = Promise.all(
      calls.map(async (call) => {
        const whyNot = this.recheck({ id: call.id, token: call.thread.token });
        this.exitCalls.set(call.id, 'running');
        const outcome = whyNot === undefined ? await exits.call(call, deadline) : notSent(whyNot);
        if (this.exitCalls.has(call.id)) this.exitCalls.set(call.id, outcome);
      }),
    );
    const interval = this.committer.engine.rules.ruleset.monitor.wakeupInterval;
    const seconds = Math.min(Math.max(interval, EXIT_WAIT.least), EXIT_WAIT.most);
    if (waitForAll || !calls.length) await answered;
    else await withTimeout(seconds, undefined, () => answered, clock).catch(() => undefined);

    const outcomes = new Map<string, ExitOutcome>();
    for (const { id } of calls) {
      const outcome = this.exitCalls.get(id);
      if (typeof outcome !== 'object') continue;
      outcomes.set(id, outcome);
      this.exitCalls.delete(id);
    }
    return outcomes;
  }
}
