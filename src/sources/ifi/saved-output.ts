import { InputError } from '../../text/input-error.js';
import { readingAt } from '../../thread/parse/read-snapshot.js';
import type { Chunks } from '../recording/bytes.js';
import type { FileContext, LocatedSnapshot } from '../recording/options.js';
import { linesOf } from '../recording/report-finder.js';
import { CollectorOutput } from './collector-output.js';
import { sampleOf } from './ifcid-148.js';
import { readLayout } from './layout-file.js';
import { whyImplausible } from './proof.js';

/** Reads the collector's saved output: one snapshot for each of its runs. */
export async function* readCollectorOutput(chunks: Chunks, context: FileContext): AsyncIterable<LocatedSnapshot> {
  const { file, options, warn } = context;
  if (options.layout === undefined)
    throw new InputError(`${file}: this is the IFI collector's output; give --layout with your site's layout file`);
  const layout = await readLayout(options.layout);
  const output = new CollectorOutput();
  let number = 0;
  for await (const lines of linesOf(chunks, file)) {
    for (const line of lines) {
      const place = `${file}:${++number}`;
      const area = readingAt(place, () => output.add(line));
      if (!area) continue;
      const snapshot = readingAt(place, () => sampleOf(area, layout));
      const isTimed = snapshot.threads.some(({ started }) => started);
      const doubt = isTimed ? snapshot.threads.map(whyImplausible).find(Boolean) : 'no thread has accounting times';
      if (doubt) warn(`${file} layout`, `${place}: warning: ${doubt}; the layout may be another release's`);
      yield { snapshot, place };
    }
  }
  readingAt(`${file}:${number}`, () => output.finish());
}
