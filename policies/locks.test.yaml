# yaml-language-server: $schema=../schemas/policy-test.schema.json
policy: locks.rules
mode: cancel
defaults: { plan: ORDERS, authid: APPUSER, connectionType: CICS, status: T, commits: 0, rowsUpdated: 0 }

tests:
  - name: the head of a chain of ten is cancelled, and a thread with nine behind it is not
    timeline:
      - at: 0
        until: 1m
        threads:
          - { token: 1 }
          - { token: 2, blockedBy: [1] }
          - { token: 10, count: 9, blockedBy: [2] }
    expect:
      - { at: 20s, token: 1, policy: BLOCKER, action: Warn }
      - { at: 50s, token: 1, policy: BLOCKER, action: Warn }
      - { at: 1m, token: 1, policy: BLOCKER, action: Cancel }

  - name: a thread in the middle of a chain, or in a deadlock, is left alone however many wait for it
    timeline:
      - at: 0
        until: 2m
        threads:
          - { token: 1, connectionType: UTILITY }
          - { token: 2, blockedBy: [1] }
          - { token: 3, blockedBy: [4] }
          - { token: 4, blockedBy: [3] }
          - { token: 10, count: 10, blockedBy: [2, 3] }
    expect: []

  - name: a blocker with much to roll back is left to a person, and a utility is never judged
    timeline:
      - at: 0
        until: 2m
        threads:
          - { token: 1, rowsUpdated: 100001 }
          - { token: 2, connectionType: UTILITY }
          - { token: 10, count: 10, blockedBy: [1, 2] }
    expect:
      - { at: 20s, token: 1, policy: BLOCKER, action: Warn }
      - { at: 50s, token: 1, policy: BLOCKER, action: Warn }
      - { at: 1m, token: 1, policy: BLOCKER, action: Cancel, status: Suppressed, method: ROLLBACK_LIMIT }

  - name: a queue that clears within two wakeups is left alone
    timeline:
      - { at: 0, until: 10s, threads: [{ token: 1 }, { token: 10, count: 10, blockedBy: [1] }] }
      - { at: 20s, until: 1m, threads: [{ token: 1 }] }
    expect: []

  - name: many locks, an escalation and repeated timeouts are only warned
    timeline:
      - at: 0
        until: 2m
        threads:
          - { token: 1, pageLocks: 8001 }
          - { token: 2, escalationsExclusive: 1 }
          - { token: 3, timeouts: 0, grow: { timeouts: 1 } }
          - { token: 4, pageLocks: 8000, escalationsExclusive: 0, timeouts: 50 }
    expect:
      - { at: 0, token: 1, policy: MANY_LOCKS, action: Warn }
      - { at: 0, token: 2, policy: ESCALATION, action: Warn }
      - { at: 20s, token: 3, policy: STARVED, action: Warn }
