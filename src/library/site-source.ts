import Type, { type TSchema } from 'typebox';
import type { Outcome, Recheck } from '../engine/index.js';
import { PushSettings } from '../sources/push/feed.js';
import { SOURCE_TYPES } from '../sources/registry.js';
import { nextInstant, type Source, type SourceContext, type SourceType } from '../sources/source.js';
import { SsidSetting } from '../sources/ssid.js';
import { listed } from '../text/format.js';
import { InputError, messageOf } from '../text/input-error.js';
import { didYouMean } from '../text/nearest.js';
import { SOURCE_ACTIONS } from '../thread/actions.js';
import { FIELD_NAMES } from '../thread/fields.js';
import { readSnapshot } from '../thread/parse/read-snapshot.js';
import type * as Site from './port.js';

const RESULTS: readonly unknown[] = ['done', 'gone', 'failed', 'unknown'] satisfies Outcome['result'][];

const textOf = (value: unknown) => (typeof value === 'string' ? value : undefined);

function known<Name extends string>(given: unknown, key: string, names: readonly Name[]): Set<Name> {
  if (!Array.isArray(given)) throw new InputError(`the source needs a list of ${key}`);
  const odd = given.map(String).find((name) => !names.includes(name as Name));
  if (odd !== undefined)
    throw new InputError(`the source's ${key} hold ${odd}, which is unknown${didYouMean(odd, names)}`);
  return new Set(given as Name[]);
}

/** What a site's code returns is checked as a collector's is, and neither side gets an object that the other keeps. */
function guarded(site: Site.Source, ssid: string, { timezone, warn }: SourceContext): Source {
  const fields = known(site.fields, 'fields', FIELD_NAMES).add('token');
  const actions = known(site.actions, 'actions', SOURCE_ACTIONS);
  if (actions.size && !site.act)
    throw new InputError(`the source offers ${listed([...actions], 'and')}, but has no act`);
  const onOddValue = (message: string) => warn(ssid, message);
  const options = { timezone, onOddValue, onUnknownField: (_: string, message: string) => onOddValue(message) };
  const read = (threads: readonly unknown[]) =>
    readSnapshot({ ssid, at: new Date().toISOString(), threads: structuredClone(threads) }, options).threads;
  let at = 0;
  return {
    ssid,
    capabilities: { fields, actions },
    async poll(request) {
      const list = structuredClone(await site.poll(request));
      at = nextInstant(at);
      const snapshot = { ...list, ssid, at: new Date(at).toISOString() };
      return readSnapshot(snapshot, options);
    },
    async act(order, signal, recheck) {
      const checked: Recheck = (fresh, others) => recheck?.(fresh && read([fresh])[0], others && read(others));
      const outcome = await site.act?.(structuredClone(order), signal, checked);
      if (!outcome || !RESULTS.includes(outcome.result)) throw new Error('the source gave no result');
      return { result: outcome.result, detail: textOf(outcome.detail), sent: textOf(outcome.sent) };
    },
    close: async () => site.close?.(),
  };
}

function adapt(type: Site.SourceType): SourceType {
  const { properties = {}, required = [] } = type.settings ?? {};
  const keys = Object.entries(properties).map(([key, schema]): [string, TSchema] => {
    const setting = Type.Unsafe(schema);
    return [key, required.includes(key) ? setting : Type.Optional(setting)];
  });
  return {
    schema: Type.Object({ ...Object.fromEntries(keys), type: Type.Literal(type.name), ssid: SsidSetting }),
    async open(settings, context) {
      const ssid = (settings as { ssid: string }).ssid.toUpperCase();
      try {
        return [guarded(await type.open(settings, { ssid, resolvePath: context.resolvePath }), ssid, context)];
      } catch (error) {
        throw new InputError(messageOf(error), { cause: error });
      }
    },
  };
}

/** Wraps a site's source types in the interface that the built-in ones have. */
export function adaptSourceTypes(types: readonly Site.SourceType[]): SourceType[] {
  const schemas = [PushSettings, ...SOURCE_TYPES.map(({ schema }) => schema)];
  const taken = new Set(schemas.map(({ properties }) => (properties.type as { const: string }).const));
  for (const { name } of types) {
    if (taken.has(name)) throw new InputError(`there is a source type named ${name} already`);
    taken.add(name);
  }
  return types.map(adapt);
}
