// What the daemon and the driver's process say to each other. Each request but `close` gets one reply.

export interface Login {
  connectionString: string;
  /** The folder of the ibm_db package. */
  driver: string | undefined;
}

export type Request = { open: Login } | { sql: string } | { close: true };

export interface Fault {
  message: string;
  sqlstate?: string;
  sqlcode?: number;
  /** ibm_db is not installed, or is but cannot be loaded. */
  driver?: 'missing' | 'broken';
}

export interface Reply {
  rows?: unknown[];
  fault?: Fault;
}
