import { createRequire } from 'node:module';
import { InputError, messageOf } from '../../text/input-error.js';

/** The parts of `node:sqlite` that we use. The package has the same interface, but may not be there to take types from. */
export interface Statement {
  all(...parameters: unknown[]): unknown[];
  run(...parameters: unknown[]): { changes: number | bigint };
  columns(): unknown[];
}

export interface SqliteFile {
  readonly isTransaction: boolean;
  exec(text: string): void;
  prepare(text: string): Statement;
  close(): void;
}

export interface SqliteLibrary {
  /** What another thread must `require` to get the same one. */
  id: string;
  DatabaseSync: new (path: string, options?: { readOnly?: boolean; timeout?: number }) => SqliteFile;
}

/** The package is optional: it has no binary for Linux on Z or Power, and its binaries need glibc 2.29. */
const CANDIDATES = ['@photostructure/sqlite', 'node:sqlite'];

export function loadSqlite(name: string, require = createRequire(import.meta.url)): SqliteLibrary {
  const causes: string[] = [];
  for (const candidate of CANDIDATES) {
    try {
      const { DatabaseSync } = require(candidate) as SqliteLibrary;
      const trial = new DatabaseSync(':memory:');
      const isRecent = 'setReturnArrays' in trial.prepare('select 1');
      trial.close();
      if (isRecent) return { id: require.resolve(candidate), DatabaseSync };
    } catch (error) {
      causes.push(messageOf(error).split('\n')[0] ?? '');
    }
  }
  throw new InputError(
    `${name}: the SQLite driver does not load on this machine (${causes[0] ?? ''}); ` +
      'use Node 24, or 22.16 or later, which has SQLite built in, or use a PostgreSQL store',
  );
}

/** The primary result code of a failure, which the two libraries put under different names. */
export function resultCodeOf(error: unknown): number {
  const { sqliteCode, errcode } = error as { sqliteCode?: number; errcode?: number };
  return (sqliteCode ?? errcode ?? 0) & 0xff;
}
