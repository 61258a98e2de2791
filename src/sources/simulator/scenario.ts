import { createReadStream } from 'node:fs';
import Type, { type Static, type TSchema } from 'typebox';
import { readCheckedYaml, type Path } from '../../text/checked-yaml.js';
import { formatCount, quoted } from '../../text/format.js';
import { fileError, InputError } from '../../text/input-error.js';
import { decodeYaml } from '../../text/yaml-text.js';
import { fieldsOfKind } from '../../thread/fields.js';
import { BEHAVIOUR_NAMES, BEHAVIOURS, WORKLOAD_NAMES, WORKLOADS } from './workloads.js';

const MAX_FILE_BYTES = 1024 * 1024;
/** With the ordinary threads, this stays within what a snapshot may hold. */
const MAX_INCIDENT_THREADS = 50_000;
/** Of an incident that gives none, and of a successor. */
export const DEFAULT_LIFE = 600;
const UNITS: Record<string, number> = { s: 1, m: 60, h: 3600 };

const Time = Type.String({
  pattern: '^\\d{1,7}(\\.\\d{1,3})?[smh]?$',
  description: 'Write seconds, or a number with s, m or h: 90, 1.5s, 5m, 2h',
});
const TIMING = { at: Type.Optional(Time), every: Type.Optional(Time) };
const Rate = (maximum: number) => Type.Optional(Type.Number({ minimum: 0, maximum }));
const Count = (minimum: number, maximum: number) => Type.Optional(Type.Integer({ minimum, maximum }));

const someOf = <Key extends string, Value extends TSchema>(keys: Key[], value: Value) =>
  Type.Unsafe<Partial<Record<Key, Static<Value>>>>(
    Type.Object(Object.fromEntries(keys.map((key) => [key, Type.Optional(value)]))),
  );

const NAMEABLE = fieldsOfKind('text').filter((field) => !['uniqueness', 'status', 'ace'].includes(field));

const Id = Type.Optional(Type.String({ minLength: 1, maxLength: 64 }));

const IncidentSchema = Type.Object({
  id: Id,
  behaviour: Type.Enum(BEHAVIOUR_NAMES),
  workload: Type.Optional(Type.Enum(WORKLOAD_NAMES)),
  ...TIMING,
  for: Type.Optional(Time),
  count: Count(1, MAX_INCIDENT_THREADS),
  waiters: Count(0, 1000),
  waitsFor: Id,
  tasks: Count(0, 254),
  guilty: Type.Optional(Type.Boolean()),
  successor: Type.Optional(Type.Boolean()),
  gaps: Type.Optional(Type.Array(Type.Enum([...NAMEABLE, 'connectionType', 'uniqueness', 'started'] as const))),
  names: Type.Optional(someOf([...NAMEABLE, 'table'], Type.String({ maxLength: 255 }))),
  rates: Type.Optional(
    Type.Object({ cpu: Rate(1), getpages: Rate(1e7), queries: Rate(1e6), changes: Rate(1e6), commits: Rate(1e4) }),
  ),
});

const ScenarioSchema = Type.Object({
  mix: Type.Optional(someOf(WORKLOAD_NAMES, Type.Number({ minimum: 0, maximum: 1e6 }))),
  incidents: Type.Optional(Type.Array(IncidentSchema)),
  outages: Type.Optional(Type.Array(Type.Object({ ...TIMING, for: Time }))),
  messages: Type.Optional(Type.Array(Type.Object({ ...TIMING, text: Type.String({ maxLength: 255 }) }))),
});

/** Seconds from the simulator's start. */
export interface Timing {
  at: number;
  every?: number;
}
export type Span = Timing & { for: number };

/** Threads that misbehave, until they are ended or their time is up. */
export type Incident = Omit<Static<typeof IncidentSchema>, keyof Span> & Span;

export interface Scenario {
  /** Weights of the ordinary threads' workloads, in place of the built-in ones. */
  mix?: Static<typeof ScenarioSchema>['mix'];
  incidents?: Incident[];
  outages?: Span[];
  messages?: (Timing & { text: string })[];
}

/** The times at which something starts, after `after` and up to `upTo`. */
export function* startsBetween({ at, every }: Timing, after: number, upTo: number): Generator<number> {
  if (every === undefined) {
    if (at > after && at <= upTo) yield at;
    return;
  }
  for (let turn = Math.max(0, Math.floor((after - at) / every)); at + turn * every <= upTo; turn++) {
    if (at + turn * every > after) yield at + turn * every;
  }
}

const secondsOf = (time: string) => parseFloat(time) * (UNITS[time.slice(-1)] ?? 1);

function mostThreadsOf(incident: Incident): number {
  const { behaviour, workload, count = 1, waiters, tasks, every } = incident;
  const life = incident.for + (incident.successor ? DEFAULT_LIFE : 0);
  const usual = BEHAVIOURS[behaviour];
  const group = 1 + (waiters ?? usual.waiters ?? 0) + (tasks ?? WORKLOADS[workload ?? usual.workload].tasks ?? 0);
  return count * group * (every ? Math.ceil(life / every) : 1);
}

export function parseScenario(text: string, file: string): Scenario {
  const { value, placeOf } = readCheckedYaml(text, file, ScenarioSchema);
  const fault = (path: Path, cause: string) => new InputError(`${placeOf(path)}: error: ${cause}`);

  function timed<Item extends { at?: string; every?: string; for?: string }>(list: string, items: Item[] = []) {
    return items.map(({ at = '0', every, for: life, ...rest }, index) => {
      const span: Span = { at: secondsOf(at), for: life ? secondsOf(life) : DEFAULT_LIFE };
      if (every) span.every = secondsOf(every);
      if ((span.every ?? 1) < 1) throw fault([list, index, 'every'], 'every must be at least 1 second');
      if (span.for === 0) throw fault([list, index, 'for'], 'for must be more than 0');
      return { ...rest, ...span };
    });
  }

  const { mix } = value;
  if (mix && !Object.values(mix).some(Boolean)) throw fault(['mix'], 'mix needs a workload with a weight above 0');
  const incidents = timed('incidents', value.incidents);
  const ids = new Map<string | undefined, number>(incidents.map(({ id }, index) => [id, index]));
  incidents.forEach(({ id, waitsFor }, index) => {
    if (id !== undefined && ids.get(id) !== index) {
      throw fault(['incidents', index, 'id'], `a later incident has the id ${quoted(id)} too`);
    }
    if (waitsFor !== undefined && (waitsFor === id || !ids.has(waitsFor))) {
      throw fault(['incidents', index, 'waitsFor'], `no other incident has the id ${quoted(waitsFor)}`);
    }
  });
  const most = incidents.reduce((sum, incident) => sum + mostThreadsOf(incident), 0);
  if (most > MAX_INCIDENT_THREADS) {
    const limit = formatCount(MAX_INCIDENT_THREADS);
    throw fault(['incidents'], `these could run ${formatCount(most)} threads at once; the limit is ${limit}`);
  }
  return { mix, incidents, outages: timed('outages', value.outages), messages: timed('messages', value.messages) };
}

/** `-` is standard input. */
export async function readScenario(path: string): Promise<Scenario> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > MAX_FILE_BYTES) break;
      chunks.push(chunk);
    }
  } catch (error) {
    throw fileError(path, error);
  }
  if (size > MAX_FILE_BYTES) throw new InputError(`${path}: the file is over the limit of 1 MiB`);
  return parseScenario(
    decodeYaml(Buffer.concat(chunks), path, (message) => console.error(message)),
    path,
  );
}
