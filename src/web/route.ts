import { Cell } from './cell.js';

/** `#/audit/12?plan_name=HR%25` is page `audit`, parts `['12']` and that query. */
export interface HashRoute {
  page: string;
  parts: string[];
  query: URLSearchParams;
}

export type Query = URLSearchParams | Record<string, string | number | undefined>;

function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

function read(): HashRoute {
  const [path = '', ...query] = location.hash.slice(1).split('?');
  const [page = '', ...parts] = path.split('/').filter(Boolean).map(decoded);
  return { page, parts, query: new URLSearchParams(query.join('?')) };
}

export const route = new Cell(read());
addEventListener('hashchange', () => route.set(read()));

/** A query with some parameters replaced. An empty one is left out. */
export function withParameters(
  query: Query,
  changes: Record<string, string | number | undefined> = {},
): URLSearchParams {
  const result =
    query instanceof URLSearchParams ? new URLSearchParams(query) : withParameters(new URLSearchParams(), query);
  for (const [name, value = ''] of Object.entries(changes)) {
    if (value === '') result.delete(name);
    else result.set(name, String(value));
  }
  return result;
}

export function pathTo(parts: (string | number)[], query: Query = {}): string {
  const search = withParameters(query).toString();
  return `/${parts.map(encodeURIComponent).join('/')}${search && `?${search}`}`;
}

export const linkTo = (parts: (string | number)[], query?: Query): string => `#${pathTo(parts, query)}`;

export function go(link: string, { replace = false } = {}): void {
  if (link === location.hash) return;
  history[replace ? 'replaceState' : 'pushState'](null, '', link);
  route.set(read());
}
