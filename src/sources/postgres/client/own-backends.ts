export const BACKEND = `pid || '/' || extract(epoch FROM backend_start)`;

/** A pooler lends a backend to others too, and it has our application name only during our transactions. */
export const POOLED_BACKEND = `${BACKEND} || '/' || application_name`;

/**
 * The backend of each of this process's connections to any server, the store's among them. They are known by process ID
 * and start, which only the server chooses: an application name alone can be copied by anyone.
 */
export const ownBackends = new Map<object, string>();

export const listOwnBackends = (): string[] => [...ownBackends.values()];

/** $1 is `listOwnBackends()`. */
export const OWN_BACKEND = `(pid = pg_backend_pid() OR ${BACKEND} = ANY($1::text[]) OR ${POOLED_BACKEND} = ANY($1::text[]))`;
