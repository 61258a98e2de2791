import { build } from 'esbuild';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = new URL('..', import.meta.url);

/** The bundle is a copy of these, so it carries their licences. */
const licences = ['preact', 'uplot'].map(
  (name) => `/*! ${name}\n${readFileSync(new URL(`node_modules/${name}/LICENSE`, root), 'utf8')}*/`,
);

await build({
  absWorkingDir: fileURLToPath(root),
  entryPoints: ['src/web/index.html', 'src/web/icon.svg', 'src/web/console.tsx', 'src/web/styles/console.css'],
  entryNames: '[name]',
  outdir: 'dist/web',
  loader: { '.html': 'copy', '.svg': 'copy' },
  bundle: true,
  minify: true,
  target: ['chrome123', 'firefox124', 'safari17.5'],
  footer: { js: licences.join('\n') },
  logLevel: 'warning',
});
