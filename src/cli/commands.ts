import type { Command } from 'commander';
import { audit } from './audit.js';
import { check } from './check.js';
import { convert } from './convert.js';
import { demo } from './demo.js';
import { refresh } from './refresh.js';
import { replay } from './replay.js';
import { run } from './run.js';
import { importCommand } from './import.js';
import { store } from './store.js';
import { simulate } from './simulate.js';

/** In the order of the help page. Each declares its flags, and imports what it needs only when it runs. */
export const COMMANDS: ((program: Command) => void)[] = [
  demo,
  run,
  refresh,
  audit,
  check,
  replay,
  importCommand,
  convert,
  store,
  simulate,
];
