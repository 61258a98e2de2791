import type { Activity } from './activity.js';

/** A report ready to be laid out. Every string is plain text, which each layout escapes in its own way. */
export interface ReportDocument {
  title: string;
  /** Lines under the title. */
  about: string[];
  figures: { label: string; value: number; tone: string }[];
  caveats: string[];
  sections: Section[];
}

export interface Section {
  title: string;
  notes?: string[];
  chart?: Pick<Activity, 'overTime' | 'bucketSeconds'>;
  table?: Table;
}

export interface Table {
  heads: string[];
  /** A number is a count, and is aligned to the right. Null is unknown. */
  rows: (string | number | null)[][];
  /** Shown in place of a table that has no rows. */
  empty: string;
  /** The column whose counts are also drawn as bars. */
  bars?: number;
}

/** "2026-03-02 09:00:00" */
export const utc = (at: string | number): string => new Date(at).toISOString().slice(0, 19).replace('T', ' ');

/** The start of a bucket, no more exactly than its size calls for. */
export const bucketLabel = (at: string, seconds: number): string =>
  utc(at).slice(0, seconds >= 86_400 ? 10 : seconds >= 60 ? 16 : 19);
