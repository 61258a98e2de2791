import { validateNames, type Expect } from '../../text/settings-schema.js';
import type { Destination } from '../notice.js';
import { alertmanagerChannel } from './alertmanager.js';
import type { Channel, ChannelContext, ChannelType } from './channel.js';
import { emailChannel } from './email.js';
import { operatorLogChannel } from './operator-log.js';
import { syslogChannel } from './syslog.js';
import { tsoChannel } from './tso.js';
import { webhookChannel } from './webhook.js';

const REGISTERED = [
  operatorLogChannel,
  tsoChannel,
  emailChannel,
  webhookChannel,
  alertmanagerChannel,
  syslogChannel,
] as const;

const CHANNEL_TYPES: readonly ChannelType[] = REGISTERED;

type MergedSchemas<Types> = Types extends readonly [{ schema: infer First }, ...infer Rest]
  ? First & MergedSchemas<Rest>
  : unknown;

/** The keys that the channels add to the configuration's top level. */
export const CHANNEL_SETTINGS = Object.fromEntries(
  CHANNEL_TYPES.flatMap(({ schema }) => Object.entries(schema)),
) as MergedSchemas<typeof REGISTERED>;

type AnySettings = Readonly<Record<string, unknown>>;

const NAMED = CHANNEL_TYPES.flatMap(({ named }) => named ?? []);

export function validateChannels(settings: AnySettings, expect: Expect): void {
  const keys = NAMED.map(({ key }) => key);
  validateNames(settings, keys, expect);
  for (const type of CHANNEL_TYPES) type.validate?.(settings, expect);
}

export const openChannels = (settings: AnySettings, context: ChannelContext): Channel[] =>
  CHANNEL_TYPES.flatMap((type) => type.open(settings, context));

/** What `WEBHOOKS(name)` can reach, by the name in capitals. */
export function namedDestinations(settings: AnySettings): Map<string, Destination> {
  const destinations = NAMED.flatMap(({ key, prefix }) =>
    Object.keys(settings[key] ?? {}).map((name) => ({ channel: `${prefix}:${name}`, recipient: name })),
  );
  return new Map(destinations.map((destination) => [destination.recipient.toUpperCase(), destination]));
}
