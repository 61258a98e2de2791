import { fieldsNeededBy, lackOf } from '../../engine/index.js';
import type { Criteria, Limit, Ruleset } from '../../policy/ruleset.js';
import { thresholdName } from '../../policy/threshold.js';
import { listed } from '../../text/format.js';
import type { FieldName } from '../../thread/fields.js';
import { MEASURES } from '../../thread/measures.js';
import type { Snapshot } from '../../thread/thread.js';

type Has = (field: FieldName) => boolean;

interface FieldRequirement {
  statement: string;
  criteria: Criteria;
  operand: string;
  lack: (has: Has) => string | undefined;
}

function selectorNeeds(statement: string, criteria: Criteria, protects = true): FieldRequirement[] {
  return criteria.selectors.map((selector) => {
    const fields = fieldsNeededBy(selector, protects);
    const lack = (has: Has) => listed(fields.filter((field) => !has(field))) || undefined;
    return { statement, criteria, operand: selector.text, lack };
  });
}

function limitNeeds(limit: Limit): FieldRequirement[] {
  const statement = `LIMIT ${limit.id}`;
  const needs = selectorNeeds(statement, limit, false);
  for (const threshold of limit.thresholds) {
    needs.push({
      statement,
      criteria: limit,
      operand: thresholdName(threshold),
      lack: (has) => lackOf(threshold, has),
    });
  }
  if (limit.rollbackLimit !== undefined) {
    const { fields } = MEASURES.CHANGED;
    const lack = (has: Has) => (fields.some(has) ? undefined : listed(fields, 'or'));
    needs.push({ statement, criteria: limit, operand: 'ROLLBACK_LIMIT', lack });
  }
  return needs;
}

/** Finds the fields that the rules read and a recording never has, so that a quiet replay is not taken for a safe policy. */
export class MissingFields {
  private readonly needs: FieldRequirement[];
  private readonly subsystems = new Map<string, { unmet: FieldRequirement[]; seen: Set<FieldName> }>();

  constructor(private readonly ruleset: Ruleset) {
    this.needs = [
      ...ruleset.limits.flatMap(limitNeeds),
      ...ruleset.excludes.flatMap((exclude) => selectorNeeds(`EXCLUDE ${exclude.id}`, exclude)),
      ...ruleset.noActions.flatMap((noAction) => selectorNeeds('NO_ACTION', noAction)),
    ];
  }

  /** Only the fields that are still missed are looked for, so this soon costs nothing. */
  addSnapshot({ ssid, threads }: Snapshot): void {
    let subsystem = this.subsystems.get(ssid);
    if (!subsystem) {
      subsystem = { unmet: this.needs.filter(({ criteria }) => criteria.appliesTo(ssid)), seen: new Set() };
      this.subsystems.set(ssid, subsystem);
    }
    const { unmet, seen } = subsystem;
    if (!unmet.length || !this.ruleset.monitor.monitors(ssid)) return;
    const sought = new Set<FieldName>();
    const has = (field: FieldName) => {
      if (!seen.has(field) && !sought.has(field)) {
        sought.add(field);
        if (threads.some((thread) => thread[field] !== undefined)) seen.add(field);
      }
      return seen.has(field);
    };
    subsystem.unmet = unmet.filter(({ lack }) => lack(has));
  }

  inWords(): string[] {
    const words: string[] = [];
    const places = new Map<string, string[]>();
    for (const [ssid, { unmet, seen }] of this.subsystems) {
      if (!this.ruleset.monitor.monitors(ssid)) {
        words.push(`MONITOR SSID leaves out ${ssid}, so none of its threads was judged`);
        continue;
      }
      for (const { statement, criteria, operand, lack } of unmet) {
        const gap = `${statement} (line ${criteria.line}): ${operand} needs ${lack((field) => seen.has(field)) ?? ''}`;
        places.set(gap, [...(places.get(gap) ?? []), ssid]);
      }
    }
    for (const [gap, ssids] of places) words.push(`${gap}, which the recording of ${listed(ssids)} never has`);
    return words;
  }
}
