import Type, { type Static } from 'typebox';
import { EXIT_SETTINGS } from '../exits/settings.js';
import { NOTIFY_SETTINGS } from '../notify/settings.js';
import { SOURCE_TYPES, sourceSchema } from '../sources/registry.js';
import type { SourceType } from '../sources/source.js';
import { RetentionSetting } from '../store/audit/retention-setting.js';

export const DEFAULT_HOST = '127.0.0.1';
export const DEFAULT_PORT = 9750;
export const DEFAULT_STORE = 'data/threadwarden.db';
export const DEFAULT_LEASE = 15;

export const MODES = ['warn', 'cancel'] as const;
export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export const ROLES = ['viewer', 'operator', 'admin', 'collector'] as const;
export type Role = (typeof ROLES)[number];

const closed = { additionalProperties: false };
const text = (description: string) => Type.String({ minLength: 1, description });
const url = (description: string) => Type.String({ pattern: '^https?://[^\\s/?#@]+(/[^\\s?#]*)?$', description });

const Http = Type.Object(
  {
    host: Type.Optional(text(`The address to listen on. Default: ${DEFAULT_HOST}. Any but loopback needs tokens.`)),
    port: Type.Optional(
      Type.Integer({ minimum: 0, maximum: 65_535, default: DEFAULT_PORT, description: '0 takes any free port.' }),
    ),
    publicUrl: Type.Optional(url('The http:// or https:// address where people reach the console; for links.')),
    tls: Type.Optional(
      Type.Object(
        { cert: text('A PEM file with the certificate and its chain.'), key: text('A PEM file with the key.') },
        { ...closed, description: 'Serve HTTPS.' },
      ),
    ),
  },
  closed,
);

const Token = Type.Object(
  {
    name: Type.String({ pattern: '^\\P{Cc}{1,64}$', description: 'Up to 64 characters; goes into the audit trail.' }),
    role: Type.Enum(ROLES, { description: 'viewer < operator < admin; a collector only pushes.' }),
    token: Type.String({ pattern: '^[!-~]+$', description: 'A token is printable ASCII with no blanks.' }),
  },
  closed,
);

const Log = Type.Object(
  {
    level: Type.Optional(Type.Enum(LOG_LEVELS, { description: "Default: by the policy's MSG_DISPLAY, else info." })),
    format: Type.Optional(Type.Enum(['json', 'pretty'], { description: 'Default: pretty on a terminal, else json.' })),
  },
  closed,
);

const Replica = Type.Object(
  {
    name: Type.Optional(text('For people to tell the replicas apart. Default: the host name.')),
    address: Type.Optional(url('The http:// or https:// address where the other replicas reach this one.')),
    lease: Type.Optional(
      Type.Number({ minimum: 1, maximum: 600, default: DEFAULT_LEASE, description: 'Seconds that a lease lasts.' }),
    ),
  },
  { ...closed, description: 'For daemons that share a PostgreSQL store.' },
);

const PostgresStore = Type.Object(
  {
    url: text('A postgres:// URL.'),
    password: Type.Optional(text('As it is, with no percent-encoding.')),
    schema: Type.Optional(text("The schema for the store's tables. It must exist.")),
  },
  closed,
);

export const StoreSetting = Type.Union([Type.String({ minLength: 1 }), PostgresStore], {
  description: `A SQLite file, or a postgres:// URL. Default: ${DEFAULT_STORE}.`,
});

/** `types` are the source types on offer: a program that embeds the daemon may add its own. */
export function configSchema(types: readonly SourceType[] = SOURCE_TYPES) {
  return Type.Object(
    {
      policy: text('The rule file.'),
      policyEncoding: Type.Optional(text('The code page of rule files that are not Unicode, such as cp273.')),
      mode: Type.Optional(Type.Enum([...MODES, 'WARN', 'CANCEL'], { description: "Beats the policy's MONITOR MODE." })),
      watch: Type.Optional(Type.Boolean({ default: false, description: 'Refresh when the rule file changes.' })),
      store: Type.Optional(StoreSetting),
      http: Type.Optional(Http),
      tokens: Type.Optional(Type.Array(Token, { description: 'With none, only loopback is served, without sign-in.' })),
      sources: Type.Array(sourceSchema(types), { minItems: 1, description: 'Where the threads come from.' }),
      statements: Type.Optional(
        Type.Boolean({ default: true, description: "Keep each thread's SQL statement, with its literals masked." }),
      ),
      samples: Type.Optional(
        Type.Boolean({ default: true, description: "Keep samples of each thread's counters, for incidents." }),
      ),
      log: Type.Optional(Log),
      retention: Type.Optional(RetentionSetting),
      replica: Type.Optional(Replica),
      ...NOTIFY_SETTINGS,
      ...EXIT_SETTINGS,
    },
    { ...closed, title: 'threadwarden configuration' },
  );
}

export type Settings = Static<ReturnType<typeof configSchema>>;
export type TokenSetting = Static<typeof Token>;
