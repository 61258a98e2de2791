# yaml-language-server: $schema=../schemas/policy-test.schema.json
policy: demo.rules
defaults: { plan: APPPLAN, status: T, where: DB2, commits: 0, rollbacks: 0 }

tests:
  - name: a remote query is warned twice and cancelled, and its end is confirmed
    timeline:
      - { at: 0, until: 4s, threads: [{ token: 1, connectionType: DRDA, cpu: 1s, ziipCpu: 1.5s }] }
      - { at: 6s, threads: [] }
    expect:
      - { at: 0, token: 1, policy: ADHOC_QUERY, action: Warn }
      - { at: 2s, token: 1, policy: ADHOC_QUERY, action: Warn }
      - { at: 4s, token: 1, policy: ADHOC_QUERY, action: Cancel }
      - { at: 6s, token: 1, policy: ADHOC_QUERY, action: Cancel, status: Successful }

  - name: a job that ignores the cancel is forced, and a utility is spared
    timeline:
      - at: 0
        until: 8s
        threads:
          - { token: 1, connectionType: TSO, connection: BATCH, where: PGM, cpu: 5s }
          - { token: 2, connectionType: UTILITY, cpu: 5s }
    expect:
      - { at: 0, token: 1, policy: BATCH_LOOP, action: Warn }
      - { at: 0, token: 2, policy: BATCH_LOOP, action: Warn }
      - { at: 2s, token: 1, policy: BATCH_LOOP, action: Warn }
      - { at: 2s, token: 2, policy: BATCH_LOOP, action: Warn }
      - { at: 4s, token: 1, policy: BATCH_LOOP, action: Cancel }
      - { at: 4s, token: 2, policy: BATCH_LOOP, action: Cancel, status: Suppressed }
      - { at: 8s, token: 1, policy: BATCH_LOOP, action: Force }

  - name: a thread that is rolling back is not forced
    timeline:
      - { at: 0, until: 4s, threads: [{ token: 1, rowsUpdated: 150001 }] }
      - { at: 6s, until: 20s, threads: [{ token: 1, status: D }] }
    expect:
      - { at: 0, token: 1, policy: NO_COMMIT, action: Warn }
      - { at: 2s, token: 1, policy: NO_COMMIT, action: Warn }
      - { at: 4s, token: 1, policy: NO_COMMIT, action: Cancel }

  - name: only the head of a lock chain is cancelled
    timeline:
      - { at: 0, until: 6s, threads: [{ token: 1 }, { token: 10, count: 4, blockedBy: [1] }] }
    expect:
      - { at: 2s, token: 1, policy: LOCK_HOLDER, action: Warn }
      - { at: 4s, token: 1, policy: LOCK_HOLDER, action: Warn }
      - { at: 6s, token: 1, policy: LOCK_HOLDER, action: Cancel }

  - name: a silent connection is dropped
    timeline:
      - at: 0
        until: 6s
        threads: [{ token: 1, connectionType: DRDA, status: R2, where: IDLE, idle: 45s, grow: { idle: 2s } }]
    expect:
      - { at: 2s, token: 1, policy: IDLE_CLIENT, action: Warn }
      - { at: 4s, token: 1, policy: IDLE_CLIENT, action: Warn }
      - { at: 6s, token: 1, policy: IDLE_CLIENT, action: Cancel }
