import type { Command } from 'commander';
import { resolve } from 'node:path';
import { print } from './output.js';

const NEXT = [
  ['threadwarden check policy.rules', 'says what the policy does'],
  ['threadwarden test .', 'runs its tests'],
  ['threadwarden run --config threadwarden.yaml', 'starts the daemon on the simulator'],
];

const forShell = (path: string) => (/^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`);

async function runInit(folder: string): Promise<void> {
  const { indentedTable } = await import('../workbench/phrases.js');
  const { writeStarterFolder } = await import('../workbench/init/starter-folder.js');
  const files = writeStarterFolder(folder);
  const lines = [
    'Wrote',
    ...indentedTable(files.map(({ name, purpose }) => [name, purpose])),
    '',
    'Next',
    ...(resolve(folder) === process.cwd() ? [] : [`  cd ${forShell(folder)}`]),
    ...indentedTable(NEXT),
    '',
    'Then put your own subsystems under "sources" in threadwarden.yaml, and follow the steps atop policy.rules.',
  ];
  await print(lines.join('\n'));
}

export function init(program: Command): void {
  program
    .command('init')
    .description('write a commented configuration, and a starter policy in warn mode with its tests')
    .argument('[dir]', 'the folder; nothing in it is overwritten', '.')
    .action(runInit);
}
