# yaml-language-server: $schema=../schemas/policy-test.schema.json
#
# Run these with "threadwarden test". Each test is a timeline of wakeups and
# every decision that must follow; any other decision fails it.
policy: starter.rules
# As the policy will run once you trust it.
mode: cancel
defaults: { plan: APPPLAN, authid: APPUSER, status: T, where: DB2, commits: 0, rowsUpdated: 0 }

tests:
  - name: in warn mode the policy only says what it would do
    mode: warn
    timeline:
      - { at: 0, until: 10m, threads: [{ token: 1, connectionType: CICS, cpu: 31s }] }
    expect:
      - { at: 0, token: 1, policy: ONLINE_RUNAWAY, action: Warn, method: would CANCEL }

  - name: a looping transaction is warned twice and then cancelled, and one at the limit is left alone
    timeline:
      - at: 0
        until: 6m
        threads:
          - { token: 1, connectionType: CICS, cpu: 31s, grow: { cpu: 55s } }
          - { token: 2, connectionType: CICS, cpu: 30s }
      - { at: 7m, threads: [{ token: 2 }] }
    expect:
      - { at: 0, token: 1, policy: ONLINE_RUNAWAY, action: Warn, reason: UOW CPU }
      - { at: 5m, token: 1, policy: ONLINE_RUNAWAY, action: Warn }
      - { at: 6m, token: 1, policy: ONLINE_RUNAWAY, action: Cancel }
      - { at: 7m, token: 1, policy: ONLINE_RUNAWAY, action: Cancel, status: Successful }

  - name: a reused thread that keeps committing is left alone, whatever it has used in all
    timeline:
      - at: 0
        until: 30m
        threads: [{ token: 1, connectionType: CICS, cpu: 2h, commits: 90000, grow: { cpu: 40s, commits: 500 } }]
    expect: []

  - name: utilities, system work, replication and monitors are never judged
    defaults: { connectionType: DRDA, cpu: 1h }
    timeline:
      - at: 0
        until: 10m
        threads:
          - { token: 1, connectionType: UTILITY }
          - { token: 2, plan: DSNUTIL }
          - { token: 3, authid: SYSOPR }
          - { token: 4, connectionType: IMSCTL }
          - { token: 5, plan: ASNQC11 }
          - { token: 6, plan: KO2PLAN }
          - { token: 10, count: 10, cpu: 1s, blockedBy: [1, 4] }
    expect: []

  - name: the cancel is held for SYSADM, and for a thread with much to roll back
    defaults: { connectionType: DRDA, cpu: 1m, ziipCpu: 5m }
    timeline:
      - at: 0
        until: 10m
        threads:
          - { token: 1, authid: SYSADM }
          - { token: 2, rowsUpdated: 1000001 }
    expect:
      - { at: 0, token: 1, policy: DDF_RUNAWAY, action: Warn }
      - { at: 0, token: 2, policy: DDF_RUNAWAY, action: Warn }
      - { at: 5m, token: 1, policy: DDF_RUNAWAY, action: Warn }
      - { at: 5m, token: 2, policy: DDF_RUNAWAY, action: Warn }
      - { at: 6m, token: 1, policy: DDF_RUNAWAY, action: Cancel, status: Suppressed, method: NO_ACTION }
      - { at: 6m, token: 2, policy: DDF_RUNAWAY, action: Cancel, status: Suppressed, method: ROLLBACK_LIMIT }

  - name: a query typed at a terminal is cancelled, and a job that never commits is only warned
    defaults: { connectionType: TSO, cpu: 11m }
    timeline:
      - at: 0
        until: 6m
        threads:
          - { token: 1, connection: TSO, plan: DSNESPCS }
          - { token: 2, connection: BATCH, rowsUpdated: 1000001 }
    expect:
      - { at: 0, token: 1, policy: ADHOC_RUNAWAY, action: Warn }
      - { at: 0, token: 2, policy: BATCH_NO_COMMIT, action: Warn }
      - { at: 5m, token: 1, policy: ADHOC_RUNAWAY, action: Warn }
      - { at: 6m, token: 1, policy: ADHOC_RUNAWAY, action: Cancel }

  - name: the head of a queue of ten is warned at the third wakeup
    timeline:
      - at: 0
        until: 5m
        threads:
          - { token: 1 }
          - { token: 10, count: 10, blockedBy: [1] }
    expect:
      - { at: 2m, token: 1, policy: BLOCKER, action: Warn }

  - name: a client that is idle inside its unit of work is ended, and the one that waits for it is not
    defaults: { connectionType: DRDA, sql: 3, getpages: 40, rowsUpdated: 2, pageLocks: 1 }
    timeline:
      - at: 0
        until: 37m
        threads:
          - { token: 1, where: COM }
          - { token: 2, blockedBy: [1], grow: { uowElapsed: 1m } }
      - { at: 38m, until: 50m, threads: [{ token: 2, blockedBy: [], where: COM, grow: { uowElapsed: 1m } }] }
    expect:
      - { at: 31m, token: 1, policy: DDF_ABANDONED, action: Warn, reason: UOW IDLE }
      - { at: 36m, token: 1, policy: DDF_ABANDONED, action: Warn }
      - { at: 37m, token: 1, policy: DDF_ABANDONED, action: Cancel }
      - { at: 38m, token: 1, policy: DDF_ABANDONED, action: Cancel, status: Successful }
