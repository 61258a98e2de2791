import { readFile, stat } from 'node:fs/promises';
import { bundled, VERSION } from '../../config/package.js';
import { RequestError } from '../../daemon/request-error.js';
import type { App } from '../app.js';

const FILES = {
  '/': ['index.html', 'text/html'],
  '/assets/console.js': ['console.js', 'text/javascript'],
  '/assets/console.css': ['console.css', 'text/css'],
  '/assets/icon.svg': ['icon.svg', 'image/svg+xml'],
} as const;

/** The page holds no data, so it needs no token. It is read at each request: an idle daemon keeps none of it. */
export function consoleRoutes(app: App): void {
  for (const [url, [name, type]] of Object.entries(FILES)) {
    app.get(url, { schema: { hide: true } }, async ({ headers }, reply) => {
      const path = bundled(`dist/web/${name}`);
      const { size, mtimeMs } = await stat(path).catch(() => {
        throw new RequestError('unknown', 'the web console has not been built; run npm run build');
      });
      const etag = `"${VERSION}-${size}-${mtimeMs}"`;
      reply.header('etag', etag).header('cache-control', 'no-cache');
      if (headers['if-none-match'] === etag) return reply.code(304).send();
      return reply.type(`${type}; charset=utf-8`).send(await readFile(path));
    });
  }
}
