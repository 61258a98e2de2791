import type { Decision } from '../../engine/index.js';
import { LOGFULL, type Mode, type Ruleset } from '../../policy/ruleset.js';
import { terminates } from '../../thread/actions.js';
import { rounded } from '../../thread/amounts.js';
import { isWaiting, type Snapshot } from '../../thread/thread.js';
import { WhatIf } from './what-if.js';
import { MissingFields } from './missing-fields.js';
import { Hits, isStep, isTerminated, USAGE_FIELDS, type Hit, type Usage, type Wait } from './hits.js';
import { DryRun } from '../dry-run.js';
import { isViolatedByWaiting } from '../waiting.js';

export interface BacktestOptions {
  mode?: Mode;
  /** A terminated thread stays gone. */
  whatIf?: boolean;
  /** Records no hits, so that memory stays constant on a stream of any length. */
  skipHits?: boolean;
}

export interface PolicySummary {
  policyId: string;
  /** Absent for LOGFULL, which no statement defines. */
  line?: number;
  /** Warn mode kept it from its terminating steps. */
  softenedBy?: 'mode' | 'policy';
  hit: number;
  terminated: number;
  /** In a what-if: what the terminated threads went on to use. */
  saved?: Usage;
  threads: Hit[];
}

export interface Summary {
  file: string;
  mode: Mode;
  whatIf: boolean;
  subsystems: string[];
  snapshots: number;
  from: number;
  to: number;
  decisions: number;
  /** Those that fired, in file order. */
  policies: PolicySummary[];
  neverFired: string[];
  /** What the rules read that the recording never has. */
  gaps: string[];
}

function totalOf(hits: readonly Hit[]): Usage {
  const total: Usage = {};
  for (const { after = {} } of hits) {
    for (const field of USAGE_FIELDS) {
      if (after[field] !== undefined) total[field] = rounded((total[field] ?? 0) + after[field]);
    }
  }
  return total;
}

/** A dry run that records which threads each policy hit. */
export class Backtest {
  readonly hits = new Hits();
  private readonly dryRun: DryRun;
  private readonly gaps: MissingFields;
  private readonly whatIfs = new Map<string, WhatIf>();
  private readonly span = { snapshots: 0, from: Infinity, to: -Infinity, decisions: 0 };

  constructor(
    readonly ruleset: Ruleset,
    private readonly options: BacktestOptions = {},
  ) {
    this.dryRun = new DryRun(ruleset, { mode: options.mode });
    this.gaps = new MissingFields(ruleset);
  }

  wakeUp(recorded: Snapshot): Decision[] {
    const { ssid, at } = recorded;
    const simulation = this.whatIfs.get(ssid) ?? new WhatIf();
    this.whatIfs.set(ssid, simulation);
    this.gaps.addSnapshot(recorded);
    const snapshot = this.options.whatIf ? simulation.rewrite(recorded) : recorded;
    const engine = this.dryRun.engineOf(ssid);
    // Drops their interval windows before and after, so that no IMIN threshold is judged over an averted wait.
    for (const token of simulation.released) engine.tracked(token)?.dropWindows();
    const decisions = this.dryRun.wakeUp(snapshot);
    for (const token of simulation.released) engine.tracked(token)?.dropWindows();

    for (const decision of this.options.skipHits ? [] : decisions) {
      const tracked = isStep(decision) ? engine.tracked(decision.thread.token) : undefined;
      const hit = tracked && this.hits.note(tracked, decision, this.waitOf(decision));
      if (hit && this.options.whatIf) simulation.follow(hit, tracked.thread);
    }
    const { span } = this;
    span.snapshots++;
    span.decisions += decisions.length;
    span.from = Math.min(span.from, at);
    span.to = Math.max(span.to, at);
    return decisions;
  }

  /** For a step of the last wakeup: whom its thread was waiting for, if anyone. */
  waitOf(decision: Decision): Wait | undefined {
    const { ssid, thread, cause } = decision;
    if (!isStep(decision) || !isWaiting(thread)) return undefined;
    const waitingFor = [...new Set(this.dryRun.engineOf(ssid).context().waiters.blockersOf(thread))];
    const limit = this.ruleset.limits.find(({ id }) => id === cause.policyId);
    const threshold = limit?.thresholds.find(({ reason }) => reason === cause.reason);
    return waitingFor.length ? { waitingFor, onlyWaiting: !!threshold && isViolatedByWaiting(threshold) } : undefined;
  }

  summary(): Summary {
    const { file, limits, monitor } = this.ruleset;
    const { mode = monitor.mode, whatIf = false } = this.options;
    const byPolicy = new Map<string, Hit[]>();
    for (const hit of this.hits.all) if (!byPolicy.get(hit.policyId)?.push(hit)) byPolicy.set(hit.policyId, [hit]);

    const statements = limits.map(({ id, line, ladder, warnOnly }): Partial<PolicySummary> & { policyId: string } => {
      const softener = warnOnly ? 'policy' : mode === 'WARN' ? 'mode' : undefined;
      return { policyId: id, line, softenedBy: ladder.some(terminates) ? softener : undefined };
    });
    const policies = [...statements, { policyId: LOGFULL }].flatMap((statement) => {
      const threads = byPolicy.get(statement.policyId);
      if (!threads) return [];
      const ended = threads.filter(isTerminated);
      const saved = whatIf && ended.length ? totalOf(ended) : undefined;
      return { ...statement, hit: threads.length, terminated: ended.length, saved, threads };
    });
    return {
      file,
      mode,
      whatIf,
      subsystems: [...this.whatIfs.keys()],
      ...this.span,
      policies,
      neverFired: limits.map(({ id }) => id).filter((id) => !byPolicy.has(id)),
      gaps: this.gaps.inWords(),
    };
  }
}
