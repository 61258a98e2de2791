import { statSync } from 'node:fs';
import { CompiledQuery } from 'kysely';
import { InputError, messageOf } from '../../text/input-error.js';
import { resultCodeOf, type SqliteFile, type SqliteLibrary } from './sqlite-library.js';
import { ReaderDriver } from './sqlite-reader.js';

const SQLITE_BUSY = 5;
const SQLITE_CORRUPT = 11;
const SQLITE_NOTADB = 26;

// Only `stat`: closing any descriptor of a file would drop all of this process's locks on it.
const statOf = (path: string) => statSync(path, { bigint: true, throwIfNoEntry: false });
const inodeOf = (path: string) => statOf(path)?.ino;

/**
 * A writer's hold on its files. SQLite goes on writing to a file that has been deleted or replaced, and reading from
 * its cache when one has been overwritten. The rows would be lost with the process, so this looks at the files itself.
 */
export class StoreFiles {
  private lock: SqliteFile;
  private lockInode: bigint | undefined;
  private readonly inodes = new Map<string, bigint | undefined>();
  /** The size and time of the main file when we last had a hand in it, or checked it. */
  private stamp: string | undefined;
  private damage: string | undefined;

  constructor(
    private readonly library: SqliteLibrary,
    private readonly path: string,
    private readonly name: string,
  ) {
    this.lock = this.takeLock();
  }

  /** Call it once the write-ahead log exists. */
  watch(): void {
    for (const path of [this.path, `${this.path}-wal`]) this.inodes.set(path, inodeOf(path));
    this.noteOwnWrites();
  }

  /** Throws unless the files that we have open are still the ones that a restart would find. */
  checkPresent(): void {
    for (const [path, inode] of this.inodes) {
      if (inodeOf(path) === inode) continue;
      throw new Error(`${path} was deleted, moved or replaced; move it back, or restart the daemon`);
    }
    if (inodeOf(`${this.path}.lock`) === this.lockInode) return;
    const old = this.lock;
    this.lock = this.takeLock();
    old.close();
  }

  /** After another program has written to the file, or SQLite has met damage, reads it all on another thread. */
  async checkIntact(file: SqliteFile): Promise<void> {
    const stamp = this.currentStamp();
    if (stamp !== this.stamp) {
      // SQLite takes an empty file for a new database, and would delete the log.
      this.damage = statOf(this.path)?.size ? await this.findDamage() : 'it is empty';
      this.stamp = stamp;
      file.exec('pragma shrink_memory');
    }
    if (this.damage) throw new Error(`${this.name} is damaged (${this.damage}); stop the daemon and restore a backup`);
  }

  noteOwnWrites(): void {
    if (this.stamp !== '') this.stamp = this.currentStamp();
  }

  noteFailure(error: unknown): void {
    if ([SQLITE_CORRUPT, SQLITE_NOTADB].includes(resultCodeOf(error))) this.stamp = '';
  }

  close(): void {
    this.lock.close();
  }

  private currentStamp(): string {
    try {
      const { size, mtimeNs } = statSync(this.path, { bigint: true });
      return [size, mtimeNs].join();
    } catch {
      return 'missing';
    }
  }

  private async findDamage(): Promise<string | undefined> {
    const readers = new ReaderDriver(this.library.id, this.path);
    try {
      const reader = await readers.acquireConnection();
      const { rows } = await reader.executeQuery<{ quick_check: string }>(CompiledQuery.raw('pragma quick_check(1)'));
      return rows[0]?.quick_check === 'ok' ? undefined : rows[0]?.quick_check.split('\n').at(-1);
    } catch (error) {
      // Any other failure, such as too many open files, says nothing about the file.
      if (/malformed|not a database/.test(messageOf(error))) return messageOf(error);
      throw error;
    } finally {
      await readers.destroy();
    }
  }

  /**
   * Node cannot lock a file, but SQLite can: an exclusive transaction on an empty database beside the store lasts until
   * it is closed or the process dies, and does not keep readers from the store itself.
   */
  private takeLock(): SqliteFile {
    const lock = new this.library.DatabaseSync(`${this.path}.lock`);
    try {
      lock.exec('pragma journal_mode = memory; begin exclusive');
    } catch (error) {
      lock.close();
      if (resultCodeOf(error) !== SQLITE_BUSY) throw error;
      const remedy = 'stop it, or share a PostgreSQL store';
      throw new InputError(`${this.name}: another threadwarden is using this store; ${remedy}`);
    }
    this.lockInode = inodeOf(`${this.path}.lock`);
    return lock;
  }
}
