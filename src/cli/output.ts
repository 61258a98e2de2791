import { once } from 'node:events';

/** Writes a result, and waits for a slow reader so that long output takes no memory. */
export async function print(text: string): Promise<void> {
  if (!process.stdout.write(`${text}\n`)) await once(process.stdout, 'drain');
}
