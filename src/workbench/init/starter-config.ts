/** What `init` writes. `##` starts a remark and `# ` a setting that is switched off; a test switches them all on. */
export const starterConfig = (
  introduction: string,
  sources: string,
): string => `# yaml-language-server: $schema=schemas/config.schema.json

${introduction}
##
## To switch a setting on, remove the "# " before its lines. Paths are relative
## to this file. \${NAME} reads the environment, and \${file:PATH} a secret file.

## The rules. They say MODE(WARN): violations are recorded, and no thread is ended.
policy: policy.rules

## Refresh when the rule file changes, with the same checks as "threadwarden refresh".
# watch: true

## The audit trail: a SQLite file, or a postgres:// URL that replicas can share.
store: data/threadwarden.db

## The console and the API. Any address but loopback needs tokens.
http:
  host: 127.0.0.1
  port: 9750

## Roles: viewer < operator < admin; a collector only pushes snapshots.
## Make a token with: openssl rand -base64 24
# tokens:
#   - { name: dba, role: admin, token: '\${DBA_TOKEN}' }
#   - { name: collector, role: collector, token: '\${COLLECTOR_TOKEN}' }

sources:
${sources}
## Mail, for the EMAIL_IDS of a NOTIFY_LIST.
# smtp:
#   url: smtp://mail.example.com:587
#   from: threadwarden@example.com
#   user: threadwarden
#   password: '\${SMTP_PASSWORD}'

## For the WEBHOOKS of a NOTIFY_LIST. The format is json, slack or teams.
# webhooks:
#   oncall: { url: '\${ONCALL_URL}', format: slack }
`;

export const STARTER_CONFIG = starterConfig(
  `## threadwarden's configuration. As it stands it watches a simulated Db2, and
## touches nothing real:  threadwarden run --config threadwarden.yaml`,
  `  ## Remove this one when you add your own.
  - type: simulator
    ssid: DB2A
    threads: 200
    scenario: scenario.yaml

  ## Db2 for z/OS, through z/OSMF's console services. "record" keeps what it
  ## sees, for replay and suggest; any source takes it.
  # - type: zosmf
  #   ssid: DB2P
  #   url: https://zos.example.com
  #   prefix: -DB2P
  #   user: WARDEN
  #   password: '\${ZOS_PASSWORD}'
  #   record: recordings/

  ## Your own collector posts snapshots to /api/v1/snapshots, and gets the actions back.
  # - type: push
  #   ssid: DB2C

  ## The sessions of a PostgreSQL server.
  # - type: postgres
  #   ssid: PG1
  #   url: '\${PG_URL}'

  ## A recording, played at 60 times its speed.
  # - type: recording
  #   path: monday.jsonl
  #   speed: 60
`,
);
