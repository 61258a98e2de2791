import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** A file that ships with the package, wherever that is installed. */
export const bundled = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const VERSION = (JSON.parse(readFileSync(bundled('package.json'), 'utf8')) as { version: string }).version;
