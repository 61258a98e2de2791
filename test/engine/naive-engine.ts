import { families, rankOf, rollbackSize, violation, waitersOn } from './naive-readings.js';

// A second opinion on src/engine, with which it shares only the compiled rule set: every thread against every
// statement at every wakeup. Every action is taken to arrive, as in a replay. It knows no exits, and only UTC.

const ORDER = ['RESUME', 'WARN', 'PGM', 'QUIESCE', 'CANCEL', 'DUMP', 'VTAM', 'FORCE', 'KILL'];
const harshness = (action) => ORDER.indexOf(action);
const terminates = (action) => harshness(action) >= harshness('CANCEL');

const STICKY = ['plan', 'authid', 'jobname', 'correlation', 'connection', 'connectionType'];
const TRANSIENT = ['program', 'status', 'where', 'protected', 'locks'];
const OWN_ADDRESS_SPACE = ['TSO', 'DB2CALL', 'DLIBATCH', 'IMSBMP', 'RRSAF', 'UTILITY'];

const hasNoPlan = ({ status }) => status === 'N' || status === 'ND';
const isDistributed = ({ connectionType, status }) =>
  ['DRDA', 'PRIVATE'].includes(connectionType) || ['TR', 'TN'].includes(status);

function fits(action, thread) {
  if (action === 'KILL') return thread.connectionType === 'CICS';
  if (action === 'VTAM') return isDistributed(thread);
  return (action !== 'QUIESCE' && action !== 'RESUME') || OWN_ADDRESS_SPACE.includes(thread.connectionType);
}

const DAY = 86_400_000;

function isOnDates({ negated, masks }, midnight) {
  const dateOf = (days) => new Date(midnight + days * DAY).toISOString().slice(0, 10);
  const isListed = masks.some((item) => {
    if (item.startsWith('LAST')) return dateOf(1 - Number(item.slice(4))).endsWith('-01');
    const [from, to] = item.split('..');
    return to ? from <= dateOf(0) && dateOf(0) <= to : `-${dateOf(0)}`.endsWith(`-${item.padStart(2, '0')}`);
  });
  return isListed !== negated;
}

function isOpen({ days, dates, start, end }, at) {
  const midnight = at - (at % DAY);
  return [midnight, midnight - DAY].some((day) => {
    const [from, to] = [day + start * 1000, day + end * 1000 + (end < start ? DAY : 0)];
    return days.includes(new Date(day).getUTCDay() || 7) && (!dates || isOnDates(dates, day)) && from <= at && at < to;
  });
}

/** Requests 1, 1+F, 1+2F... are answered, up to M of them. */
const isAnswered = (request, frequency, maximum) =>
  (request - 1) % frequency === 0 && (request - 1) / frequency < maximum;

const newClimb = (streak) => ({ streak, requests: 0, warnings: 0, taken: [], suppressed: [] });

const sent = ({ action, forced }) => (forced ? 'FORCE' : action);
const harshestOf = (due) => due.filter((it) => it.sendable).sort((a, b) => harshness(sent(b)) - harshness(sent(a)))[0];

export class NaiveEngine {
  ruleset;
  policies = [];
  /** By token: `{ sightings, climbs, termination }`. */
  lives = new Map();
  /** When each thread that the cancel budget paid for got its first terminating action. */
  charges = [];

  constructor(ruleset) {
    this.refresh(ruleset);
  }

  /** Counts and windows belong to a policy object, which lasts for as long as the policy is unchanged. */
  refresh(ruleset) {
    this.ruleset = ruleset;
    this.policies = ruleset.limits.map((limit) => {
      const warnMode = ruleset.monitor.mode === 'WARN' || limit.warnOnly;
      const ladder = warnMode ? ['WARN'] : limit.ladder;
      const name = `${limit.id} ${limit.fingerprint} ${ladder}`;
      return Object.assign(this.policies.find((old) => old.name === name) ?? {}, { name, limit, ladder });
    });
  }

  /** One wakeup's rows, as `{ thread, action, status, cause }`. */
  decide({ ssid, at, complete, threads }) {
    Object.assign(this, { ssid, at, rows: [] });
    const all = families(threads, this.ruleset.monitor).filter(({ thread }) => thread.token !== 0);
    for (const [token, life] of this.lives) {
      const now = all.find(({ thread }) => thread.token === token);
      if (now ? now.thread.uniqueness === life.thread.uniqueness : !complete) continue;
      this.conclude(life);
      this.lives.delete(token);
    }
    const seen = all.map((family) => this.see(family, waitersOn(family, all)));
    const sightings = seen.map((life) => life.sightings.at(-1));
    for (const it of sightings)
      it.ranks = new Map(this.policies.map((policy) => [policy, rankOf(it, policy, sightings)]));
    const judged = seen.filter((life) => !this.hasYielded(life));
    const plans = judged.map((life) => this.plan(life));

    const { threads: allowed, period } = this.ruleset.monitor.cancelLimit;
    const excess = ({ due }) => harshestOf(due).cause.ratio;
    const applicants = plans.filter(({ life, due }) => !life.termination && harshestOf(due));
    applicants.sort((a, b) => excess(b) - excess(a) || a.life.thread.token - b.life.thread.token);
    this.charges = this.charges.filter((charge) => at - charge < period * 1000);
    for (const { due } of applicants) {
      if (this.charges.length < allowed) this.charges.push(at);
      else for (const step of due.filter((it) => it.sendable)) Object.assign(step, { sendable: false, held: true });
    }
    for (const plan of plans) this.act(plan);
    return this.rows;
  }

  covers({ appliesTo, selectors, window }, thread) {
    return appliesTo(this.ssid) && selectors.every((it) => it.matches(thread)) && (!window || isOpen(window, this.at));
  }

  /** The thread as protections see it: each transient field has its latest value of the last four sightings. */
  guardedOf(thread, sightings) {
    const recent = [...sightings.slice(-3).map((it) => it.thread), thread];
    const latest = (name) => recent.findLast((it) => it[name] !== undefined)?.[name];
    return { ...thread, ...Object.fromEntries(TRANSIENT.map((name) => [name, latest(name)])) };
  }

  see({ thread: row, tasks }, waiters) {
    const life = this.lives.get(row.token) ?? { sightings: [], climbs: new Map() };
    this.lives.set(row.token, life);
    const thread = { ...row, ...Object.fromEntries(STICKY.map((name) => [name, row[name] ?? life.thread?.[name]])) };
    const { monitor, excludes } = this.ruleset;
    const guarded = this.guardedOf(thread, life.sightings);
    const exempt =
      !monitor.monitors(this.ssid) ||
      guarded.protected ||
      ['D', 'QD'].includes(guarded.status) ||
      (guarded.where === 'IDLE' && !monitor.idleThreads) ||
      excludes.some((exclude) => this.covers(exclude, guarded));
    const selectedBy = this.policies.filter(({ limit }) => !exempt && this.covers(limit, thread));
    Object.assign(life, { thread, guarded });
    life.sightings.push({
      at: this.at,
      thread,
      guarded,
      tasks,
      waiters,
      selectedBy,
      sumElapsed: monitor.sumParallelElapsed,
    });
    return life;
  }

  write({ thread }, action, status, cause) {
    this.rows.push({ thread, action, status, cause });
  }

  conclude(life) {
    if (life.termination) this.write(life, life.termination.action, 'Successful', life.termination.cause);
    life.termination = undefined;
    life.climbs.clear();
  }

  /** The thread is still there, but its work has ended since the terminating action. */
  hasYielded(life) {
    if (!life.termination) return false;
    const since = life.sightings.filter(({ at }) => at >= life.termination.at).map(({ guarded }) => guarded);
    const lostPlan = hasNoPlan(life.guarded) && !since.every(hasNoPlan);
    if (!lostPlan && !(life.thread.rollbacks > since.find((it) => it.rollbacks !== undefined)?.rollbacks)) return false;
    this.conclude(life);
    // Its windows are forgotten with the rest.
    life.sightings.at(-1).selectedBy = [];
    return true;
  }

  isBarred(action, thread) {
    if ((action === 'CANCEL' || action === 'DUMP') && hasNoPlan(thread)) return true;
    return this.ruleset.noActions.some((it) => it.suppressed.has(action) && this.covers(it, thread));
  }

  isHeld(action, { thread, guarded, sightings }, { rollbackLimit }) {
    if (this.isBarred(action, guarded) || !fits(action, thread)) return true;
    return terminates(action) && rollbackLimit !== undefined && !(rollbackSize(sightings) <= rollbackLimit);
  }

  /** The step that each policy is due to take. */
  plan(life) {
    const { thread, sightings } = life;
    const due = this.policies.flatMap((policy) => {
      const climb = life.climbs.get(policy) ?? newClimb(0);
      life.climbs.set(policy, climb);
      const selected = sightings.at(-1).selectedBy.includes(policy);
      const found = selected && violation(policy, sightings);
      climb.streak = found ? climb.streak + 1 : 0;
      const cause = climb.streak >= policy.limit.sustain ? { policyId: policy.limit.id, ...found } : undefined;
      const step = selected && this.stepOf(life, policy, climb, cause);
      if (!step) return [];
      const forced =
        step.action === 'CANCEL' &&
        this.ruleset.monitor.autoForce &&
        thread.where === 'PGM' &&
        !isDistributed(thread) &&
        thread.connectionType !== 'UTILITY' &&
        !['CANCEL', 'FORCE'].some((action) => this.isHeld(action, life, policy.limit));
      const held = !!step.barred || (!step.reset && this.isHeld(step.action, life, policy.limit));
      return { policy, climb, cause, ...step, forced, held, sendable: terminates(step.action) && !held };
    });
    return { life, due };
  }

  stepOf({ thread, guarded, termination }, { limit, ladder }, climb, cause) {
    const once = ladder.length === 1 && !limit.notifyOnWarning;
    const warnings = !ladder.includes('WARN') ? 0 : once ? 1 : limit.pace.maximum;
    const firstFitting = (steps) => steps.find((action) => fits(action, thread)) ?? steps[0];
    if (termination) {
      const harsher = ladder.filter((action) => harshness(action) > harshness(termination.action));
      if (!harsher.length || this.at - termination.at < limit.escalateAfter * 1000) return undefined;
      const pressesOn = climb.sent && thread.commits === climb.sent.thread.commits;
      if (!pressesOn && !(cause && climb.warnings >= warnings)) return undefined;
      // A barred step is not passed, even when it has been sent or another policy has gone beyond it.
      const overtaken = ladder.filter((action) => action !== 'WARN' && !harsher.includes(action));
      const barred = overtaken.find(
        (it) => !climb.taken.includes(it) && fits(it, thread) && this.isBarred(it, guarded),
      );
      const action = barred && !climb.sent ? barred : firstFitting(harsher);
      return { action, barred, cause: cause ?? climb.sent.cause };
    }
    if (!cause) return limit.resetWarning && climb.warnings ? { action: 'WARN', reset: true } : undefined;
    if (climb.warnings < warnings) return { action: 'WARN' };
    const action = firstFitting(ladder.filter((it) => it !== 'WARN' && !climb.taken.includes(it)));
    return action && { action };
  }

  act({ life, due }) {
    const { at } = this;
    const harshest = harshestOf(due);
    if (harshest) {
      const { policy, climb, cause } = harshest;
      const action = sent(harshest);
      climb.sent = { action, cause, at, thread: life.thread, pace: policy.limit.pace, since: at, requests: 0 };
      life.termination = climb.sent;
      return this.write(life, action, 'Pending', cause);
    }
    for (const step of due) this.takeMildStep(life, step);
    const { termination } = life;
    if (!termination || at - termination.since < this.ruleset.monitor.pendingInterval * 1000) return;
    termination.since = at;
    const { frequency, maximum } = termination.pace;
    if (isAnswered(++termination.requests, frequency, maximum))
      this.write(life, termination.action, 'Overdue', termination.cause);
  }

  takeMildStep(life, { policy, climb, cause, action, held, reset }) {
    if (reset) {
      this.write(life, 'WARN', 'Reset', { policyId: policy.limit.id });
      life.climbs.set(policy, newClimb(climb.streak));
    } else if (held) {
      if (!climb.suppressed.includes(action)) this.write(life, action, 'Suppressed', cause);
      climb.suppressed.push(action);
    } else if (action !== 'WARN') {
      climb.taken.push(...policy.ladder.filter((it) => harshness(it) <= harshness(action)));
      this.write(life, action, 'Successful', cause);
    } else if (isAnswered(++climb.requests, policy.limit.pace.frequency, Infinity)) {
      climb.warnings++;
      this.write(life, 'WARN', 'Successful', cause);
    }
  }
}
