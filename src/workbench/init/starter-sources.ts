/** What `init --source` writes for one type of source. */
export interface StarterSource {
  watches: string;
  /** The name, under policies/, of its rules and their tests. */
  policy: string;
  /** The entry under `sources`. */
  settings: string;
  /** What the user must fill in. */
  setup: string;
}

export const STARTER_SOURCES: Partial<Record<string, StarterSource>> = {
  db2luw: {
    watches: 'Db2 for Linux, UNIX and Windows',
    policy: 'starter-db2luw',
    setup:
      'run "npm install ibm_db" beside threadwarden, name your database in threadwarden.yaml, and set DB2_PASSWORD',
    settings: `  ## One database. "threadwarden doctor" prints each GRANT that the user lacks.
  - type: db2luw
    ssid: LUW1
    host: db2.example.com
    port: 50000
    database: SAMPLE
    user: warden
    password: '\${DB2_PASSWORD}'
    ## For TLS: the server's certificate or its authority's, and its TLS port above.
    # ca: db2-server.pem
    ## Db2's timestamps are in the server's local time.
    # timezone: Europe/Paris
    ## Keeps what it sees, for replay and suggest.
    # record: recordings/
`,
  },
  postgres: {
    watches: 'PostgreSQL',
    policy: 'starter-postgres',
    setup: 'set PG_URL to postgres://role:password@host/database',
    settings: `  ## One server, with all its databases. Make its role with:
  ##   CREATE ROLE warden LOGIN PASSWORD '...' IN ROLE pg_read_all_stats, pg_signal_backend;
  - type: postgres
    ssid: PG1
    url: '\${PG_URL}'
    ## Keeps what it sees, for replay and suggest.
    # record: recordings/
`,
  },
  zosmf: {
    watches: 'Db2 for z/OS, through z/OSMF',
    policy: 'starter-zosmf',
    setup: 'name your z/OSMF and subsystem in threadwarden.yaml, and set ZOS_PASSWORD',
    settings: `  ## One subsystem, or one data-sharing member.
  - type: zosmf
    ssid: DB2P
    url: https://zos.example.com
    prefix: -DB2P
    user: WARDEN
    password: '\${ZOS_PASSWORD}'
    ## If your own authority signed z/OSMF's certificate.
    # ca: zosmf-ca.pem
    ## Keeps what it sees, for replay and suggest.
    # record: recordings/
`,
  },
  push: {
    watches: 'a collector of your own',
    policy: 'starter',
    setup: 'name your subsystem in threadwarden.yaml; a collector on another machine also needs http.host and tokens',
    settings: `  ## Your collector posts snapshots to /api/v1/snapshots, and gets the actions back.
  - type: push
    ssid: DB2P
    ## Keeps what it sees, for replay and suggest.
    # record: recordings/
`,
  },
};
