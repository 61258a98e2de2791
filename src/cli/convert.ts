import { Option, type Command } from 'commander';
import type { PolicyFormat } from '../policy/convert/writers.js';
import { print } from './output.js';

export function convert(program: Command): void {
  program
    .command('convert')
    .description('turn a control file into YAML or back, and Thread/SENTRY assembler tables into statements')
    .argument(
      '<files...>',
      'at most one policy, and any TTS#TNA, TTS#TGI, TTS#TNS or TTS#TXR tables; - reads standard input',
    )
    .addOption(
      new Option('--to <format>', 'default: yaml for a lone control file, else rules').choices(['rules', 'yaml']),
    )
    .option('--encoding <name>', 'the code page of a file that is not Unicode, such as cp273')
    .action(async (paths: string[], { to, encoding }: { to?: PolicyFormat; encoding?: string }) => {
      const { readPolicyFile, reported } = await import('./policy-file.js');
      const { convertPolicy } = await import('../policy/convert/convert.js');
      const inputs = [];
      for (const path of paths) inputs.push({ ...(await readPolicyFile(path)), encoding });
      const { text, diagnostics } = convertPolicy(inputs, to);
      await print(reported(text, diagnostics).trimEnd());
    });
}
