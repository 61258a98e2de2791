// Input past each stated limit, with the words that must refuse it. The benchmark times these; a test runs them too.
import { truncateSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

export const HEAP_CAP = '--max-old-space-size=512';
export const SMALL_POLICY = 'LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL)\n';

const MIB = 1024 * 1024;
const opening = () => `{"ssid":"DB2A","at":"${new Date().toISOString()}","threads":[`;
const tokens = (count) => Array.from({ length: count }, (_, i) => i + 1);

const tooManyThreads = () =>
  `${opening()}${tokens(200_001).map((token) => `{"token":${token},"plan":"HRPAY","cpu":1}`)}]}\n`;
const tooManyRows = () =>
  `ssid,at,token\n${tokens(200_001)
    .map((token) => `DB2A,2026-03-02T09:00:00Z,${token}\n`)
    .join('')}`;

/** 60 MiB of text that would parse to well over a gigabyte. */
const tooDense = () => `${opening()}{"token":1,"locks":[${'{},'.repeat(20 * MIB)}{}]}]}\n`;

const endlessName = () => `${opening()}{"token":1,"plan":"${'A'.repeat(MIB)}`;

/** About a megabyte that expands to a gigabyte. */
const gzipBomb = () => Buffer.concat([gzipSync(endlessName()), ...Array(1024).fill(gzipSync('A'.repeat(MIB)))]);

/** Ordinary LIMITs, as many as fit. */
export function policyOfSize(bytes) {
  const lines = [];
  for (let size = 0; ;) {
    const n = String(lines.length).padStart(6, '0');
    const line = `LIMIT POLICY_ID(L${n}) PLAN(P${n}%) AUTHID(U${n},V${n}) MAX_CPU(60) UOW_GETPAGES(900000) ACTION(WARN,CANCEL)\n`;
    if ((size += line.length) > bytes) return lines.join('');
    lines.push(line);
  }
}

export const MAX_POLICY_BYTES = 16 * MIB;
export const tooLongPolicy = () => SMALL_POLICY.padEnd(MAX_POLICY_BYTES + 1);

export const fullPolicy = () => policyOfSize(MAX_POLICY_BYTES);
const densePolicy = () => 'LIMIT '.padEnd(MAX_POLICY_BYTES, 'A(1)');
const denseYaml = () => '- limit: { plan: ['.padEnd(MAX_POLICY_BYTES, 'A,');

/** About the most that is let into a heap of 512 MB. */
export const FITTING_POLICY_BYTES = 3 * MIB;

const REPLAY = ['replay', '--policy', 'small.rules'];
const THREADS = /over 200,000 threads/;
const BYTES = /over 256 MiB/;
export const MEMORY = /more than this process has memory for/;
export const POLICY = /16 MiB/;

export const FILES = [
  { name: '200,001 threads', file: 'many.jsonl', content: tooManyThreads, command: REPLAY, words: THREADS },
  { name: '200,001 threads in CSV', file: 'many.csv', content: tooManyRows, command: REPLAY, words: THREADS },
  {
    name: 'a snapshot of 1 GiB',
    file: 'long.jsonl',
    content: endlessName,
    size: 1024 * MIB,
    command: REPLAY,
    words: BYTES,
  },
  { name: 'a snapshot too dense for the heap', file: 'dense.jsonl', content: tooDense, command: REPLAY, words: MEMORY },
  {
    name: 'gzip that expands to 1 GiB',
    file: 'bomb.jsonl.gz',
    content: gzipBomb,
    command: REPLAY,
    words: /over 500 times/,
  },
  {
    name: 'a policy one byte over 16 MiB',
    file: 'long.rules',
    content: tooLongPolicy,
    command: ['check'],
    words: POLICY,
  },
  {
    name: '16 MiB of policies, too many for the heap',
    file: 'full.rules',
    content: fullPolicy,
    command: ['check'],
    words: MEMORY,
  },
  { name: '16 MiB of operands', file: 'dense.rules', content: densePolicy, command: ['check'], words: MEMORY },
  { name: '16 MiB of YAML', file: 'dense.yaml', content: denseYaml, command: ['check'], words: MEMORY },
  {
    name: 'a policy of 1 GiB',
    file: 'huge.rules',
    content: tooLongPolicy,
    size: 1024 * MIB,
    command: ['check'],
    words: POLICY,
  },
];

/** Writes one of FILES, and returns the arguments that read it from that folder. What `size` adds takes no disk. */
export function prepare(folder, { file, content, size, command }) {
  writeFileSync(join(folder, 'small.rules'), SMALL_POLICY);
  writeFileSync(join(folder, file), content());
  if (size) truncateSync(join(folder, file), size);
  return [...command, file];
}

const whole = (content) => () => [content()];
const gibibyte = () => [endlessName(), ...Array(1023).fill(Buffer.alloc(MIB, 'A'))];

/** Each is answered with 413. */
export const REQUESTS = [
  { name: '200,001 threads', pieces: whole(tooManyThreads), words: THREADS },
  { name: 'a snapshot of 1 GiB, announced', pieces: gibibyte, headers: { 'content-length': 2 ** 30 }, words: BYTES },
  { name: 'a snapshot of 1 GiB, in chunks', pieces: gibibyte, words: BYTES },
  { name: 'a snapshot too dense for the heap', pieces: whole(tooDense), words: MEMORY },
  {
    name: 'gzip that expands to 1 GiB',
    pieces: whole(gzipBomb),
    headers: { 'content-encoding': 'gzip' },
    words: BYTES,
  },
  {
    name: 'any other body over 1 MiB',
    path: 'rule-refresh',
    pieces: whole(() => '{}'.padEnd(MIB + 1)),
    words: /1 MiB/,
  },
];

/** Sends the pieces until the answer comes, as curl does: `{ status, detail }`. */
export function send(url, { path = 'snapshots', headers }, pieces) {
  return new Promise((resolve, reject) => {
    const options = { method: 'POST', agent: false, headers: { 'content-type': 'application/json', ...headers } };
    let next = 0;
    const outgoing = request(`${url}/api/v1/${path}`, options, (response) => {
      next = Infinity;
      response.toArray().then((chunks) => {
        resolve({ status: response.statusCode, detail: JSON.parse(Buffer.concat(chunks)).detail });
        outgoing.destroy();
      }, reject);
    });
    const write = () =>
      next < pieces.length ? outgoing.write(pieces[next++], () => setImmediate(write)) : outgoing.end();
    outgoing.on('error', reject);
    write();
  });
}
