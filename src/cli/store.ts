import type { Command } from 'commander';
import { counted } from '../text/format.js';
import { InputError, messageOf } from '../text/input-error.js';
import { print } from './output.js';
import { printVerification } from './verification.js';

export function store(program: Command): void {
  program
    .command('store')
    .description('look after the store')
    .command('copy')
    .description('copy a SQLite store, whole, into an empty PostgreSQL database; stop the daemon first')
    .argument('<from>', 'the SQLite file')
    .argument('<to>', 'a postgres:// URL; PGPASSWORD can hold the password')
    .action(async (from: string, to: string) => {
      const { copyStore } = await import('../store/copy.js');
      const { counts, verification } = await copyStore(from, to).catch((error: unknown) => {
        throw new InputError(messageOf(error), { cause: error });
      });
      const copied = [
        counted(counts.thread_audit, 'audit row'),
        counted(counts.standings, 'thread on a ladder', 'threads on ladders'),
        counted(counts.settings, 'setting'),
        counted(counts.rulesets, 'rule set'),
        counted(counts.outbox, 'unsent notice'),
      ];
      await print(`Copied ${copied.join(', ')}.\n`);
      if (!verification.ok) console.error('The original has the same faults as its copy.');
      await printVerification(verification);
    });
}
