import type { Criteria, Limit, Ruleset, Selector, Threshold } from '../../policy/ruleset.js';
import { thresholdName } from '../../policy/threshold.js';
import { listed } from '../../text/format.js';
import type { FieldName } from '../../thread/fields.js';
import { MEASURES, partsOf, type Measure, type MeasureName } from '../../thread/measures.js';
import type { Thread } from '../../thread/thread.js';
import type { Capabilities } from '../decision.js';
import type { Steps } from '../../text/steps.js';

/** A statement that needs something that a subsystem's source lacks. */
export interface CapabilityGap {
  line: number;
  statement: 'LIMIT' | 'EXCLUDE' | 'NO_ACTION' | 'EXIT';
  message: string;
}

/** What a threshold needs that `has` denies, in words. A sum needs only one of its parts. */
export function lackOf(threshold: Threshold, has: (field: FieldName) => boolean): string | undefined {
  const { divisor, waiters = [], per = [] } = threshold;
  const names = [...waiters.flatMap(({ fields }) => fields), ...per.map(({ field }) => field)];
  const lacks = [
    measureLackOf(threshold, has),
    divisor && measureLackOf({ ...threshold, measure: divisor }, has),
    ...names.filter((field) => !has(field)),
  ];
  return [...new Set(lacks.filter(Boolean))].join(', and ') || undefined;
}

function measureLackOf({ scope, measure: name, pool }: Threshold, has: (field: FieldName) => boolean) {
  const measure: Measure = MEASURES[name];
  if (measure.kind === 'level') {
    const unmet = measure.needs(scope).filter((fields) => !fields.some(has));
    return unmet.map((fields) => listed(fields.slice(0, 3), 'or')).join(', and ') || undefined;
  }
  if (scope === 'UOW' && measure.inUnit && has(measure.inUnit)) return undefined;
  const parts: FieldName[] = pool === undefined ? partsOf(measure) : ['getpagesByPool'];
  if (!parts.some(has)) return listed(parts, 'or');
  return scope === 'UOW' && !has('commits') ? 'commits' : undefined;
}

/** The fields without which a selector never matches. In a protection, a mask of % alone needs none. */
export const fieldsNeededBy = ({ fields, matchesInProtection }: Selector, protects: boolean): readonly FieldName[] =>
  protects && matchesInProtection?.({ token: 1 }) ? [] : fields;

function selectorGaps({ selectors }: Criteria, { fields }: Capabilities, protects = false): string[] {
  return selectors.flatMap((selector) => {
    const lacking = fieldsNeededBy(selector, protects).filter((field) => !fields.has(field));
    return lacking.length ? [`${selector.text} needs ${listed(lacking)}`] : [];
  });
}

/** A selector names a value if it matches that one and not any other, as a negated list or a lone % would. */
function names({ fields, matches }: Selector, field: FieldName, value: string): boolean {
  const threadWith = (given: string) => ({ token: 1, [field]: given }) as Thread;
  return fields.includes(field) && matches(threadWith(value)) && !matches(threadWith('?'));
}

function protectionGaps(protection: Criteria, capabilities: Capabilities): string[] {
  const unnamed = Object.entries(capabilities.neverGiven ?? {}).flatMap(([field, values]) =>
    protection.selectors.flatMap((selector) => {
      const named = values.filter((value) => names(selector, field as FieldName, value));
      return named.length ? `${selector.text} needs ${field} ${listed(named)}, which it never gives such work` : [];
    }),
  );
  return [...selectorGaps(protection, capabilities, true), ...unnamed];
}

/** Why a statement matches no thread of a source that has only some connection types, if that is so. */
export function foreignTypesOf({ selectors }: Criteria, { connectionTypes }: Capabilities): string | undefined {
  if (!connectionTypes) return undefined;
  const samples = connectionTypes.flatMap((connectionType) =>
    ['TSO', 'BATCH'].map((connection) => ({ token: 1, connectionType, connection })),
  );
  const futile = selectors.find((selector) => {
    if (!selector.fields.includes('connectionType')) return false;
    // TRANSACTION, which is about CICS threads whatever its masks.
    if (selector.fields.includes('correlation')) return !connectionTypes.includes('CICS');
    return !samples.some(selector.matches);
  });
  return futile && `${futile.text} never matches, as its threads are of type ${listed(connectionTypes, 'or')}`;
}

/** A ratio's divisor is counted only from first sight, and its dividend from the thread's start, which overstates it. */
export function divisorStartsLate({ measure, divisor }: Threshold, { lateCounters }: Capabilities): boolean {
  if (!lateCounters || !divisor) return false;
  const startsLate = (name: MeasureName) => partsOf(MEASURES[name]).some((part) => lateCounters.includes(part));
  return startsLate(divisor) && !startsLate(measure);
}

function limitGaps(limit: Limit, capabilities: Capabilities): string[] {
  const has = (field: FieldName) => capabilities.fields.has(field);
  const gaps = selectorGaps(limit, capabilities);
  if (gaps.length) gaps.push(`${gaps.pop() ?? ''}, so it selects no thread there`);
  for (const threshold of limit.thresholds) {
    const lack = lackOf(threshold, has);
    if (lack) gaps.push(`${thresholdName(threshold)} needs ${lack}`);
    else if (threshold.scope === 'MAX' && divisorStartsLate(threshold, capabilities))
      gaps.push(`${thresholdName(threshold)} needs a divisor counted from the thread's start; use UOW_ or IMAX_RATIO`);
  }
  if (limit.rollbackLimit !== undefined && !MEASURES.CHANGED.fields.some(has)) {
    gaps.push(`ROLLBACK_LIMIT needs ${listed(MEASURES.CHANGED.fields, 'or')}`);
  }
  for (const action of limit.ladder) {
    if (action !== 'WARN' && action !== 'PGM' && !capabilities.actions.has(action))
      gaps.push(`it has ACTION ${action}`);
  }
  return gaps;
}

export function* capabilityGapsOf(ruleset: Ruleset, ssid: string, capabilities: Capabilities): Steps<CapabilityGap[]> {
  const found: CapabilityGap[] = [];
  if (!ruleset.monitor.monitors(ssid)) return found;
  const add = (statement: CapabilityGap['statement'], name: string, criteria: Criteria, gaps: string[]) => {
    if (!gaps.length || !criteria.appliesTo(ssid)) return;
    const message = `${statement}${name && ` ${name}`} asks for what the source of ${ssid} lacks: ${gaps.join('; ')}`;
    found.push({ line: criteria.line, statement, message });
  };
  for (const limit of ruleset.limits) {
    add('LIMIT', limit.id, limit, limitGaps(limit, capabilities));
    yield;
  }
  for (const exclude of ruleset.excludes) add('EXCLUDE', exclude.id, exclude, protectionGaps(exclude, capabilities));
  for (const noAction of ruleset.noActions) add('NO_ACTION', '', noAction, protectionGaps(noAction, capabilities));
  for (const exit of ruleset.exits) add('EXIT', exit.name, exit, selectorGaps(exit, capabilities));
  return found;
}

/** A protection with a gap protects nothing, so its subsystem runs in warn mode. */
export const isProtectionGap = ({ statement }: CapabilityGap): boolean =>
  statement === 'EXCLUDE' || statement === 'NO_ACTION';
