import { Argument, type Command } from 'commander';
import type { SchemaName } from '../workbench/schemas.js';
import { print } from './output.js';

const NAMES: SchemaName[] = ['config', 'policy', 'policy-test'];

export function schema(program: Command): void {
  program
    .command('schema')
    .description('print a JSON Schema, for editors')
    .addArgument(new Argument('<name>', 'the kind of file that it describes').choices(NAMES))
    .action(async (name: SchemaName) => {
      const { schemaText } = await import('../workbench/schemas.js');
      await print(schemaText(name));
    });
}
