import Type from 'typebox';
import { DATE_ORDERS } from '../../thread/parse/date-order.js';
import type { SourceType } from '../source.js';
import { SsidSetting } from '../ssid.js';
import { DECIMAL_MARKS, type RecordingOptions } from './options.js';

const optionalText = (description: string) => Type.Optional(Type.String({ minLength: 1, description }));

const RecordingSettings = Type.Object({
  type: Type.Literal('recording'),
  path: Type.String({ minLength: 1, description: 'A recording, or a folder of them.' }),
  speed: Type.Optional(
    Type.Number({ exclusiveMinimum: 0, description: 'Recorded seconds for each real one; 1 by default.' }),
  ),
  ssid: Type.Optional(SsidSetting),
  at: optionalText('The instant of a file that gives none.'),
  interval: Type.Optional(
    Type.Integer({ minimum: 1, maximum: 86_400, description: 'Seconds between saved reports that carry no time.' }),
  ),
  timezone: optionalText("The zone of instants that carry none; the policy's by default."),
  columns: Type.Optional(
    Type.Record(Type.String(), Type.String(), { description: "Fields by a CSV file's own headers." }),
  ),
  dateOrder: Type.Optional(Type.Enum(DATE_ORDERS)),
  decimalMark: Type.Optional(Type.Enum(DECIMAL_MARKS)),
  layout: optionalText("The layout file, for the IFI collector's output."),
  encoding: optionalText('The code page of a file that is not Unicode.'),
});

export const recordingSource: SourceType<typeof RecordingSettings> = {
  schema: RecordingSettings,

  async open(settings, context) {
    const [{ readRecordings }, { Playback }] = await Promise.all([import('./read.js'), import('./playback.js')]);
    const paths = [context.resolvePath(settings.path)];
    const options: RecordingOptions = {
      ...settings,
      layout: settings.layout && context.resolvePath(settings.layout),
      timezone: settings.timezone ?? context.timezone,
    };

    // Reading it through finds its subsystems, and any fault in it while someone is still watching the start-up.
    const subsystems = new Set<string>();
    const warnings: string[] = [];
    for await (const { ssid } of readRecordings(paths, { ...options, warn: (message) => warnings.push(message) })) {
      subsystems.add(ssid);
    }
    const [first = ''] = subsystems;
    for (const message of warnings) context.warn(first, message);
    return [...subsystems].map((ssid) => new Playback(ssid, readRecordings(paths, options), settings.speed ?? 1));
  },
};
