import { basename } from 'node:path';
import type { Logger } from 'pino';
import type { Clock } from '../../async/clock.js';
import { Mutex } from '../../async/mutex.js';
import type { Notifier } from '../../notify/notifier.js';
import { compileInSteps } from '../../policy/compile.js';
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
import { changesInSteps, describeChanges, describeTrial, isTooWide, nameChanges } from './rule-changes.js';
import type { RuleChanges, Trial } from './rule-changes.js';
import { buildCandidate, idleThreadWarnings, tryCandidate, type CandidateRules } from './candidate.js';
import type { SharedSettings } from '../state/shared-settings.js';
import { SETTING_KEYS, type RulesInForce } from '../state/stored.js';
import { startingRules } from './starting-rules.js';
import { zparmsFindings } from './zparms-warnings.js';
import type { OpenFeed } from '../subsystem/feeds.js';
import type { Subsystem } from '../subsystem/subsystem.js';
import type { Counters } from '../telemetry/counters.js';
import { runInSlices } from '../../async/slices.js';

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

export type Preview = Omit<Refreshed, 'applied' | 'dryRun' | 'file' | 'previousHash'>;

export interface ReloaderContext {
  config: Config;
  files: Pick<PolicyFiles, 'compile'>;
  subsystems: ReadonlyMap<string, Subsystem>;
  /** For their `zparms`. */
  feeds?: readonly OpenFeed[];
  gateway: StoreGateway;
  settings: SharedSettings;
  notifier: Pick<Notifier, 'unreachable'>;
  counters: Counters;
  log: Logger;
  clock: Clock;
  /** Tries rules on the subsystems that other replicas watch. */
  tryElsewhere: (ruleset: StoredRuleset & { hits?: true }, force: boolean) => Promise<Trial[]>;
}

function compileError(diagnostics: Diagnostic[]): RequestError {
  const errors = diagnostics.filter(({ severity }) => severity === 'error');
  const [first = ''] = errors.map((it) => `${basename(it.file)}:${it.line}:${it.column}: ${it.message}`);
  return new RequestError('unprocessable', `${counted(errors.length, 'error')}; the first: ${first}`, { diagnostics });
}

function refreshEntry(by: string, status: 'Successful' | 'Failed', method: string, hash: string): Entry {
  const names = { policy_id: MANUAL, policy_reason: 'RULE_REFRESH', action_acee_id: by, ruleset_hash: hash };
  return { action_taken: 'Refresh', action_status: status, action_method: method, ...names };
}

/** Holds the rules in force, and replaces them: build the new ones, try them, commit them, then swap. */
export class RuleReloader {
  warnings: string[] = [];
  lastRefresh: { ok: boolean; at: string; by: string; detail: string } | undefined;
  /** The daemon started on the rules in the store, not on its own file. */
  startedOnStored = false;
  /** The store names rules that this replica cannot use, so it must enforce nothing. */
  private unusable: { hash: string; why: string } | undefined;
  private readonly mutex = new Mutex();
  /** Rules whose commit has not been confirmed. It may have been written although it failed. */
  private unconfirmed: Ruleset | undefined;

  constructor(
    public ruleset: Ruleset,
    private readonly context: ReloaderContext,
  ) {}

  get mode(): Mode {
    return this.context.config.mode ?? this.ruleset.monitor.mode;
  }

  /** Why this replica does not have the rules in force. */
  get fault(): string | undefined {
    return this.unusable?.why;
  }

  get inForce(): RulesInForce | undefined {
    return this.context.settings.all.get(SETTING_KEYS.rules) as RulesInForce | undefined;
  }

  /** At start-up. `alone` says that no other replica is running. */
  async open(alone: boolean): Promise<void> {
    const { settings, config, files, log } = this.context;
    await settings.sync();
    const stored = this.inForce;
    const refused = settings.all.get(SETTING_KEYS.refusedRules);
    const start = await startingRules(this.ruleset, stored, { alone, refused, config, files });
    let { ruleset } = this;
    if (start.from === 'store') {
      this.startedOnStored = true;
      if (start.hash !== ruleset.hash) ruleset = await this.loadStored(start.hash);
      if (start.warning !== undefined) log.warn('%s', start.warning);
      if (alone) this.lastRefresh = { ok: false, by: 'start-up', detail: start.warning ?? '', at: this.now() };
    } else {
      ruleset = start.ruleset;
      if (stored?.hash !== ruleset.hash || stored.member !== start.member) {
        await this.commit(ruleset, { by: 'start-up', member: start.member }, `Load ${basename(ruleset.file)}`);
      }
    }
    this.swap(await this.build(ruleset));
    settings.onRead(() => this.followStore());
  }

  /** All that can fail comes before the swap, so a refusal leaves the old rules in force. */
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
  async tryHere(ruleset: Ruleset, withHits = false): Promise<Trial[]> {
    return tryCandidate(await this.build(ruleset), withHits);
  }

  /** Tries a policy's text on the last snapshots of all replicas, and changes nothing. */
  async preview(text: string): Promise<Preview> {
    const { ruleset, diagnostics } = await runInSlices(compileInSteps(text, basename(this.ruleset.file)));
    if (!ruleset) throw compileError(diagnostics);
    const { hash, file } = ruleset;
    const candidate = await this.build(ruleset);
    const elsewhere = await this.context.tryElsewhere({ hash, file, text, hits: true }, true);
    const blastRadius = [...tryCandidate(candidate, true), ...elsewhere];
    const warnings = [...candidate.warnings, ...idleThreadWarnings(candidate, this.ruleset)];
    return { hash, ...(await runInSlices(changesInSteps(this.ruleset, ruleset))), diagnostics, warnings, blastRadius };
  }

  private async attempt(request: RefreshRequest): Promise<Refreshed> {
    const { settings, tryElsewhere } = this.context;
    const { dryRun = false, force = false } = request;
    const { ruleset, diagnostics } = await this.compile(request);
    const { hash, file, text } = ruleset;
    await settings.sync();
    const candidate = await this.build(ruleset);
    const blastRadius = [...tryCandidate(candidate), ...(await tryElsewhere({ hash, file, text }, force))];
    const warnings = [...candidate.warnings, ...idleThreadWarnings(candidate, this.ruleset)];
    const previousHash = this.ruleset.hash;
    const changes = await runInSlices(changesInSteps(this.ruleset, ruleset));
    const result = { dryRun, file, hash, previousHash, ...changes, diagnostics, warnings, blastRadius };

    const tooWide = blastRadius.filter(isTooWide).map(describeTrial).join('. ');
    if (tooWide && !force) {
      const facts = { ...result, applied: false };
      throw new RequestError('conflict', `${tooWide}. If that is meant, force the refresh`, facts);
    }
    if (!dryRun) {
      const untried = blastRadius.filter((trial) => trial.untried !== undefined).map(({ ssid }) => ssid);
      const sentences = [
        `${basename(file)}: ${describeChanges(changes)}`,
        tooWide && `Forced: ${tooWide}`,
        untried.length > 0 && `Untried on ${listed(untried)}`,
        ...nameChanges(changes),
      ];
      await this.commit(ruleset, request, sentences.filter(Boolean).join('. '));
      if (hash !== this.ruleset.hash || file !== this.ruleset.file) this.swap(candidate);
    }
    return { applied: !dryRun, ...result };
  }

  private async compile({ member, hash }: RefreshRequest): Promise<{ ruleset: Ruleset; diagnostics: Diagnostic[] }> {
    const { ruleset, diagnostics } = await this.context.files.compile(member);
    if (!ruleset) throw compileError(diagnostics);
    if (hash !== undefined && hash !== ruleset.hash) {
      throw new RequestError('conflict', `${basename(ruleset.file)} has changed since it was tried; try it again`);
    }
    return { ruleset, diagnostics };
  }

  private async build(ruleset: Ruleset): Promise<CandidateRules> {
    const { subsystems, config, notifier } = this.context;
    const candidate = await runInSlices(buildCandidate(ruleset, subsystems.values(), config.mode, notifier));
    const { warnings, faults } = zparmsFindings(ruleset, this.context.feeds ?? [], config);
    return { ...candidate, warnings: [...candidate.warnings, ...warnings, ...faults] };
  }

  /** Stores the rules as those in force, with their audit row. */
  private async commit(ruleset: Ruleset, { by, member }: RefreshRequest, method: string): Promise<void> {
    const { config, settings } = this.context;
    const { hash, file, text } = ruleset;
    const inForce: RulesInForce = { hash, policy: basename(config.policy), member, by, at: this.now() };
    const changes = new Map<string, unknown>()
      .set(SETTING_KEYS.rules, inForce)
      .set(SETTING_KEYS.refusedRules, undefined);
    this.unconfirmed = ruleset;
    await settings.change(refreshEntry(by, 'Successful', method, hash), changes, { hash, file, text });
    this.unconfirmed = this.unusable = undefined;
  }

  /** Swaps to the rules that the store names: another replica's refresh, or our own unconfirmed one. */
  private async followStore(): Promise<void> {
    const hash = this.inForce?.hash;
    if (hash === this.unusable?.hash) return;
    this.unusable = undefined;
    if (hash === undefined || hash === this.ruleset.hash) return;
    // Our own copy has the right file name. The store keeps a text once, under the first name that it had.
    const own = this.unconfirmed?.hash === hash ? this.unconfirmed : undefined;
    try {
      this.swap(await this.build(own ?? (await this.loadStored(hash))));
      if (!own) this.lastRefresh = undefined;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.unusable = { hash, why: error.message };
      this.context.log.error('%s, so this replica enforces nothing until it is upgraded or they change', error.message);
    }
  }

  private async loadStored(hash: string): Promise<Ruleset> {
    const stored = await this.context.gateway.use((store) => store.ruleset(hash));
    const ruleset = stored && (await runInSlices(compileInSteps(stored.text, stored.file))).ruleset;
    if (ruleset) return ruleset;
    throw new InputError(
      `the rules in force, ${hash}, are ${stored ? 'too new for this release' : 'not in the store'}`,
    );
  }

  private swap({ ruleset, bySubsystem, warnings }: CandidateRules): void {
    const { counters, log, config } = this.context;
    this.ruleset = ruleset;
    this.warnings = warnings;
    for (const [subsystem, rules] of bySubsystem) {
      subsystem.setRules(rules);
      counters.follow(rules);
    }
    log.level = logLevelOf(config, ruleset.monitor);
    const what = `${counted(ruleset.limits.length, 'limit')} and ${counted(ruleset.excludes.length, 'exclusion')}`;
    const mode = this.mode.toLowerCase();
    log.info({ ruleset: ruleset.hash }, '%s: %s in force, in %s mode', basename(ruleset.file), what, mode);
    for (const warning of this.warnings) log.warn('%s', warning);
  }

  private async recordRefusal({ by }: RefreshRequest, { kind, message, facts }: RequestError): Promise<void> {
    const faults = (facts.diagnostics as Diagnostic[] | undefined)?.filter(({ severity }) => severity === 'error');
    this.conclude(false, by, message);
    if (kind === 'unprocessable') this.context.log.error('%s', faults?.slice(0, 20).map(formatDiagnostic).join('\n'));
    const entry = refreshEntry(by, 'Failed', `Refused: ${message}`, this.ruleset.hash);
    const changes = new Map(facts.blastRadius ? [[SETTING_KEYS.refusedRules, facts.hash]] : []);
    // If the store is down, only the log has the refusal. Nothing has changed, so that is enough.
    await this.context.settings.change(entry, changes).catch(() => undefined);
  }

  private now(): string {
    return new Date(this.context.clock.now()).toISOString();
  }

  private conclude(ok: boolean, by: string, detail: string): void {
    this.lastRefresh = { ok, by, detail, at: this.now() };
    if (ok) this.context.log.info('refresh by %s: %s', by, detail);
    else this.context.log.error('refresh by %s refused, so the old rules stay in force: %s', by, detail);
  }
}
