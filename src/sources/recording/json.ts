import { InputError, messageOf } from '../../text/input-error.js';
import { isRecord } from '../../thread/parse/field-values.js';
import { readingAt, readSnapshot } from '../../thread/parse/read-snapshot.js';
import { checkSnapshotSize } from '../../thread/parse/snapshot-size.js';
import { jsonFault, parseSnapshotJson } from '../snapshot-json.js';
import type { Chunks } from './bytes.js';
import { isCutShort, jsonLines, jsonValues, type Frame } from './json-frames.js';
import type { LocatedSnapshot, FileContext } from './options.js';

async function parse({ bytes, line }: Frame, file: string): Promise<unknown> {
  readingAt(`${file}:${line}`, () => checkSnapshotSize(bytes));
  try {
    return await parseSnapshotJson(bytes);
  } catch (error) {
    const text = bytes.toString();
    const position = Number(/at position (\d+)/.exec(messageOf(error))?.[1] ?? 0);
    for (let at = text.indexOf('\n'); at >= 0 && at < position; at = text.indexOf('\n', at + 1)) line++;
    throw new InputError(`${file}:${line}: not valid JSON: ${jsonFault(error)}`);
  }
}

/** Fills in --ssid and --at where the snapshot has neither. */
function withDefaults(raw: unknown, { options: { ssid, at } }: FileContext): unknown {
  if (!isRecord(raw) || (ssid === undefined && at === undefined)) return raw;
  const has = (key: string) => Object.keys(raw).some((name) => name.toLowerCase() === key && raw[name] !== null);
  return {
    ...raw,
    ...(!has('ssid') && { ssid }),
    ...(!has('at') && at !== undefined && { at: new Date(at).toISOString() }),
  };
}

/** JSON Lines when `oneALine`; else snapshots laid out in any way, alone or in a list. */
export async function* readJson(
  chunks: Chunks,
  context: FileContext,
  oneALine: boolean,
): AsyncIterable<LocatedSnapshot> {
  const { file, options, warn } = context;
  for await (const frame of (oneALine ? jsonLines : jsonValues)(chunks, file)) {
    const place = `${file}:${frame.line}`;
    if (frame.unterminated && isCutShort(frame.bytes)) {
      warn(`${file} cut`, `${place}: warning: the last line is cut short, and was left out`);
      return;
    }
    const raw = withDefaults(await parse(frame, file), context);
    const snapshot = readingAt(place, () =>
      readSnapshot(raw, {
        timezone: options.timezone,
        dateOrder: options.dateOrder,
        onUnknownField: (name, message) => warn(`field ${name}`, `${place}: warning: ${message}`),
        onUndecodable: (field, message) => warn(`undecodable ${field}`, `${place}: warning: ${message}`),
      }),
    );
    yield { snapshot, place };
  }
}
