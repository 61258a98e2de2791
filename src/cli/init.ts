import { Option, type Command } from 'commander';
import { resolve } from 'node:path';
import { STARTER_SOURCES } from '../workbench/init/starter-sources.js';
import { print } from './output.js';

const NEXT = [
  ['threadwarden check policy.rules', 'says what the policy does'],
  ['threadwarden test .', 'runs its tests'],
];
const RUN = 'threadwarden run --config threadwarden.yaml';
const ON_SIMULATOR = [[RUN, 'starts the daemon on the simulator']];
const ON_SOURCE = [
  ['threadwarden doctor --config threadwarden.yaml', 'checks the connection and the privileges'],
  [RUN, 'starts the daemon, in warn mode'],
];

const forShell = (path: string) => (/^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`);

async function runInit(folder: string, options: { source?: string }): Promise<void> {
  const { indentedTable } = await import('../workbench/phrases.js');
  const { writeStarterFolder } = await import('../workbench/init/starter-folder.js');
  const source = STARTER_SOURCES[options.source ?? ''];
  const files = writeStarterFolder(folder, source);
  const lines = [
    'Wrote',
    ...indentedTable(files.map(({ name, purpose }) => [name, purpose])),
    '',
    'Next',
    ...(resolve(folder) === process.cwd() ? [] : [`  cd ${forShell(folder)}`]),
    ...indentedTable([...NEXT, ...(source ? ON_SOURCE : ON_SIMULATOR)]),
    '',
    source
      ? `Before doctor: ${source.setup}. Then follow the steps atop policy.rules.`
      : 'Then put your own subsystems under "sources" in threadwarden.yaml, and follow the steps atop policy.rules.',
  ];
  await print(lines.join('\n'));
}

export function init(program: Command): void {
  program
    .command('init')
    .description('write a commented configuration, and a starter policy in warn mode with its tests')
    .argument('[dir]', 'the folder; nothing in it is overwritten', '.')
    .addOption(new Option('--source <type>', 'what to watch').choices(['simulator', ...Object.keys(STARTER_SOURCES)]))
    .action(runInit);
}
