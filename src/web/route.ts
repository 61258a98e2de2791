import { Cell } from './cell.js';

/** `#/audit/12?plan_name=HR%25` is page `audit`, parts `['12']` and that query. */
export interface Route {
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

function read(): Route {
  const [path = '', ...query] = location.hash.slice(1).split('?');
  const [page = '', ...parts] = path.split('/').filter(Boolean).map(decoded);
  return { page, parts, query: new URLSearchParams(query.join('?')) };
}

export const route = new Cell(read());
addEventListener('hashchange', () => route.set(read()));

/** A query with some parameters replaced. An empty one is left out. */
export function amended(query: Query, amendments: Record<string, string | number | undefined> = {}): URLSearchParams {
  const result = query instanceof URLSearchParams ? new URLSearchParams(query) : amended(new URLSearchParams(), query);
  for (const [name, value = ''] of Object.entries(amendments)) {
    if (value === '') result.delete(name);
    else result.set(name, String(value));
  }
  return result;
}

export function pathTo(parts: (string | number)[], query: Query = {}): string {
  const search = amended(query).toString();
  return `/${parts.map(encodeURIComponent).join('/')}${search && `?${search}`}`;
}

export const linkTo = (parts: (string | number)[], query?: Query): string => `#${pathTo(parts, query)}`;

export function go(link: string, { replace = false } = {}): void {
  if (link === location.hash) return;
  history[replace ? 'replaceState' : 'pushState'](null, '', link);
  route.set(read());
}
