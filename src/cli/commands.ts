import type { Command } from 'commander';
import { audit } from './audit.js';
import { check } from './check.js';
import { consoleCommand } from './console.js';
import { convert } from './convert.js';
import { demo } from './demo.js';
import { doctor } from './doctor.js';
import { explain } from './explain.js';
import { init } from './init.js';
import { notifyTest } from './notify-test.js';
import { schema } from './schema.js';
import { suggest } from './suggest.js';
import { test } from './test.js';
import { refresh } from './refresh.js';
import { replay } from './replay.js';
import { report } from './report.js';
import { run } from './run.js';
import { importCommand } from './import.js';
import { store } from './store.js';
import { simulate } from './simulate.js';

/** In the order of the help page. Each declares its flags, and imports what it needs only when it runs. */
export const COMMANDS: ((program: Command) => void)[] = [
  demo,
  init,
  doctor,
  run,
  refresh,
  audit,
  report,
  notifyTest,
  consoleCommand,
  check,
  replay,
  test,
  explain,
  suggest,
  importCommand,
  convert,
  store,
  simulate,
  schema,
];
