# yaml-language-server: $schema=../schemas/policy-test.schema.json
#
# Run these with "threadwarden test". Each test is a timeline of wakeups and
# every decision that must follow; any other decision fails it.
policy: starter-db2luw.rules
# As the policy will run once you trust it.
mode: cancel
defaults: { plan: SHOP, authid: APP, connectionType: DRDA, status: RA, where: DB2, commits: 0, rowsUpdated: 0 }

tests:
  - name: in warn mode the policy only says what it would do
    mode: warn
    timeline:
      - { at: 0, until: 10m, threads: [{ token: 1, cpu: 6m }] }
    expect:
      - { at: 0, token: 1, policy: RUNAWAY, action: Warn, method: would CANCEL }

  - name: a runaway statement is warned twice and cancelled, and its connection is then left alone
    timeline:
      - { at: 0, until: 6m, threads: [{ token: 1, cpu: 6m, activityId: '1.1' }] }
      - { at: 7m, until: 20m, threads: [{ token: 1, where: PGM, activityId: '' }] }
    expect:
      - { at: 0, token: 1, policy: RUNAWAY, action: Warn, reason: UOW CPU }
      - { at: 5m, token: 1, policy: RUNAWAY, action: Warn }
      - { at: 6m, token: 1, policy: RUNAWAY, action: Cancel }
      - { at: 7m, token: 1, policy: RUNAWAY, action: Cancel, status: Successful }

  - name: a pooled connection that keeps committing, the instance owner and replication are left alone
    timeline:
      - at: 0
        until: 30m
        threads:
          - { token: 1, cpu: 2h, commits: 90000, grow: { cpu: 40s, commits: 500 } }
          - { token: 2, cpu: 2h, authid: DB2INST1 }
          - { token: 3, cpu: 2h, correlation: asncap }
    expect: []

  # A test has no source to skip the cancel, so here it is sent, and FORCE comes a minute later.
  - name: an abandoned transaction is forced, unless it has much to roll back
    defaults: { where: PGM, pageLocks: 3, idle: 31m }
    timeline:
      - { at: 0, until: 7m, threads: [{ token: 1 }, { token: 2, rowsUpdated: 1000001 }] }
    expect:
      - { at: 0, token: 1, policy: ABANDONED, action: Warn }
      - { at: 0, token: 2, policy: ABANDONED, action: Warn }
      - { at: 5m, token: 1, policy: ABANDONED, action: Warn }
      - { at: 5m, token: 2, policy: ABANDONED, action: Warn }
      - { at: 6m, token: 1, policy: ABANDONED, action: Cancel }
      - { at: 6m, token: 2, policy: ABANDONED, action: Cancel, status: Suppressed, method: ROLLBACK_LIMIT }
      - { at: 7m, token: 1, policy: ABANDONED, action: Force }

  - name: a transaction that fills the log is only warned
    timeline:
      - { at: 0, until: 10m, threads: [{ token: 1, uowLogBytes: 2000000001 }] }
    expect:
      - { at: 0, token: 1, policy: LOG_HOG, action: Warn }

  - name: the head of a queue of ten is warned at the third wakeup
    timeline:
      - { at: 0, until: 5m, threads: [{ token: 1 }, { token: 10, count: 10, blockedBy: [1] }] }
    expect:
      - { at: 2m, token: 1, policy: BLOCKER, action: Warn }
