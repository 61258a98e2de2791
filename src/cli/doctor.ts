import { writeFile } from 'node:fs/promises';
import type { Command } from 'commander';
import type { Finding } from '../daemon/doctor.js';
import type { RawReply } from '../sources/source.js';
import { counted, printable } from '../text/format.js';
import { fileError } from '../text/input-error.js';
import { print } from './output.js';
import { configOption } from './run.js';

async function saveBundle(file: string, replies: RawReply[]): Promise<Finding> {
  const subject = 'bundle';
  if (!replies.length)
    return { subject, result: 'failed', detail: 'no zosmf source replied, so there is nothing to save' };
  const { bundleOf } = await import('../sources/zosmf/bundle.js');
  const { VERSION } = await import('../config/package.js');
  try {
    const text = JSON.stringify({ version: VERSION, replies: bundleOf(replies) }, null, 2);
    await writeFile(file, `${text}\n`, { flag: 'wx', mode: 0o600 });
  } catch (error) {
    const exists = (error as NodeJS.ErrnoException).code === 'EEXIST';
    return {
      subject,
      result: 'failed',
      detail: exists ? `${file} exists; name a new file` : fileError(file, error).message,
    };
  }
  return {
    subject,
    result: 'ok',
    detail: `${file} has ${counted(replies.length, 'reply', 'replies')}; read it before you send it`,
  };
}

export function doctor(program: Command): void {
  program
    .command('doctor')
    .description('check the policy, the store, each source and each channel, and change nothing')
    .addOption(configOption())
    .option('--json', 'print the findings as one JSON list')
    .option('--bundle <file>', "save z/OSMF's replies, with names and addresses replaced, to report a mismatch")
    .action(async ({ config, json, bundle }: { config: string; json?: boolean; bundle?: string }) => {
      const { loadConfig } = await import('../config/config.js');
      const { examine } = await import('../daemon/doctor.js');
      const replies: RawReply[] = [];
      const findings = await examine(
        loadConfig(config),
        bundle === undefined ? undefined : (reply) => replies.push(reply),
      );
      if (bundle !== undefined) findings.push(await saveBundle(bundle, replies));
      const count = (wanted: string) => findings.filter(({ result }) => result === wanted).length;
      if (count('failed')) process.exitCode = 1;
      const lines = findings.map(({ result, subject, detail }) => {
        const text = `${subject}: ${detail}`.split('\n').map(printable).join('\n         ');
        return `${result.padEnd(8)} ${text}`;
      });
      const summary = `${counted(count('failed'), 'failure')}, ${counted(count('warning'), 'warning')}.`;
      await print(json ? JSON.stringify(findings) : [...lines, summary].join('\n'));
    });
}
