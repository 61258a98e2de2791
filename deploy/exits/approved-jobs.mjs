#!/usr/bin/env node
// Spares the jobs that are on an approved list, and leaves every other thread to its policy.
//
//   exits:
//     APPROVED: { command: exits/approved-jobs.mjs, args: [exits/approved-jobs.txt] }
//
// The list is read at every call, so it can change without a refresh. If it cannot be read or has a bad line, the exit
// fails, and a failed exit never lets a cancel through.
import { readFileSync } from 'node:fs';
import { json } from 'node:stream/consumers';

const APPROVAL = /^(\S+)\s+(\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d)?(?:Z|[+-]\d\d:\d\d))\s+(.+)$/;

function readApprovals(file) {
  const lines = readFileSync(file, 'utf8').split('\n');
  return lines.flatMap((written, index) => {
    const line = written.trim();
    if (!line || line.startsWith('*')) return [];
    const [, job, instant, why] = APPROVAL.exec(line) ?? [];
    const until = Date.parse(instant);
    if (Number.isNaN(until)) throw new Error(`${file}:${index + 1}: expected JOBNAME 2026-03-31T06:00Z reason`);
    return { job: job.toUpperCase(), until, why };
  });
}

try {
  const { at, thread } = await json(process.stdin);
  const approval = readApprovals(process.argv[2]).find(
    ({ job, until }) => job === thread.jobname?.trim().toUpperCase() && Date.parse(at) < until,
  );
  const answer = approval
    ? { handled: true, notifyUser: false, method: `Spared as an approved job: ${approval.why}` }
    : { handled: false };
  console.log(JSON.stringify(answer));
} catch (error) {
  // The last line of standard error goes into the Failed row.
  console.error(error.message);
  process.exitCode = 1;
}
