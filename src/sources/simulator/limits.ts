export const DEFAULT_SEED = 1;
export const DEFAULT_THREADS = 200;
export const MAX_SEED = 2 ** 32 - 1;

/** With three parallel tasks each and a scenario's threads, this stays within what a snapshot may hold. */
export const MAX_THREADS = 35_000;
