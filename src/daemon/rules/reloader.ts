import { basename } from 'node:path';
import type { Logger } from 'pino';
import { SubsystemRules } from '../../engine/index.js';
import type { Notifier } from '../../notify/notifier.js';
import { compilePolicy } from '../../policy/compile.js';
import { formatDiagnostic, type Diagnostic } from '../../policy/diagnostic.js';
import { MANUAL, type Mode, type Ruleset } from '../../policy/ruleset.js';
import type { StoredRuleset } from '../../store/store.js';
import { counted, listed } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import type { Config } from '../../config/config.js';
import type { Entry, StoreGateway } from '../state/store-gateway.js';
import { logLevelOf } from '../telemetry/log.js';
import type { PolicyFiles } from './policy-files.js';
import { RequestError } from '../request-error.js';
import { changesBetween, describeChanges, describeTrial, isTooWide, nameChanges, trialOf } from './rule-changes.js';
import type { RuleChanges, Trial } from './rule-changes.js';
import { ruleWarnings } from './rule-warnings.js';
import type { SharedSettings } from '../state/shared-settings.js';
import { startingRules, type InForce } from './starting-rules.js';
import type { Subsystem } from '../subsystem/subsystem.js';
import type { Counters } from '../telemetry/counters.js';
import { Mutex } from '../../async/mutex.js';

const KEY = 'rules';
/** The hash of the last rules that endangered too many threads, until others are put in force. */
const REFUSED_KEY = 'rules-refused';

export interface RefreshRequest {
  by: string;
  member?: string;
  dryRun?: boolean;
  force?: boolean;
  /** From a dry run: the file must not have changed since. */
  hash?: string;
}

export interface Refreshed extends RuleChanges {
  applied: boolean;
  dryRun: boolean;
  file: string;
  hash: string;
  previousHash: string;
  diagnostics: Diagnostic[];
  warnings: string[];
  blastRadius: Trial[];
}

export interface ReloaderContext {
  config: Config;
  files: PolicyFiles;
  subsystems: ReadonlyMap<string, Subsystem>;
  gateway: StoreGateway;
  settings: SharedSettings;
  notifier: Notifier;
  counters: Counters;
  log: Logger;
  /** Tries rules on the subsystems that other replicas watch. */
  tryElsewhere: (ruleset: StoredRuleset, force: boolean) => Promise<Trial[]>;
}

/** The rules in force, and the one gate through which others replace them. */
export class RuleReloader {
  warnings: string[] = [];
  lastRefresh: { ok: boolean; at: string; by: string; detail: string } | undefined;
  /** It started on the rules in the store, and passed its own file over. */
  startedOnStored = false;
  private readonly mutex = new Mutex();
  /** What this replica last published. The store keeps a text once, under the first file name that it had. */
  private published: Ruleset | undefined;

  constructor(
    public ruleset: Ruleset,
    private readonly context: ReloaderContext,
  ) {}

  get mode(): Mode {
    return this.context.config.mode ?? this.ruleset.monitor.mode;
  }

  get inForce(): InForce | undefined {
    return this.context.settings.all.get(KEY) as InForce | undefined;
  }

  /** At start-up. `alone` says that no other replica is running. */
  async open(alone: boolean): Promise<void> {
    const { settings, config, files, log } = this.context;
    await settings.sync();
    const stored = this.inForce;
    const start = await startingRules(this.ruleset, stored, {
      alone,
      refused: settings.all.get(REFUSED_KEY),
      config,
      files,
    });
    if ('storedHash' in start) {
      this.startedOnStored = true;
      if (start.storedHash !== this.ruleset.hash) this.ruleset = await this.fetch(start.storedHash);
      if (start.warning !== undefined) log.warn('%s', start.warning);
      if (alone)
        this.lastRefresh = { ok: false, by: 'start-up', detail: start.warning ?? '', at: new Date().toISOString() };
    } else {
      const { ruleset, member } = start;
      if (stored?.hash !== ruleset.hash || stored.member !== member) {
        await this.publish(ruleset, { by: 'start-up', member }, `Load ${basename(ruleset.file)}`);
      }
      this.ruleset = ruleset;
    }
    this.apply(this.ruleset);
    settings.onChange(() => this.follow());
  }

  /** All that can fail comes first, then one swap. A refusal leaves the old rules in force. */
  refresh(request: RefreshRequest): Promise<Refreshed> {
    return this.mutex.run(async () => {
      const { by, dryRun = false } = request;
      try {
        const result = await this.attempt(request);
        if (!dryRun) this.conclude(true, by, `${basename(result.file)}: ${describeChanges(result)}`);
        return result;
      } catch (error) {
        if (!dryRun && error instanceof RequestError) await this.recordRefusal(request, error);
        throw error;
      }
    });
  }

  /** Tries rules on the subsystems that this replica watches. */
  tryHere(ruleset: Ruleset): Trial[] {
    const owned = [...this.context.subsystems.values()].filter(({ owned }) => owned);
    return owned.map((subsystem) => {
      const trial = trialOf(subsystem.engine, this.rulesFor(subsystem, ruleset));
      const { heardAt, complete } = subsystem.health;
      if (heardAt === undefined) return { ...trial, untried: 'it has had no snapshot yet' };
      return complete ? trial : { ...trial, untried: 'its last snapshot was partial' };
    });
  }

  private async attempt(request: RefreshRequest): Promise<Refreshed> {
    const { files, settings, subsystems, tryElsewhere } = this.context;
    const { member, dryRun = false, force = false } = request;
    const { ruleset, diagnostics } = await files.compile(member);
    if (!ruleset) {
      const errors = diagnostics.filter(({ severity }) => severity === 'error');
      const first = errors.map(
        ({ file, line, column, message }) => `${basename(file)}:${line}:${column}: ${message}`,
      )[0];
      throw new RequestError('unprocessable', `${counted(errors.length, 'error')}; the first: ${first ?? ''}`, {
        diagnostics,
      });
    }
    const { hash, file, text } = ruleset;
    if (request.hash !== undefined && request.hash !== hash) {
      throw new RequestError('conflict', `${basename(file)} has changed since it was tried; try it again`);
    }
    await settings.sync();
    const blastRadius = [...this.tryHere(ruleset), ...(await tryElsewhere({ hash, file, text }, force))];
    const warnings = this.warningsOf(
      ruleset,
      [...subsystems.values()].map((it) => this.rulesFor(it, ruleset)),
    );
    warnings.push(...this.unseenBy(ruleset));
    const changes = changesBetween(this.ruleset, ruleset);
    const result = {
      dryRun,
      file,
      hash,
      previousHash: this.ruleset.hash,
      ...changes,
      diagnostics,
      warnings,
      blastRadius,
    };

    const objections = blastRadius.filter(isTooWide).map(describeTrial).join('. ');
    if (objections && !force) {
      throw new RequestError('conflict', `${objections}. If that is meant, force the refresh`, {
        ...result,
        applied: false,
      });
    }
    if (!dryRun) {
      const untried = blastRadius.filter((trial) => trial.untried !== undefined).map(({ ssid }) => ssid);
      const sentences = [
        `${basename(file)}: ${describeChanges(changes)}`,
        objections && `Forced: ${objections}`,
        untried.length > 0 && `Untried on ${listed(untried)}`,
        ...nameChanges(changes),
      ];
      await this.publish(ruleset, request, sentences.filter(Boolean).join('. '));
    }
    return { applied: !dryRun, ...result };
  }

  /** A trial knows only the last snapshots, so its count of zero must not vouch for threads that no poll asked for. */
  private unseenBy({ monitor }: Ruleset): string[] {
    if (!monitor.idleThreads || this.ruleset.monitor.idleThreads) return [];
    return [...this.context.subsystems.values()]
      .filter(({ pushed, ssid }) => !pushed && monitor.monitors(ssid))
      .map(({ ssid }) => `${ssid}: the rules were not tried on inactive threads, which no poll has asked for yet`);
  }

  private entryOf(by: string, status: 'Successful' | 'Failed', method: string, hash: string): Entry {
    const names = { policy_id: MANUAL, policy_reason: 'RULE_REFRESH', action_acee_id: by, ruleset_hash: hash };
    return { action_taken: 'Refresh', action_status: status, action_method: method, ...names };
  }

  /** The swap itself is `follow`'s, on this replica as on the others. */
  private publish(ruleset: Ruleset, { by, member }: RefreshRequest, method: string): Promise<void> {
    const { config, settings } = this.context;
    const { hash, file, text } = (this.published = ruleset);
    const inForce: InForce = { hash, policy: basename(config.policy), member, by, at: new Date().toISOString() };
    return settings.change(
      this.entryOf(by, 'Successful', method, hash),
      new Map([
        [KEY, inForce],
        [REFUSED_KEY, undefined],
      ]),
      {
        hash,
        file,
        text,
      },
    );
  }

  private async follow(): Promise<void> {
    const hash = this.inForce?.hash;
    const own = this.published?.hash === hash ? this.published : undefined;
    if (hash === undefined || (hash === this.ruleset.hash && (!own || own.file === this.ruleset.file))) return;
    this.apply(own ?? (await this.fetch(hash)));
    // Another replica's refresh is now the last one.
    if (!own) this.lastRefresh = undefined;
  }

  private async fetch(hash: string): Promise<Ruleset> {
    const stored = await this.context.gateway.use((store) => store.ruleset(hash));
    const ruleset = stored && compilePolicy(stored.text, stored.file).ruleset;
    if (ruleset) return ruleset;
    throw new InputError(
      `the rules in force, ${hash}, are ${stored ? 'too new for this release' : 'not in the store'}`,
    );
  }

  private apply(ruleset: Ruleset): void {
    const { subsystems, counters, log, config } = this.context;
    const all = [...subsystems.values()].map((subsystem) => [subsystem, this.rulesFor(subsystem, ruleset)] as const);
    this.warnings = this.warningsOf(
      ruleset,
      all.map(([, rules]) => rules),
    );
    this.ruleset = ruleset;
    for (const [subsystem, rules] of all) {
      subsystem.setRules(rules);
      counters.follow(rules);
    }
    log.level = logLevelOf(config, ruleset.monitor);
    const what = `${counted(ruleset.limits.length, 'limit')} and ${counted(ruleset.excludes.length, 'exclusion')}`;
    log.info(
      { ruleset: ruleset.hash },
      '%s: %s in force, in %s mode',
      basename(ruleset.file),
      what,
      this.mode.toLowerCase(),
    );
    for (const warning of this.warnings) log.warn('%s', warning);
  }

  private rulesFor({ ssid, capabilities }: Subsystem, ruleset: Ruleset): SubsystemRules {
    return new SubsystemRules(ruleset, ssid, { mode: this.context.config.mode, capabilities });
  }

  private warningsOf(ruleset: Ruleset, all: SubsystemRules[]): string[] {
    return [...ruleWarnings(ruleset, all), ...this.context.notifier.unreachable(ruleset)];
  }

  private async recordRefusal({ by }: RefreshRequest, { kind, message, facts }: RequestError): Promise<void> {
    const faults = (facts.diagnostics as Diagnostic[] | undefined)?.filter(({ severity }) => severity === 'error');
    this.conclude(false, by, message);
    if (kind === 'unprocessable') this.context.log.error('%s', faults?.slice(0, 20).map(formatDiagnostic).join('\n'));
    const entry = this.entryOf(by, 'Failed', `Refused: ${message}`, this.ruleset.hash);
    const refused = facts.blastRadius ? facts.hash : undefined;
    // With the store down nothing has changed, and the log has it.
    await this.context.settings.change(entry, new Map(refused ? [[REFUSED_KEY, refused]] : [])).catch(() => undefined);
  }

  private conclude(ok: boolean, by: string, detail: string): void {
    this.lastRefresh = { ok, by, detail, at: new Date().toISOString() };
    if (ok) this.context.log.info('refresh by %s: %s', by, detail);
    else this.context.log.error('refresh by %s refused, so the old rules stay in force: %s', by, detail);
  }
}
