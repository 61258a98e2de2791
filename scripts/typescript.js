// usage: node --import ./scripts/typescript.js FILE.test.ts
// Runs one test file, and starts several times as quickly as tap's own TypeScript loader.
import { register } from 'node:module';

// Seconds for one file. No test asserts on time: this only ends one that hangs.
process.env.TAP_TIMEOUT ??= '900';
process.setSourceMapsEnabled(true);
register('./typescript-hooks.js', import.meta.url);
