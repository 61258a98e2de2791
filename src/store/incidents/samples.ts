import type { NumberField } from '../../thread/fields.js';
import type { Sample } from './incident.js';

/** Some wakeups of one thread as they are stored: a list for each field, oldest first. `at` is in milliseconds. */
export type SampleColumns = { at: number[] } & Partial<Record<NumberField, (number | null)[]>>;

export function samplesOf({ at, ...columns }: SampleColumns): Sample[] {
  return at.map((instant, index) => {
    const sample: Sample = { at: new Date(instant).toISOString() };
    for (const [field, values] of Object.entries(columns)) {
      const value = values[index];
      if (typeof value === 'number') sample[field as NumberField] = value;
    }
    return sample;
  });
}
