# yaml-language-server: $schema=../schemas/policy-test.schema.json
policy: batch.rules
mode: cancel
defaults: { plan: PAYBAT, connection: BATCH, connectionType: TSO, status: T, commits: 0, rowsUpdated: 0 }

tests:
  - name: a job that loops without SQL is warned, cancelled, and forced five minutes later, unless it waits for a lock
    defaults: { cpu: 0, sql: 10, getpages: 100 }
    timeline:
      - at: 0
        until: 61m
        threads:
          - { token: 1, where: PGM, grow: { cpu: 1m } }
          - { token: 2, grow: { cpu: 1m, sql: 900, getpages: 9000, commits: 5 } }
          - { token: 3, blockedBy: [1], grow: { cpu: 1m } }
    expect:
      - { at: 15m, token: 1, policy: BATCH_LOOP, action: Warn }
      # Each interval violates only once it is past 10 minutes of CPU, so the warnings are far apart.
      - { at: 45m, token: 1, policy: BATCH_LOOP, action: Warn }
      - { at: 56m, token: 1, policy: BATCH_LOOP, action: Cancel }
      - { at: 57m, token: 1, policy: BATCH_LOOP, action: Cancel, status: Overdue }
      - { at: 61m, token: 1, policy: BATCH_LOOP, action: Force }

  - name: a job that changes rows and does not commit is only warned
    timeline:
      - at: 0
        until: 1h
        threads:
          - { token: 1, grow: { rowsUpdated: 20000 } }
          - { token: 2, grow: { rowsUpdated: 20000, commits: 1 } }
    expect:
      - { at: 15m, token: 1, policy: BATCH_NO_COMMIT, action: Warn }

  - name: heavy reading by day is warned, unless it is a utility's or replication's
    defaults: { getpages: 0 }
    timeline: &heavy
      - at: 0
        until: 10m
        threads:
          - { token: 1, grow: { getpages: 10000000 } }
          - { token: 2, plan: DSNUTIL, grow: { getpages: 10000000 } }
          - { token: 3, plan: ASNQC11, grow: { getpages: 10000000 } }
    expect:
      - { at: 6m, token: 1, policy: BATCH_BY_DAY, action: Warn }

  - name: the same at night is left alone
    start: 2026-03-02 22:00:00
    defaults: { getpages: 0 }
    timeline: *heavy
    expect: []
