import Type, { type Static } from 'typebox';
import type { Capabilities } from '../../engine/index.js';
import { ACTIONS, SOURCE_ACTIONS, type SourceAction } from '../../thread/actions.js';
import { FIELD_NAMES } from '../../thread/fields.js';
import { SsidSetting } from '../ssid.js';

/** As a policy writes them, and as a reply does. */
const ACTION_SPELLINGS = new Map(
  SOURCE_ACTIONS.flatMap((action) =>
    [action, ACTIONS[action].taken, action.toLowerCase()].map((spelling): [string, SourceAction] => [spelling, action]),
  ),
);

export const PushSettings = Type.Object({
  type: Type.Literal('push'),
  ssid: SsidSetting,
  fields: Type.Optional(
    Type.Array(Type.Enum(FIELD_NAMES), { description: 'The fields that the collector sends. Default: all.' }),
  ),
  prefix: Type.Optional(
    Type.String({
      pattern: '^\\S{1,8}$',
      description: "The subsystem's command prefix, which marks its console messages. Default: a sign and the ssid.",
    }),
  ),
  actions: Type.Optional(
    Type.Array(Type.Enum([...ACTION_SPELLINGS.keys()]), {
      description: 'The actions that the collector carries out. Default: all.',
    }),
  ),
});

/** A subsystem with a push collector: its snapshots arrive by POST, and its orders leave in the reply. */
export interface PushFeed {
  readonly pushed: true;
  readonly ssid: string;
  readonly capabilities: Capabilities;
}

export function pushFeed({ ssid, fields = FIELD_NAMES, actions, prefix }: Static<typeof PushSettings>): PushFeed {
  return {
    pushed: true,
    ssid: ssid.toUpperCase(),
    capabilities: {
      fields: new Set(['token', ...fields]),
      actions: new Set(actions?.flatMap((spelling) => ACTION_SPELLINGS.get(spelling) ?? []) ?? SOURCE_ACTIONS),
      prefix,
    },
  };
}
