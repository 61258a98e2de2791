// The browser console imports this file: it must need nothing from Node.
import type { Caller } from './app.js';

const RANKS = ['viewer', 'operator', 'admin'];

/** A collector and a peer stand outside the ranks: neither may do anything else, and nobody else does their job. */
export function mayAct({ role }: Caller, needed: Caller['role']): boolean {
  if (role === 'local' || role === needed) return true;
  return RANKS.includes(needed) && RANKS.indexOf(role) > RANKS.indexOf(needed);
}
