import { basename } from 'node:path';
import { fieldsNeededBy, foreignTypesOf, isProtectionGap, type SubsystemRules } from '../../engine/index.js';
import type { Ruleset } from '../../policy/ruleset.js';
import { compileMask } from '../../text/mask.js';

/** Such a statement does protect some threads, so it is no reason for warn mode; but its author may expect more of it. */
function patchyProtections({ ruleset, ssid, capabilities: { partly = {} } }: SubsystemRules): string[] {
  return [...ruleset.excludes, ...ruleset.noActions]
    .filter(({ appliesTo }) => appliesTo(ssid))
    .flatMap(({ line, selectors }) =>
      selectors.flatMap((selector) =>
        fieldsNeededBy(selector, true).flatMap((field) => {
          const cause = `the source of ${ssid} has ${field} only for ${partly[field] ?? ''}`;
          return field in partly
            ? `${basename(ruleset.file)}:${line}: ${cause}, so ${selector.text} protects no others`
            : [];
        }),
      ),
    );
}

/** The work that such a statement names cannot run there, so it is no reason for warn mode either. */
function futileProtections({ ruleset, ssid, capabilities, capabilityGaps }: SubsystemRules): string[] {
  const protections = [
    ...ruleset.excludes.map((exclude) => [`EXCLUDE ${exclude.id}`, exclude] as const),
    ...ruleset.noActions.map((noAction) => ['NO_ACTION', noAction] as const),
  ];
  return protections.flatMap(([name, protection]) => {
    const { line, appliesTo } = protection;
    const cause = appliesTo(ssid) ? foreignTypesOf(protection, capabilities) : undefined;
    if (cause === undefined || capabilityGaps.some((spot) => spot.line === line && isProtectionGap(spot))) return [];
    return `${basename(ruleset.file)}:${line}: ${name} protects nothing on ${ssid}: ${cause}`;
  });
}

/** Counters that move in steps fake a burst in one short window, and a standstill in the next. */
function shortIntervals({ ruleset, ssid, capabilities: { counterLag = 0 } }: SubsystemRules): string[] {
  const least = 6 * counterLag;
  return ruleset.limits
    .filter(({ appliesTo, minmaxInterval }) => appliesTo(ssid) && minmaxInterval < least)
    .filter(({ thresholds }) => thresholds.some(({ scope }) => scope === 'IMAX' || scope === 'IMIN'))
    .map(({ line, id }) => {
      const cause = `the counters of ${ssid} lag by up to ${counterLag} s`;
      return `${basename(ruleset.file)}:${line}: ${cause}, so LIMIT ${id} needs a MINMAX_INTERVAL of ${least} s or more`;
    });
}

/** Where rules and sources do not fit each other. */
export function ruleWarnings({ file, monitor }: Ruleset, all: readonly SubsystemRules[]): string[] {
  const name = basename(file);
  const hasSource = (mask: string) => all.some(({ ssid }) => compileMask(mask.toUpperCase())(ssid));
  // In a negated list, the names are those that are not monitored.
  const negated = /^[\\¬]/.test(monitor.ssids?.[0] ?? '');
  const sourceless = negated ? [] : (monitor.ssids ?? []).filter((mask) => !hasSource(mask));
  return [
    ...sourceless.map((ssid) => `${name}: MONITOR SSID lists ${ssid}, which has no source`),
    ...all.flatMap(({ ssid, monitored, capabilityGaps }) => [
      ...(monitored ? [] : [`${name}: MONITOR SSID leaves out ${ssid}, so its source is ignored`]),
      ...capabilityGaps.map((spot) => {
        const effect = `. It would protect nothing, so ${ssid} runs in warn mode until it is mended or scoped away with SSID`;
        return `${name}:${spot.line}: ${spot.message}${isProtectionGap(spot) ? effect : ''}`;
      }),
    ]),
    ...all
      .filter(({ monitored }) => monitored)
      .flatMap((rules) => [...patchyProtections(rules), ...futileProtections(rules), ...shortIntervals(rules)]),
  ];
}
