export const BACKEND = `pid || '/' || extract(epoch FROM backend_start)`;

/**
 * This process's backends on any server, the store's among them, as `BACKEND` writes them. They are known by process ID
 * and start, which only the server chooses: an application name can be copied by anyone.
 */
export const ownBackends = new Set<string>();
