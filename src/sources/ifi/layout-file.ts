import { readFile, stat } from 'node:fs/promises';
import { listed } from '../../text/format.js';
import { fileError, InputError } from '../../text/input-error.js';
import { PUBLIC_PLACES, type Place, type Places } from '../db2-records/layout.js';

const MAX_BYTES = 16 * 1024 * 1024;

export const BLOCKS = ['QW0148', 'QWAC', 'QXST', 'QBAC', 'QTXA'] as const;
export type BlockName = (typeof BLOCKS)[number];

/** IFCID 148 as one site's Db2 writes it. */
export interface Layout {
  places: Places;
  lengths: Partial<Record<BlockName, number>>;
  /** Where the file says so: a block's triplet, counting the product section's as 1. */
  sections: Partial<Record<BlockName, number>>;
}

/** Time in Db2 that QWACAJST and QWACAWTL leave out: routines and triggers, and lock waits across members. */
export const NESTED_CPU = ['QWACSPTT', 'QWACUDTT', 'QWACTRTT'];
export const GLOBAL_WAITS = ['QWACAWTJ', 'QWACAWTK', 'QWACAWTM', 'QWACAWTN', 'QWACAWTO', 'QWACAWTQ'];

const CLOCKS = new Set([
  ...['QWHSSTCK', 'QW0148AB', 'QW0148AE', 'QW0148UB', 'QWACBSC', 'QWACESC', 'QWACBJST', 'QWACEJST'],
  ...['QWACASC', 'QWACAJST', 'QWACAWTI', 'QWACAWTL', ...NESTED_CPU, ...GLOBAL_WAITS],
]);
const WANTED = new Set([...Object.keys(PUBLIC_PLACES), ...CLOCKS, 'QW148TTK', 'QW0148AC']);
const REQUIRED = ['QW148TTK', 'QWACBSC'];

const isHeaderField = (name: string) => name.startsWith('QWH');
const isBlockName = (name: string): name is BlockName => BLOCKS.some((block) => block === name);

// Lines of the assembler's two cross references, after their carriage control. A long name has a line to itself.
const LISTED_FIELD = /^[ 01-]?(Q\w+)\s+(\d{1,5}) ([0-9A-F]{8}) [0-9A-F]{8}\b/;
const LISTED_BLOCK = /^[ 01-]?(Q\w+) +([0-9A-F]{8}) +[0-9A-F]{8} +\d+ *$/;
const NAME_ALONE = /^[ 01-]?Q\w{8,} *$/;
// Lines that a person adds.
const FIELD = /^ *FIELD +(\w+) +(\d{1,5}) +(\d{1,3}) *$/;
const SECTION = /^ *SECTION +(\w+) +(\d{1,3}) *$/;

function checkedPlace(name: string, offset: number, length: number, place: string): Place {
  const lengths = CLOCKS.has(name) ? [8] : [1, 2, 3, 4, 8];
  if (isHeaderField(name) && !CLOCKS.has(name) ? length >= 1 && length <= 128 : lengths.includes(length))
    return [offset, length];
  throw new InputError(`${place}: ${name} cannot be ${length} bytes long; correct it with a FIELD line at the end`);
}

/** Reads the listing that deploy/zos/TWLAYOUT.jcl makes. A later line replaces an earlier one. */
export function parseLayout(text: string, file: string): Layout {
  const fields = new Map<string, [offset: number, length: number, place: string]>();
  const [lengths, sections]: [Layout['lengths'], Layout['sections']] = [{}, {}];
  const lines = text.split(/\r\n|\r|\n/);
  for (const [index, written] of lines.entries()) {
    const place = `${file}:${index + 1}`;
    const line = NAME_ALONE.test(written) ? `${written} ${lines[index + 1] ?? ''}` : written;
    const [block, listedField, field, section] = [LISTED_BLOCK, LISTED_FIELD, FIELD, SECTION].map((it) =>
      it.exec(line),
    );
    const [, name = '', first = '', second = ''] = block ?? listedField ?? field ?? section ?? [];
    if (block) {
      if (isBlockName(name)) lengths[name] = parseInt(first, 16);
    } else if (listedField) {
      if (WANTED.has(name)) fields.set(name, [parseInt(second, 16), Number(first), place]);
    } else if (field && WANTED.has(name)) fields.set(name, [Number(first), Number(second), place]);
    else if (section && isBlockName(name) && Number(first) > 1) sections[name] = Number(first);
    else if (/^ *(FIELD|SECTION) /.test(line)) {
      throw new InputError(
        `${place}: expected FIELD NAME OFFSET LENGTH for a field that is read, or SECTION BLOCK NUMBER for ${listed([...BLOCKS], 'or')}`,
      );
    }
  }
  const lacking = [
    ...REQUIRED.filter((name) => !fields.has(name)),
    ...(['QW0148', 'QWAC'] as const).filter((name) => !lengths[name] && !sections[name]),
  ];
  if (lacking.length)
    throw new InputError(
      `${file}: the layout lacks ${listed(lacking)}; it is the SYSPRINT of the job TWLAYOUT, as text`,
    );
  // The headers are public. A counter is read only from where the site says it is.
  const headers = Object.entries(PUBLIC_PLACES).filter(([name]) => isHeaderField(name));
  const own = [...fields].map(([name, given]) => [name, checkedPlace(name, ...given)] as const);
  return { places: Object.fromEntries<Place>([...headers, ...own]), lengths, sections };
}

export async function readLayout(path: string): Promise<Layout> {
  try {
    if ((await stat(path)).size > MAX_BYTES)
      throw new InputError(`${path}: a layout is at most ${MAX_BYTES >> 20} MiB`);
    return parseLayout(await readFile(path, 'latin1'), path);
  } catch (error) {
    throw fileError(path, error);
  }
}
