import type { Pace } from '../../policy/ruleset.js';
import type { Action } from '../../thread/actions.js';
import { isRecord } from '../../thread/parse/field-values.js';
import type { Cause } from '../decision.js';
import type { Stop } from '../evaluate/stops.js';
import type { RowHistory } from '../tracking/changed-rows.js';
import type * as State from './state.js';

// The JSON that the store holds for the engine. Later releases must read it, so every stored key is written here as
// text: renaming a property changes none of them, and a new property does not compile until it has a key. A thread is
// stored under its public field names. test/engine/enforce/stored-format.test.ts pins the result.

/** JSON values, as the store keeps them. `subsystem` is undefined in a new store. */
export interface StoredState {
  subsystem: unknown;
  /** By thread key. */
  threads: ReadonlyMap<string, unknown>;
}

type Json = Record<string, unknown>;

/** Writes one property into a stored object, and reads it back. */
interface Mapping<Value> {
  write(value: Value, stored: Json): void;
  read(stored: Json): Value;
}

interface Format<Value> {
  write: (value: Value) => unknown;
  read: (stored: unknown) => Value;
}

/** An object, from a stored key or a mapping for each of its properties. */
function object<Value>(keys: { [Name in keyof Required<Value>]: string | Mapping<Value[Name]> }): Format<Value> {
  const entries = Object.entries<string | Mapping<never>>(keys as Record<string, never>);
  return {
    write(value) {
      const stored: Json = {};
      for (const [name, key] of entries) {
        const part = (value as Json)[name];
        if (typeof key !== 'string') key.write(part as never, stored);
        else if (part !== undefined) stored[key] = part;
      }
      return stored;
    },
    read: (stored) =>
      Object.fromEntries(
        entries.map(([name, key]) => [
          name,
          typeof key === 'string' ? (stored as Json)[key] : key.read(stored as Json),
        ]),
      ) as Value,
  };
}

const list = <Item>({ write, read }: Format<Item>): Format<Item[]> => ({
  write: (items) => items.map(write),
  read: (stored) => (stored as unknown[]).map(read),
});

/** A property that has a format of its own. */
const under = <Value>(key: string, format: Format<NonNullable<Value>>): Mapping<Value> => ({
  write(value, stored) {
    if (value) stored[key] = format.write(value);
  },
  read: (stored) => (stored[key] === undefined ? undefined : format.read(stored[key])) as Value,
});

/** A named state that is stored as flags: the first of them that is set, or else `otherwise`. */
const flags = <Name extends string>(keys: Partial<Record<Name, string>>, otherwise: Name): Mapping<Name> => ({
  write(name, stored) {
    if (keys[name]) stored[keys[name]] = true;
  },
  read: (stored) => (Object.keys(keys) as Name[]).find((name) => stored[keys[name] ?? '']) ?? otherwise,
});

const CAUSE = object<Cause>({
  ...{ policyId: 'policyId', reason: 'reason', observed: 'observed', limit: 'limit', unit: 'unit' },
  group: 'group',
  ...{ rulesetHash: 'rulesetHash', notifyList: 'notifyList', messageId: 'messageId', operator: 'operator' },
});
const cause = under<Cause>('cause', CAUSE);

const LADDER = object<State.LadderProgress>({
  ...{ policyKey: 'key', streak: 'streak', warningsDue: 'requests', warnings: 'warnings' },
  ...{ reached: 'reached', suppressed: 'held', statementCancelled: 'statementCancelled' },
  sent: under('sent', object<{ cause: Cause; commits?: number }>({ cause, commits: 'commits' })),
  exit: {
    write(exit, stored) {
      if (exit?.step) stored.cleared = exit.step;
      if (exit?.state === 'handled') stored.handled = true;
    },
    read: ({ handled, cleared }) =>
      (handled ?? cleared) ? { state: handled ? 'handled' : 'handed-back', step: cleared as Action } : undefined,
  },
});

const ATTEMPT = { id: 'id', cause, method: 'method', wakeup: 'wakeup', policyKey: 'policy', action: 'action' };

const outcomeIn = ({ outcome }: Json) => (isRecord(outcome) ? outcome : {});

const TERMINATION: Format<State.Termination> = object<State.Termination>({
  ...ATTEMPT,
  ...{ at: 'at', hadNoPlan: 'planless', commits: 'commits', rollbacks: 'rollbacks', activityId: 'activityId' },
  pace: under('pace', object<Pace>({ frequency: 'frequency', maximum: 'maximum' })),
  overdue: under('overdue', object<State.Termination['overdue']>({ since: 'since', due: 'requests', rows: 'rows' })),
  delivery: {
    write(delivery, stored) {
      if (delivery === 'queued') stored.queued = true;
      else if (delivery !== 'sent') stored.outcome = { result: delivery };
    },
    read: (stored) => (stored.queued ? 'queued' : ((outcomeIn(stored).result ?? 'sent') as State.Delivery)),
  },
  detail: {
    write(detail, stored) {
      if (detail !== undefined) outcomeIn(stored).detail = detail;
    },
    read: (stored) => outcomeIn(stored).detail as string | undefined,
  },
  supersedes: under('supersedes', { write: (it) => TERMINATION.write(it), read: (it) => TERMINATION.read(it) }),
});

const REQUESTS = list(object<State.PendingRequest>({ ...ATTEMPT, intended: 'intended' }));
const RETRY = object<{ failures: number; wakeup: number }>({ failures: 'failures', wakeup: 'wakeup' });
const mapValues = <To>(record: unknown, change: (value: never) => To) =>
  Object.fromEntries(Object.entries(record as Record<string, never>).map(([key, value]) => [key, change(value)]));

const THREAD = object<State.EnforcementState>({
  ...{ thread: 'thread', charged: 'charged', elapsed: 'elapsed' },
  life: flags<State.EnforcementState['life']>({ ended: 'ended', indoubt: 'indoubt' }, 'live'),
  ladders: under('climbs', list(LADDER)),
  termination: under('termination', TERMINATION),
  pending: {
    write(pending, stored) {
      if (pending.length) stored.errands = REQUESTS.write(pending);
    },
    read: ({ errands = [] }) => REQUESTS.read(errands),
  },
  retries: under('retries', { write: (it) => mapValues(it, RETRY.write), read: (it) => mapValues(it, RETRY.read) }),
  quiesced: under(
    'quiesced',
    object<State.QuiesceHold>({
      cause,
      state: flags<'sent' | 'quiesced'>({ quiesced: 'confirmed' }, 'sent'),
      releasedBy: 'release',
      vacated: 'vacated',
    }),
  ),
  stops: under('stops', list(object<Stop>({ from: 'from', to: 'to' }))),
  rows: under('rows', object<RowHistory>({ parts: 'parts', fell: 'fell' })),
});

const SUBSYSTEM = object<State.SubsystemState>({
  ...{ at: 'at', wakeups: 'wakeups', requests: 'requests', charges: 'charges', tasks: 'tasks' },
  ...{ logFull: 'logFull', offloadFailed: 'offloadFailed' },
  remembered: under(
    'remembered',
    list(object<State.RememberedThread>({ key: 'key', thread: 'thread', missed: 'missed' })),
  ),
});

export const toStored = ({ subsystem, threads }: State.EngineState): StoredState => ({
  subsystem: SUBSYSTEM.write(subsystem),
  threads: new Map(Array.from(threads, ([key, state]) => [key, THREAD.write(state)])),
});

export const fromStored = ({ subsystem, threads }: StoredState): State.EngineState => ({
  subsystem: SUBSYSTEM.read(subsystem ?? { wakeups: 0, requests: 0, charges: [] }),
  threads: new Map(Array.from(threads, ([key, stored]) => [key, THREAD.read(stored)])),
});
