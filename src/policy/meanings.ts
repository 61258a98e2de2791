import type { CompiledCriteria } from './link/criteria.js';
import { criteriaInput } from './fingerprint.js';
import type { Criteria, Monitor, Ruleset } from './ruleset.js';

/** Statement names, each with a text that changes only when its effect does. A refresh compares them to list changes. */
export type Meanings = Map<string, string>;

const textOf = (value: unknown) =>
  JSON.stringify(value, (_, part: unknown) => (part instanceof Set ? [...(part as Set<string>)].sort() : part));

const criteriaOf = (criteria: Criteria, { timezone }: Monitor) => criteriaInput(criteria as CompiledCriteria, timezone);

/** Statements that share a name, as NO_ACTION and EXIT may, count together. */
function byName(statements: readonly (readonly [name: string, meaning: unknown])[]): Meanings {
  const texts = new Map<string, string[]>();
  for (const [name, meaning] of statements) {
    const known = texts.get(name);
    if (known) known.push(textOf(meaning));
    else texts.set(name, [textOf(meaning)]);
  }
  return new Map(Array.from(texts, ([name, all]) => [name, all.sort().join()]));
}

/** LIMIT and EXCLUDE by policy ID, and NO_ACTION by its selectors. */
export function policyMeanings({ limits, excludes, noActions, monitor }: Ruleset): Meanings {
  return byName([
    ...limits.map(({ id, fingerprint }) => [id, fingerprint] as const),
    ...excludes.map((exclude) => [exclude.id, criteriaOf(exclude, monitor)] as const),
    ...noActions.map((noAction) => {
      const name = ['NO_ACTION', ...noAction.selectors.map(({ text }) => text)].join(' ');
      return [name, [criteriaOf(noAction, monitor), noAction.suppressed]] as const;
    }),
  ]);
}

/** The statements that policies refer to, each under its word and name: GROUP DBAS. */
export function definitionMeanings({ groups, calendars, exits, notifyLists, messages, monitor }: Ruleset): Meanings {
  return byName([
    ...Array.from(groups, ([name, members]) => [`GROUP ${name}`, members] as const),
    ...Array.from(calendars, ([name, items]) => [`CALENDAR ${name}`, items] as const),
    ...exits.map((exit) => [`EXIT ${exit.name}`, criteriaOf(exit, monitor)] as const),
    ...Array.from(notifyLists, ([name, { ssids, enabled, emailIds, webhooks, tsoIds, cicsIds, imsIds }]) => {
      const recipients = [emailIds, webhooks, tsoIds, cicsIds, imsIds].map((some) => some.map(textOf).sort());
      return [`NOTIFY_LIST ${name}`, [ssids, enabled, recipients]] as const;
    }),
    ...Array.from(messages, ([id, text]) => [`MESSAGE ${id}`, text] as const),
  ]);
}

/** Of the implicit exits that select a thread only the first is asked, so their order counts. */
export const exitOrder = ({ exits, monitor }: Ruleset): string[] =>
  exits.filter(({ implicit }) => implicit).map((exit) => textOf([exit.name, criteriaOf(exit, monitor)]));

const MONITOR_OPERANDS: Record<Exclude<keyof Monitor, 'monitors' | 'pace'>, string> = {
  mode: 'MODE',
  ssids: 'SSID',
  wakeupInterval: 'WAKEUP_INTERVAL',
  pendingInterval: 'PENDING_INTERVAL',
  timezone: 'TIMEZONE',
  idleThreads: 'IDLE_THREAD',
  mcsConsole: 'MCS_CONSOLE',
  autoForce: 'AUTO_FORCE',
  sumParallelElapsed: 'SUM_PARALLEL_ELAPSED',
  cancelLimit: 'CANCEL_LIMIT',
  msgDisplay: 'MSG_DISPLAY',
  notifyList: 'NOTIFY_LIST',
  notifyEnabled: 'NOTIFY_ENABLED',
  notifyInactiveUser: 'NOTIFY_INACTIVE_USER',
  notifyInactiveAdmin: 'NOTIFY_INACTIVE_ADMIN',
  monitorPlan: 'MONITOR_PLAN',
};

/** By operand. Those that only set a default or a way of matching show in the policies that they change. */
export function monitorMeanings({ monitor }: Ruleset): Meanings {
  return byName([
    ...Object.entries(MONITOR_OPERANDS).map(([key, operand]) => [operand, [monitor[key as keyof Monitor]]] as const),
    ['NOTIFY_FREQUENCY', monitor.pace.frequency],
    ['NOTIFY_MAXIMUM', monitor.pace.maximum],
  ]);
}
