import type { Criteria, Exclude, Exit, Limit, Mode, NoAction, Ruleset } from '../policy/ruleset.js';
import type { TimeWindow } from '../policy/time-window.js';
import { SOURCE_ACTIONS, type Action } from '../thread/actions.js';
import { GETTERS, type Getter } from '../thread/field-getters.js';
import { FIELD_NAMES } from '../thread/fields.js';
import type { Thread } from '../thread/thread.js';
import { blindSpotsOf, isBlindProtection, type BlindSpot } from './blind-spots.js';
import type { Capabilities } from './decision.js';
import { Dials, type DialledGauge } from './dials.js';
import { gaugeOf } from './readings.js';
import { SelectorIndex } from './selector-index.js';
import { LASTING_NAMES } from './track.js';

export const EVERY_CAPABILITY: Capabilities = { fields: new Set(FIELD_NAMES), actions: new Set(SOURCE_ACTIONS) };

/** A LIMIT as it runs on one subsystem. */
export interface Policy {
  limit: Limit;
  /** Counts and windows are kept under this, so they last exactly as long as the policy's meaning does. */
  key: string;
  /** A lone WARN in warn mode. */
  ladder: readonly Action[];
  /** How many warnings come before the next step. */
  warnings: number;
  /** The rest repeats what every wakeup needs of the LIMIT, so that a thousand policies fit the processor's cache. */
  gauges: readonly DialledGauge[];
  /** LOGIC(AND) */
  needsAll: boolean;
  hours: TimeWindow | undefined;
  /** MINMAX_INTERVAL, if a threshold uses it. */
  intervalMs: number | undefined;
}

/** The statements whose selectors match a thread, whatever the time. */
export interface Selection {
  rules: Rules;
  policies: readonly Policy[];
  excludes: readonly Exclude[];
  noActions: readonly NoAction[];
  exits: readonly Exit[];
}

export interface RulesOptions {
  /** Beats MONITOR MODE. */
  mode?: Mode;
  capabilities?: Capabilities;
}

function policyOf(limit: Limit, warnMode: boolean, dials: Dials): Policy {
  const softened = (warnMode || limit.warnOnly) && limit.ladder.some((action) => action !== 'WARN');
  const ladder: readonly Action[] = softened ? ['WARN'] : limit.ladder;
  const once = ladder.length === 1 && !limit.notifyOnWarning;
  const gauges = limit.thresholds.map((threshold) => dials.add(gaugeOf(threshold, limit)));
  return {
    limit,
    // A warning given in warn mode promised no cancel, so it must not count towards one.
    key: `${limit.id} ${limit.fingerprint}${softened ? ' warn' : ''}`,
    ladder,
    warnings: !ladder.includes('WARN') ? 0 : once ? 1 : limit.pace.maximum,
    gauges,
    needsAll: limit.logic === 'AND',
    hours: limit.window,
    intervalMs: gauges.find(({ scope }) => scope === 'IMAX' || scope === 'IMIN')?.intervalMs,
  };
}

/** A rule set as it applies to one subsystem and its source. */
export class Rules {
  readonly capabilities: Capabilities;
  readonly monitored: boolean;
  readonly blindSpots: readonly BlindSpot[];
  readonly mode: Mode;
  readonly policies: readonly Policy[];
  /** A thread's selection stands until one of these changes. */
  readonly selectedBy: readonly Getter[];
  /** Those of them that are not LASTING_NAMES. */
  readonly alsoSelectedBy: readonly Getter[];
  readonly timeWindows: readonly TimeWindow[];
  readonly dials = new Dials();
  private readonly limits: SelectorIndex<Policy>;
  private readonly excludes: SelectorIndex<Exclude>;
  private readonly noActions: SelectorIndex<NoAction>;
  private readonly exits: SelectorIndex<Exit>;

  constructor(
    readonly ruleset: Ruleset,
    readonly ssid: string,
    { mode = ruleset.monitor.mode, capabilities = EVERY_CAPABILITY }: RulesOptions = {},
  ) {
    this.capabilities = capabilities;
    this.monitored = ruleset.monitor.monitors(ssid);
    this.blindSpots = blindSpotsOf(ruleset, ssid, capabilities);
    this.mode = this.blindSpots.some(isBlindProtection) ? 'WARN' : mode;

    const applying = <Item extends Criteria>(items: Item[]) => items.filter((item) => item.appliesTo(ssid));
    const limits = this.monitored ? applying(ruleset.limits) : [];
    const excludes = applying(ruleset.excludes);
    const noActions = applying(ruleset.noActions);
    const exits = applying(ruleset.exits).filter(({ implicit }) => implicit);
    this.policies = limits.map((limit) => policyOf(limit, this.mode === 'WARN', this.dials));
    this.limits = new SelectorIndex(this.policies, ({ limit }) => limit);
    this.excludes = new SelectorIndex(excludes, (exclude) => exclude);
    this.noActions = new SelectorIndex(noActions, (noAction) => noAction);
    this.exits = new SelectorIndex(exits, (exit) => exit);

    const all = [...limits, ...excludes, ...noActions, ...exits];
    const selectorFields = new Set(all.flatMap(({ selectors }) => selectors.flatMap(({ fields }) => fields)));
    this.selectedBy = Array.from(selectorFields, (field) => GETTERS[field]);
    for (const name of LASTING_NAMES) selectorFields.delete(name);
    this.alsoSelectedBy = Array.from(selectorFields, (field) => GETTERS[field]);
    this.timeWindows = all.flatMap(({ window }) => window ?? []);
  }

  select(thread: Thread): Selection {
    return {
      rules: this,
      policies: this.limits.matching(thread),
      excludes: this.excludes.matching(thread),
      noActions: this.noActions.matching(thread),
      exits: this.exits.matching(thread),
    };
  }
}
