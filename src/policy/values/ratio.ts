import { didYouMean } from '../../text/nearest.js';
import { MEASURE_NAMES, MEASURES, type MeasureName } from '../../thread/measures.js';
import { excerpt } from '../report.js';
import type { ValueKind } from './value-kinds.js';
import { commaList, unquoted, ValueError, type Piece } from './value-syntax.js';

/** The value of MAX_RATIO, UOW_RATIO and IMAX_RATIO. */
export interface Ratio {
  measure: MeasureName;
  divisor: MeasureName;
  limit: number;
}

const COUNTERS = MEASURE_NAMES.filter((name) => MEASURES[name].kind === 'counter');

function counterIn(piece: Piece): MeasureName {
  const written = unquoted(piece).toUpperCase();
  const name = MEASURE_NAMES.find((it) => it === written);
  if (!name) {
    const hint = didYouMean(written, COUNTERS) || `; write one of ${COUNTERS.join(', ')}`;
    throw new ValueError(`${excerpt(written)} is not a measure${hint}`, piece);
  }
  if (COUNTERS.includes(name)) return name;
  throw new ValueError(`${name} is a level, which rises and falls, so it cannot be used in a ratio`, piece);
}

export const RATIO: ValueKind<Ratio> = {
  shape: 'words',
  words: COUNTERS,
  split: commaList,
  read(value) {
    const [first, second, number, extra] = commaList(value);
    if (!first || !second || !number || extra) {
      throw new ValueError('write two measures and a number, as in (GETPAGES,FETCHED,10000)');
    }
    const [measure, divisor] = [counterIn(first), counterIn(second)];
    if (measure === divisor) throw new ValueError(`${measure} is divided by itself; name two measures`, second);
    const text = unquoted(number);
    if (/^(\d{1,15}|\d{0,15}\.\d{1,9})$/.test(text)) return { measure, divisor, limit: Number(text) };
    throw new ValueError(`${excerpt(text)} is not a number such as 1000 or 0.5`, number);
  },
};
