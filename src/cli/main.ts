#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { InputError } from '../text/input-error.js';
import { VERSION } from '../config/package.js';
import { COMMANDS } from './commands.js';
import { nodeVersionFault } from './node-version.js';

const unsupported = nodeVersionFault(process.versions.node);
if (unsupported) {
  console.error(unsupported);
  process.exit(1);
}

const program = new Command('threadwarden')
  .description('Keeps runaway Db2 threads from hurting production.')
  .version(VERSION)
  .showHelpAfterError('(add --help for usage)')
  .exitOverride();
for (const addCommand of COMMANDS) addCommand(program);

// A reader such as `head` may close the pipe early; that is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  if (process.listenerCount('SIGTERM') === 0) process.exit();
});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else if (error instanceof InputError) {
    console.error(error.message);
    process.exitCode = 1;
  } else {
    throw error;
  }
}
