# yaml-language-server: $schema=../schemas/policy-test.schema.json
policy: adhoc.rules
mode: cancel
defaults: { plan: DSNESPCS, authid: ANALYST, connection: TSO, connectionType: TSO, commits: 0, rowsUpdated: 0 }

tests:
  - name: by day a costly query is warned twice and cancelled, but a DBA's is never ended
    timeline:
      - at: 0
        until: 150s
        threads:
          - { token: 1, cpu: 1m, ziipCpu: 61s }
          - { token: 2, cpu: 3m, authid: DBA01 }
          - { token: 3, cpu: 2m }
          - { token: 4, cpu: 1h, plan: PAYROLL }
    expect:
      - { at: 0, token: 1, policy: ADHOC_DAY, action: Warn }
      - { at: 0, token: 2, policy: ADHOC_DAY, action: Warn }
      - { at: 2m, token: 1, policy: ADHOC_DAY, action: Warn }
      - { at: 2m, token: 2, policy: ADHOC_DAY, action: Warn }
      - { at: 150s, token: 1, policy: ADHOC_DAY, action: Cancel }
      - { at: 150s, token: 2, policy: ADHOC_DAY, action: Cancel, status: Suppressed, method: NO_ACTION }

  - name: on a Saturday only the higher limit applies
    start: 2026-03-07 09:00:00
    timeline:
      - at: 0
        until: 150s
        threads:
          - { token: 1, cpu: 20m }
          - { token: 2, cpu: 21m }
    expect:
      - { at: 0, token: 2, policy: ADHOC_ANY_TIME, action: Warn }
      - { at: 2m, token: 2, policy: ADHOC_ANY_TIME, action: Warn }
      - { at: 150s, token: 2, policy: ADHOC_ANY_TIME, action: Cancel }

  - name: rows left locked are cancelled, and a session that is quiet, busy or waiting is not
    defaults: { sql: 4, getpages: 90, where: PGM, pageLocks: 1 }
    timeline:
      - at: 0
        until: 18m
        threads:
          - { token: 1, rowsUpdated: 1 }
          - { token: 2, pageLocks: 0, uowElapsed: 1h }
          - { token: 3, rowsUpdated: 1, grow: { sql: 1, getpages: 5 } }
          - { token: 4, rowsUpdated: 1, blockedBy: [1] }
    expect:
      - { at: 930s, token: 1, policy: ADHOC_LEFT_OPEN, action: Warn, reason: UOW IDLE }
      - { at: 1050s, token: 1, policy: ADHOC_LEFT_OPEN, action: Warn }
      - { at: 18m, token: 1, policy: ADHOC_LEFT_OPEN, action: Cancel }
