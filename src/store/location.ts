import { describeUrl, parseUrl } from '../sources/postgres/client/url.js';
import { InputError } from '../text/input-error.js';

const SCHEME = /^([a-z][a-z\d+.-]+):\/\//i;

export const isPostgres = (location: string): boolean => /^postgres(ql)?:\/\//i.test(location);

/** Fit for a log or an error: a URL loses its password, and its parameters, which may hold one. */
export function describeLocation(location: string): string {
  const scheme = SCHEME.exec(location)?.[0];
  if (scheme === undefined) return location;
  if (isPostgres(location)) return describeUrl(location) ?? `${scheme}...`;
  const url = URL.parse(location);
  // A password with a bare / ? or # in it moves the @ out of the host, and itself into what would be shown.
  if (!url || `${url.pathname}${url.search}${url.hash}`.includes('@')) return `${scheme}...`;
  return `${scheme}${url.username && `${url.username}@`}${url.host}${url.pathname}`;
}

/** What is amiss in a URL that works. One that does not is refused when the store is opened. */
export function locationWarnings(location: string): string[] {
  try {
    return isPostgres(location) ? parseUrl(location).warnings.map((warning) => `url ${warning}`) : [];
  } catch {
    return [];
  }
}

export function checkLocation(location: string): void {
  const name = describeLocation(location);
  if (location === '') throw new InputError('the store needs a path or a postgres:// URL');
  if (!SCHEME.test(location)) return;
  if (!isPostgres(location)) throw new InputError(`${name}: a store is a path or a postgres:// URL`);
}
