# yaml-language-server: $schema=../schemas/policy-test.schema.json
#
# Run these with "threadwarden test". Each test is a timeline of wakeups and
# every decision that must follow; any other decision fails it.
policy: starter-postgres.rules
# As the policy will run once you trust it.
mode: cancel
defaults: { plan: shop, authid: app, connectionType: DRDA, status: RA, where: DB2, blockedBy: [] }

tests:
  - name: a long transaction is warned twice and cancelled, and one that waits for its lock is not
    timeline:
      - { at: 0, until: 6m, threads: [{ token: 1, elapsed: 61m }, { token: 2, elapsed: 61m, blockedBy: [1] }] }
    expect:
      - { at: 0, token: 1, policy: LONG_TRANSACTION, action: Warn }
      - { at: 5m, token: 1, policy: LONG_TRANSACTION, action: Warn }
      - { at: 6m, token: 1, policy: LONG_TRANSACTION, action: Cancel }

  - name: maintenance is never judged
    defaults: { elapsed: 5h }
    timeline:
      - { at: 0, until: 10m, threads: [{ token: 1, connectionType: UTILITY }, { token: 2, authid: backup }] }
    expect: []

  - name: a session that is idle in its transaction is ended
    timeline:
      - { at: 0, until: 7m, threads: [{ token: 1, where: PGM, uowElapsed: 31m, idle: 31m }] }
    expect:
      - { at: 0, token: 1, policy: ABANDONED, action: Warn }
      - { at: 5m, token: 1, policy: ABANDONED, action: Warn }
      - { at: 6m, token: 1, policy: ABANDONED, action: Cancel }
      - { at: 7m, token: 1, policy: ABANDONED, action: Force }

  - name: the head of a queue of ten is warned at the third wakeup
    timeline:
      - { at: 0, until: 5m, threads: [{ token: 1 }, { token: 10, count: 10, blockedBy: [1] }] }
    expect:
      - { at: 2m, token: 1, policy: BLOCKER, action: Warn }
