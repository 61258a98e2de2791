# yaml-language-server: $schema=../schemas/policy-test.schema.json
policy: cics.rules
mode: cancel
defaults: { plan: ORDERS, correlation: POOLORD1, connectionType: CICS, status: T, commits: 0, rowsUpdated: 0 }

tests:
  - name: a looping transaction is warned once and cancelled, unless it is one of CICS's own
    timeline:
      - at: 0
        until: 10s
        threads:
          - { token: 1, cpu: 11s }
          - { token: 2, sql: 500001 }
          - { token: 3, cpu: 11s, correlation: POOLCEMT }
          - { token: 4, cpu: 10s }
    expect:
      - { at: 0, token: 1, policy: CICS_LOOP, action: Warn, reason: UOW CPU }
      - { at: 0, token: 2, policy: CICS_LOOP, action: Warn, reason: UOW SQL }
      - { at: 10s, token: 1, policy: CICS_LOOP, action: Cancel }
      - { at: 10s, token: 2, policy: CICS_LOOP, action: Cancel }

  - name: a reused thread is judged on each transaction alone
    timeline:
      - at: 0
        until: 2m
        threads: [{ token: 1, cpu: 1h, commits: 90000, grow: { cpu: 5s, commits: 300 } }]
    expect: []

  - name: a scan is only warned
    timeline:
      - { at: 0, until: 2m, threads: [{ token: 1, getpages: 2000001 }] }
    expect:
      - { at: 0, token: 1, policy: CICS_SCAN, action: Warn }

  - name: a transaction that sits on its locks is cancelled, and one that has none is not
    defaults: { uowElapsed: 1m, where: PGM, sql: 5, getpages: 40 }
    timeline:
      - at: 0
        until: 80s
        threads:
          - { token: 1, rowsUpdated: 1, pageLocks: 1, grow: { uowElapsed: 10s } }
          - { token: 2, pageLocks: 0, grow: { uowElapsed: 10s } }
    expect:
      - { at: 70s, token: 1, policy: CICS_HOLDING, action: Warn, reason: UOW IDLE }
      - { at: 80s, token: 1, policy: CICS_HOLDING, action: Cancel }

  - name: a transaction that waits for a lock is left alone, also once it has the lock
    defaults: { rowsUpdated: 1, pageLocks: 1, where: DB2, sql: 5, getpages: 40 }
    timeline:
      - { at: 0, until: 10m, threads: [{ token: 1, blockedBy: [9], grow: { uowElapsed: 10s } }] }
      - { at: 610s, until: 11m, threads: [{ token: 1, blockedBy: [], where: PGM, grow: { uowElapsed: 10s } }] }
    expect: []
