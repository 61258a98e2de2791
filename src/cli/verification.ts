import type { Verification } from '../store/audit/verify.js';
import { counted, formatCount, formatTable } from '../text/format.js';
import { print } from './output.js';

/** Prints each hash chain's result, and sets exit code 1 if one is broken. */
export async function printVerification({ ok, chains }: Verification): Promise<void> {
  if (!ok) process.exitCode = 1;
  const lines = chains.map(({ ssid, rows, pruned, headId, headHash, fault }) => [
    ssid,
    formatCount(rows),
    formatCount(pruned),
    String(headId ?? '-'),
    headHash ?? '-',
    fault?.message ?? 'sound',
  ]);
  const header = ['Subsystem', 'Sound rows', 'Pruned', 'Head', 'Head hash', 'Result'];
  if (lines.length) await print(`${formatTable([header, ...lines])}\n`);
  const rows = chains.reduce((sum, chain) => sum + chain.rows, 0);
  const broken = chains.filter(({ fault }) => fault).length;
  const all = counted(chains.length, 'chain');
  await print(ok ? `OK: ${counted(rows, 'row')} in ${all}.` : `FAILED: a fault in ${broken} of ${all}.`);
}
