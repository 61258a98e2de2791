import type {
  Criteria,
  Exclude,
  Exit,
  Limit,
  Mode,
  NoAction,
  Ruleset,
  Selector,
  Threshold,
} from '../../policy/ruleset.js';
import type { TimeWindow } from '../../policy/values/time-window.js';
import { SOURCE_ACTIONS, type Action } from '../../thread/actions.js';
import { everyField } from '../../thread/field-access.js';
import { FIELD_NAMES, type FieldName } from '../../thread/fields.js';
import { lockSameObjects } from '../../thread/locks.js';
import { unpadded } from '../../thread/names.js';
import { isWaiting, type Thread } from '../../thread/thread.js';
import { capabilityGapsOf, isProtectionGap, type CapabilityGap } from './capability-gaps.js';
import type { Capabilities } from '../decision.js';
import { CounterReaders } from '../evaluate/counter-readers.js';
import { doubtsAbout, type Doubt } from './doubts.js';
import { isInDoubt, LASTING_NAMES, withoutGaps } from '../tracking/gaps.js';
import { compileThreshold, type CompiledThreshold } from '../evaluate/readings.js';
import { membershipOf, type Membership } from './memberships.js';
import { SelectorIndex } from './selector-index.js';
import { runToEnd, type Steps } from '../../text/steps.js';

export const EVERY_CAPABILITY: Capabilities = { fields: new Set(FIELD_NAMES), actions: new Set(SOURCE_ACTIONS) };

/** A LIMIT as it runs on one subsystem. */
export interface ActiveLimit {
  limit: Limit;
  /** Counts and windows are kept under this, so they last exactly as long as the policy's meaning does. */
  key: string;
  /** A lone WARN in warn mode. */
  ladder: readonly Action[];
  /** How many warnings come before the next step. */
  warnings: number;
  /** The rest repeats what every wakeup needs of the LIMIT, so that a thousand policies fit the processor's cache. */
  thresholds: readonly CompiledThreshold[];
  /** LOGIC(AND) */
  needsAll: boolean;
  hours: TimeWindow | undefined;
  /** MINMAX_INTERVAL, if a threshold uses it. */
  intervalMs: number | undefined;
  /** Its MAX_THREADS. */
  counting: Threshold | undefined;
}

/** The statements whose selectors match a thread, whatever the time. */
export interface Selection {
  rules: SubsystemRules;
  policies: readonly ActiveLimit[];
  memberships: readonly Membership[];
  excludes: readonly Exclude[];
  noActions: readonly NoAction[];
  exits: readonly Exit[];
  doubts: readonly Doubt[];
  /** Why its names alone keep every policy off it: it is Db2's own job, or the monitor's plan. */
  exempt: string | undefined;
  /** A protection or an exit matches its names, so they must outlast a restart. */
  isProtected: boolean;
}

export interface RulesOptions {
  /** Overrides MONITOR MODE. */
  mode?: Mode;
  capabilities?: Capabilities;
}

function policyOf(limit: Limit, warnMode: boolean, readers: CounterReaders): ActiveLimit {
  const warnsOnly = (warnMode || limit.warnOnly) && limit.ladder.some((action) => action !== 'WARN');
  const ladder: readonly Action[] = warnsOnly ? ['WARN'] : limit.ladder;
  const once = ladder.length === 1 && !limit.notifyOnWarning;
  const thresholds = limit.thresholds.map((threshold) => readers.add(compileThreshold(threshold, limit)));
  return {
    limit,
    // A warning given in warn mode promised no cancel, so it must not count towards one.
    key: `${limit.id} ${limit.fingerprint}${warnsOnly ? ' warn' : ''}`,
    ladder,
    warnings: !ladder.includes('WARN') ? 0 : once ? 1 : limit.pace.maximum,
    thresholds,
    needsAll: limit.logic === 'AND',
    hours: limit.window,
    intervalMs: thresholds.find(({ scope }) => scope === 'IMAX' || scope === 'IMIN')?.intervalMs,
    counting: limit.thresholds.find(({ per }) => per),
  };
}

const NONE: readonly never[] = [];

/** A statement's selectors as a protection uses them. */
const protecting = ({ selectors }: Criteria): Selector[] =>
  selectors.map((it) => (it.matchesInProtection ? { ...it, matches: it.matchesInProtection, anchor: undefined } : it));

const isLasting = (field: FieldName) => (LASTING_NAMES as FieldName[]).includes(field);

function fieldsOf(statements: readonly Criteria[]): FieldName[] {
  const all = new Set<FieldName>();
  for (const { selectors } of statements)
    for (const { fields } of selectors) for (const field of fields) all.add(field);
  return [...all];
}

/** What identifies a thread, and what the built-in protections read. */
const ALWAYS_REMEMBERED: readonly FieldName[] = [
  ...(['uniqueness', 'started', 'authid', 'plan', 'correlation', 'connection', 'jobname', 'asid', 'system'] as const),
  ...(['status', 'where', 'protected'] as const),
];

/** WAITING matches nothing on a source that cannot see lock waits. */
const canMatch = ({ selectors }: Criteria, { fields }: Capabilities) =>
  fields.has('blockedBy') || !selectors.some((selector) => selector.fields.includes('blockedBy'));

/** The part of building the rules that grows with the number of LIMITs. */
function* prepareLimits(ruleset: Ruleset, ssid: string, options: RulesOptions) {
  const { capabilities = EVERY_CAPABILITY } = options;
  const capabilityGaps = yield* capabilityGapsOf(ruleset, ssid, capabilities);
  const mode = capabilityGaps.some(isProtectionGap) ? 'WARN' : (options.mode ?? ruleset.monitor.mode);
  const readers = new CounterReaders();
  const policies: ActiveLimit[] = [];
  for (const limit of ruleset.monitor.monitors(ssid) ? ruleset.limits : []) {
    if (limit.appliesTo(ssid)) policies.push(policyOf(limit, mode === 'WARN', readers));
    yield;
  }
  const selecting = policies.filter(({ limit }) => canMatch(limit, capabilities));
  const index = new SelectorIndex(selecting, ({ limit }) => limit.selectors);
  yield;
  return { capabilityGaps, mode, policies, readers, index };
}

/** A rule set as it applies to one subsystem and its source. */
export class SubsystemRules {
  readonly capabilities: Capabilities;
  readonly monitored: boolean;
  readonly capabilityGaps: readonly CapabilityGap[];
  readonly mode: Mode;
  readonly policies: readonly ActiveLimit[];
  /** The fields that an EXCLUDE, a NO_ACTION or an implicit exit reads. */
  readonly protectingFields: readonly FieldName[];
  readonly rememberedFields: readonly FieldName[];
  readonly timeWindows: readonly TimeWindow[];
  readonly readers: CounterReaders;
  private readonly limits: SelectorIndex<ActiveLimit>;
  private readonly excludes: SelectorIndex<Exclude>;
  private readonly noActions: SelectorIndex<NoAction>;
  private readonly exits: SelectorIndex<Exit>;
  /** The protections that also read a transient field, by their lasting names alone. */
  private readonly partlyLasting: SelectorIndex<Selector[]>;
  private readonly protections: readonly (Exclude | NoAction)[];
  private readonly limitFields: readonly FieldName[];
  private readonly agreeOn: Record<'lasting' | 'transient', (a: Thread, b: Thread) => boolean>;
  private readonly readsWaiting: boolean;
  private readonly readsLocks: boolean;
  private readonly countsThreads: boolean;

  constructor(
    readonly ruleset: Ruleset,
    readonly ssid: string,
    options: RulesOptions = {},
    { capabilityGaps, mode, policies, readers, index } = runToEnd(prepareLimits(ruleset, ssid, options)),
  ) {
    this.capabilities = options.capabilities ?? EVERY_CAPABILITY;
    this.monitored = ruleset.monitor.monitors(ssid);
    this.capabilityGaps = capabilityGaps;
    this.mode = mode;
    this.policies = policies;
    this.readers = readers;
    this.limits = index;

    const matchable = <Item extends Criteria>(items: Item[]) =>
      items.filter((it) => it.appliesTo(ssid) && canMatch(it, this.capabilities));
    const limits = policies.map(({ limit }) => limit);
    const excludes = matchable(ruleset.excludes);
    const noActions = matchable(ruleset.noActions);
    const exits = matchable(ruleset.exits).filter(({ implicit }) => implicit);
    this.excludes = new SelectorIndex(excludes, protecting);
    this.noActions = new SelectorIndex(noActions, protecting);
    this.exits = new SelectorIndex(exits, protecting);
    this.protections = [...excludes, ...noActions];

    const guards = [...this.protections, ...exits];
    const partlyLasting = guards.flatMap((statement) => {
      const lasting = protecting(statement).filter(({ fields }) => fields.every(isLasting));
      return lasting.length && lasting.length < statement.selectors.length ? [lasting] : [];
    });
    this.partlyLasting = new SelectorIndex(partlyLasting, (selectors) => selectors);
    const grouping = this.policies.flatMap(({ counting }) => counting?.per?.map(({ field }) => field) ?? []);
    this.countsThreads = this.policies.some(({ counting }) => counting);
    this.limitFields = [...new Set([...fieldsOf(limits), ...grouping])];
    this.protectingFields = fieldsOf(guards);
    const remembered = [...ALWAYS_REMEMBERED, ...this.protectingFields.filter((field) => field !== 'blockedBy')];
    this.rememberedFields = [...new Set(remembered)];
    const fields = [...new Set<FieldName>([...this.limitFields, ...this.protectingFields, 'plan', 'jobname'])];
    const transient = fields.filter((field) => !isLasting(field) && field !== 'blockedBy' && field !== 'locks');
    this.agreeOn = { lasting: everyField(fields.filter(isLasting)), transient: everyField(transient) };
    this.readsWaiting = fields.includes('blockedBy');
    this.readsLocks = fields.includes('locks');
    this.timeWindows = [...limits, ...guards].flatMap(({ window }) => window ?? []);
  }

  /** As the constructor, for a caller that must not stand still meanwhile. */
  static *inSteps(ruleset: Ruleset, ssid: string, options: RulesOptions): Steps<SubsystemRules> {
    return new SubsystemRules(ruleset, ssid, options, yield* prepareLimits(ruleset, ssid, options));
  }

  /** `guarded` is the thread as protections see it. */
  select(thread: Thread, guarded = thread): Selection {
    const excludes = this.excludes.matching(guarded);
    const noActions = this.noActions.matching(guarded);
    const exits = this.exits.matching(guarded);
    const inDoubt = this.protectingFields.some((field) => isInDoubt(guarded, field));
    const matches = excludes.length + noActions.length + exits.length + this.partlyLasting.matching(guarded).length;
    const certain = withoutGaps(thread, this.limitFields);
    const policies = this.limits.matching(certain);
    return {
      rules: this,
      policies,
      memberships: this.countsThreads
        ? policies.flatMap(({ limit, counting }) => (counting ? membershipOf(certain, limit, counting) : []))
        : NONE,
      excludes,
      noActions,
      exits,
      doubts: inDoubt ? doubtsAbout(guarded, this.protections) : NONE,
      exempt: this.exemptionByName(guarded),
      isProtected: matches > 0 || inDoubt,
    };
  }

  /** No selector can tell the two rows apart. `namesAgree` says that their lasting names are known to be equal. */
  selectsAlike(a: Thread, b: Thread, namesAgree: boolean): boolean {
    const { lasting, transient } = this.agreeOn;
    if (this.readsLocks && !lockSameObjects(a.locks, b.locks)) return false;
    return (namesAgree || lasting(a, b)) && transient(a, b) && (!this.readsWaiting || isWaiting(a) === isWaiting(b));
  }

  /** The thread belongs to the subsystem's own MSTR or DBM1 address space. */
  isOwnJob({ jobname = '' }: Thread): boolean {
    const job = unpadded(jobname).toUpperCase();
    return job.startsWith(this.ssid) && ['MSTR', 'DBM1'].includes(job.slice(this.ssid.length));
  }

  private exemptionByName(thread: Thread): string | undefined {
    const { monitorPlan } = this.ruleset.monitor;
    if (this.isOwnJob(thread)) return "it belongs to one of Db2's own address spaces";
    return monitorPlan && unpadded(thread.plan ?? '').toUpperCase() === monitorPlan
      ? 'it runs the MONITOR_PLAN'
      : undefined;
  }
}
