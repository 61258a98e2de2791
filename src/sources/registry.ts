import Type, { type Static, type TLiteral } from 'typebox';
import { db2luwSource } from './db2luw/source.js';
import { postgresSource } from './postgres/source.js';
import { pushFeed, PushSettings, type PushFeed } from './push/feed.js';
import { RecordSetting } from './recording/recorder.js';
import { recordingSource } from './recording/source.js';
import { simulatorSource } from './simulator/source.js';
import { DEFAULT_TIMEOUT, type Source, type SourceContext, type SourceType } from './source.js';
import { zosmfSource } from './zosmf/source.js';

export const SOURCE_TYPES: readonly SourceType[] = [
  simulatorSource,
  recordingSource,
  zosmfSource,
  db2luwSource,
  postgresSource,
];

export { DEFAULT_TIMEOUT };

const SHARED = {
  timeout: Type.Optional(
    Type.Number({
      exclusiveMinimum: 0,
      maximum: 86_400,
      description: `Seconds that a poll or an action may take (default ${DEFAULT_TIMEOUT}). For push: the silence after which the source counts as down (default three wakeup intervals).`,
    }),
  ),
  record: Type.Optional(RecordSetting),
  zparms: Type.Optional(
    Type.String({
      minLength: 1,
      description: "A file of Db2's subsystem parameters, against which doctor and refresh check the rules.",
    }),
  ),
};

export interface SourceSettings {
  type: string;
  timeout?: number;
  zparms?: string;
  record?: Static<typeof RecordSetting>;
}

export type Feed = Source | PushFeed;

export const isPushed = (feed: Feed): feed is PushFeed => 'pushed' in feed;

/** One entry of the configuration's `sources`. */
export function sourceSchema(types: readonly SourceType[]) {
  const schemas = [...types.map(({ schema }) => schema), PushSettings];
  const options = schemas.map(({ properties }) =>
    Type.Object({ ...properties, ...SHARED }, { additionalProperties: false }),
  );
  return Type.Unsafe<SourceSettings>(Type.Union(options));
}

const nameOf = ({ schema }: SourceType) => (schema.properties.type as TLiteral | undefined)?.const;

/** `settings` have passed `sourceSchema(types)`. */
export async function openFeeds(
  settings: SourceSettings,
  types: readonly SourceType[],
  context: SourceContext,
): Promise<Feed[]> {
  const type = types.find((candidate) => nameOf(candidate) === settings.type);
  return type ? type.open({ ...settings }, context) : [pushFeed(settings as Static<typeof PushSettings>)];
}
