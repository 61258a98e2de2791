// The browser console imports this file: it must need nothing from Node.
import type { Caller } from './app.js';

const RANKS = ['viewer', 'operator', 'admin'];

/** Whether the caller has the needed role or a higher one. `collector` and `peer` are unranked: they match exactly. */
export function mayAct({ role }: Caller, needed: Caller['role']): boolean {
  if (role === 'local' || role === needed) return true;
  return RANKS.includes(needed) && RANKS.indexOf(role) > RANKS.indexOf(needed);
}
