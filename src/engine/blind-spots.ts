import type { Criteria, Limit, Ruleset, Threshold } from '../policy/ruleset.js';
import { listed } from '../text/format.js';
import type { FieldName } from '../thread/fields.js';
import { MEASURES, type Measure } from '../thread/measures.js';
import type { Capabilities } from './decision.js';

/** A statement that needs something that a subsystem's source lacks. */
export interface BlindSpot {
  line: number;
  statement: 'LIMIT' | 'EXCLUDE' | 'NO_ACTION' | 'EXIT';
  message: string;
}

/** What a threshold needs that `has` denies, in words. A sum needs only one of its parts. */
export function lackOf(threshold: Threshold, has: (field: FieldName) => boolean): string | undefined {
  const { scope, measure: name, pool } = threshold;
  const measure: Measure = MEASURES[name];
  if (scope === 'UOW' && name === 'ELAPSED' && has('uowElapsed')) return undefined;
  let parts: FieldName[] = [...(measure.total ? [measure.total] : []), ...measure.fields];
  if (name === 'WAITERS') parts = ['blockedBy'];
  else if (name === 'PAGE_LOCKS' && scope === 'MAX') parts.push('peakPageLocks');
  else if (pool !== undefined) parts = ['getpagesByPool'];
  if (!parts.some(has)) return listed(parts, 'or');
  return scope === 'UOW' && !measure.level && !has('commits') ? 'commits' : undefined;
}

function selectorGaps({ selectors }: Criteria, { fields }: Capabilities): string[] {
  return selectors.flatMap((selector) => {
    const lacking = selector.fields.filter((field) => !fields.has(field));
    return lacking.length ? [`${selector.text} needs ${listed(lacking)}`] : [];
  });
}

function limitGaps(limit: Limit, capabilities: Capabilities): string[] {
  const has = (field: FieldName) => capabilities.fields.has(field);
  const gaps = selectorGaps(limit, capabilities);
  for (const threshold of limit.thresholds) {
    const lack = lackOf(threshold, has);
    if (lack) gaps.push(`${threshold.operand} needs ${lack}`);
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

export function blindSpotsOf(ruleset: Ruleset, ssid: string, capabilities: Capabilities): BlindSpot[] {
  const spots: BlindSpot[] = [];
  if (!ruleset.monitor.monitors(ssid)) return spots;
  const add = (statement: BlindSpot['statement'], name: string, criteria: Criteria, gaps: string[]) => {
    if (!gaps.length || !criteria.appliesTo(ssid)) return;
    const message = `${statement}${name && ` ${name}`} asks for what the source of ${ssid} lacks: ${gaps.join('; ')}`;
    spots.push({ line: criteria.line, statement, message });
  };
  for (const limit of ruleset.limits) add('LIMIT', limit.id, limit, limitGaps(limit, capabilities));
  for (const exclude of ruleset.excludes) add('EXCLUDE', exclude.id, exclude, selectorGaps(exclude, capabilities));
  for (const noAction of ruleset.noActions) add('NO_ACTION', '', noAction, selectorGaps(noAction, capabilities));
  for (const exit of ruleset.exits) add('EXIT', exit.name, exit, selectorGaps(exit, capabilities));
  return spots;
}

/** A protection that cannot see protects nothing, so its subsystem runs in warn mode. */
export const isBlindProtection = ({ statement }: BlindSpot): boolean =>
  statement === 'EXCLUDE' || statement === 'NO_ACTION';
