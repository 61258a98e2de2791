import { closeSync, lstatSync, mkdirSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { bundled } from '../../config/package.js';
import { listed } from '../../text/format.js';
import { fileError, InputError } from '../../text/input-error.js';
import { SCHEMA_NAMES, schemaText } from '../schemas.js';
import { STARTER_CONFIG, starterConfig } from './starter-config.js';
import type { StarterSource } from './starter-sources.js';

export interface StarterFile {
  name: string;
  purpose: string;
  text: string;
}

const shipped = (name: string) => readFileSync(bundled(`policies/${name}`), 'utf8');

function starterFiles(source: StarterSource | undefined): StarterFile[] {
  const policy = source?.policy ?? 'starter';
  const tests = shipped(`${policy}.test.yaml`)
    .replace('$schema=../schemas/', '$schema=schemas/')
    .replace(`policy: ${policy}.rules`, 'policy: policy.rules');
  const scenario = shipped('scenarios/bad-night.yaml')
    .replace('policies/scenarios/bad-night.yaml', 'scenario.yaml')
    .replace('my.rules', 'policy.rules');
  const watches = source?.watches ?? 'a simulated Db2';
  const config = source
    ? starterConfig(`## threadwarden's configuration, for ${watches}.`, source.settings)
    : STARTER_CONFIG;
  return [
    { name: 'threadwarden.yaml', purpose: `the configuration, set to ${watches}`, text: config },
    { name: 'policy.rules', purpose: 'a first policy, in warn mode', text: shipped(`${policy}.rules`) },
    { name: 'policy.test.yaml', purpose: "the policy's tests", text: tests },
    ...(source ? [] : [{ name: 'scenario.yaml', purpose: 'what goes wrong in the simulated Db2', text: scenario }]),
    ...SCHEMA_NAMES.map((name) => {
      return { name: `schemas/${name}.schema.json`, purpose: 'for your editor', text: `${schemaText(name)}\n` };
    }),
  ];
}

/** Whether anything is at the path, a dangling symbolic link included. */
function isTaken(path: string): boolean {
  try {
    return !!lstatSync(path, { throwIfNoEntry: false });
  } catch {
    return false;
  }
}

/** Writes every starter file or none, and never over anything that is there. */
export function writeStarterFolder(folder: string, source?: StarterSource): StarterFile[] {
  const files = starterFiles(source).map((file) => ({ ...file, name: join(folder, file.name) }));
  const taken = files.map(({ name }) => name).filter(isTaken);
  if (taken.length) {
    const verb = taken.length === 1 ? 'exists' : 'exist';
    throw new InputError(`${listed(taken)} already ${verb}, so nothing was written; name another folder`);
  }
  const made: string[] = [];
  for (const { name, text } of files) {
    try {
      mkdirSync(dirname(name), { recursive: true });
      const file = openSync(name, 'wx');
      made.push(name);
      try {
        writeFileSync(file, text);
      } finally {
        closeSync(file);
      }
    } catch (error) {
      for (const path of made) rmSync(path);
      const { code = '', syscall } = error as NodeJS.ErrnoException;
      if (syscall !== 'mkdir' || !['EEXIST', 'ENOTDIR'].includes(code)) throw fileError(name, error);
      throw new InputError(`${dirname(name)}: a file is in the way of this folder, so nothing was written`);
    }
  }
  return files;
}
