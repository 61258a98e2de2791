import { Mutex } from '../../async/mutex.js';
import type { Capabilities, Decision, Engine, ExitOutcome, Intervention, SubsystemRules } from '../../engine/index.js';
import { DEFAULT_TIMEOUT, isPushed } from '../../sources/registry.js';
import type { Source } from '../../sources/source.js';
import type { IncidentTracker } from '../incidents/incident-tracker.js';
import { Committer, type CommitterServices, type HeldLease } from './committer.js';
import type { DriverParts, WakeupDriver } from './driver.js';
import { Enforcer, type EnforcerServices } from './enforcer.js';
import type { OpenFeed } from './feeds.js';
import { Poller } from './poller.js';
import { PushHandler } from './push-handler.js';
import type { RecordingSwitch } from './recording-switch.js';
import { SnapshotHistory, type LastSnapshot } from './snapshot-history.js';

export interface SourceHealth extends LastSnapshot {
  up: boolean;
  /** Why it is down. */
  fault?: string;
}

/** One Db2 subsystem as the rest of the daemon sees it. It puts together the parts in this folder. */
export class Subsystem {
  readonly ssid: string;
  /** The source's type, as the configuration names it. */
  readonly type: string;
  readonly pushed: boolean;
  readonly driver: WakeupDriver;
  private readonly parts: DriverParts;
  private readonly source: Source | undefined;

  constructor(
    { feed, settings }: OpenFeed,
    rules: SubsystemRules,
    readonly recordingSwitch: RecordingSwitch,
    services: CommitterServices & EnforcerServices,
  ) {
    const polled = isPushed(feed) ? undefined : { source: feed, timeout: settings.timeout ?? DEFAULT_TIMEOUT };
    this.ssid = rules.ssid;
    this.type = settings.type;
    this.pushed = !polled;
    this.source = polled?.source;
    const committer = new Committer(rules, this.pushed, services);
    const enforcer = new Enforcer(committer, polled, services);
    const history = new SnapshotHistory(recordingSwitch, services.log, services.clock);
    this.parts = { ...services, mutex: new Mutex(), committer, enforcer, history };
    this.driver = polled ? new Poller(polled, this.parts) : new PushHandler(settings.timeout, this.parts);
  }

  get engine(): Engine {
    return this.parts.committer.engine;
  }

  get incidents(): Pick<IncidentTracker, 'historyOf'> {
    return this.parts.committer.incidents;
  }

  get capabilities(): Capabilities {
    return this.engine.rules.capabilities;
  }

  /** This replica has its lease. */
  get owned(): boolean {
    return this.parts.committer.lease !== undefined;
  }

  get health(): SourceHealth {
    const { fault } = this.driver;
    return { ...this.parts.history.last, up: fault === undefined, fault };
  }

  /** How long ago the last snapshot arrived, in milliseconds. */
  get snapshotAge(): number {
    return this.parts.history.age;
  }

  get sourceWarnings(): string[] {
    return this.source?.warnings?.map((warning) => `${this.ssid}: ${warning}`) ?? [];
  }

  setRules(rules: SubsystemRules): void {
    const { mutex, committer, enforcer } = this.parts;
    committer.engine.setRules(rules);
    // If this commit fails, the gateway logs why, and the next wakeup stores the names.
    mutex.run(() => committer.commitProtectedNames(enforcer.holds())).catch(() => undefined);
    this.driver.onRulesChanged?.();
  }

  /** Takes a new lease, or a renewal. */
  setLease(lease: HeldLease): void {
    const gained = !this.owned;
    this.parts.committer.lease = lease;
    if (gained) this.driver.onLeaseGained?.();
  }

  /** Gives the subsystem up once the wakeup in progress is over. */
  release(): Promise<void> {
    const { mutex, committer, history } = this.parts;
    return mutex.run(() => {
      committer.release();
      history.forgetLast();
      this.driver.onLeaseLost();
    });
  }

  /** Resolves once the wakeup in progress is over. */
  settled(): Promise<void> {
    return this.parts.mutex.run(() => undefined);
  }

  /** An operator's action, committed and sent as a policy's is. Returns what was decided, and the first outcome. */
  intervene(intervention: Intervention): Promise<{ decisions: Decision[]; outcome?: ExitOutcome }> {
    const { mutex, committer, enforcer, clock } = this.parts;
    const attempt = async (exitCleared: boolean) => {
      await committer.sync();
      const request = { ...intervention, exitCleared, queued: this.pushed };
      const result = await committer.commit((engine) => engine.intervene(request, clock.now(), enforcer.holds()));
      const { decisions, outcomes } = await enforcer.carryOut(result, true);
      return { decisions, outcome: [...outcomes.values()][0] };
    };
    return mutex.run(async () => {
      const first = await attempt(false);
      const exitHandedBack =
        first.decisions[0]?.action === 'PGM' && first.outcome?.result === 'done' && !first.outcome.handled;
      if (!exitHandedBack) return first;
      const { decisions, outcome } = await attempt(true);
      return { decisions: [...first.decisions, ...decisions], outcome };
    });
  }
}
