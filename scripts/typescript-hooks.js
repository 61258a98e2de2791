// Node's module hooks that run TypeScript through esbuild, with no type check. `npm run typecheck` does that.
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { transform } from 'esbuild';

/** An import names a .js file, as it will be after the build. The .ts file stands in where there is none. */
export function resolve(specifier, context, next) {
  if (/^\.\.?\/.*\.js$/.test(specifier) && context.parentURL?.startsWith('file:')) {
    const source = specifier.replace(/js$/, 'ts');
    const exists = (path) => existsSync(new URL(path, context.parentURL));
    if (!exists(specifier) && exists(source)) return next(source, context);
  }
  return next(specifier, context);
}

export async function load(url, context, next) {
  if (!/^file:.*\.ts$/.test(url)) return next(url, context);
  const path = fileURLToPath(url);
  const { code } = await transform(readFileSync(path, 'utf8'), {
    loader: 'ts',
    target: `node${process.versions.node}`,
    sourcefile: path,
    sourcemap: 'inline',
  });
  return { format: 'module', source: code, shortCircuit: true };
}
