# yaml-language-server: $schema=../schemas/policy-test.schema.json
#
# Run these with "threadwarden test". Each test is a timeline of wakeups and
# every decision that must follow; any other decision fails it.
policy: starter-zosmf.rules
# As the policy will run once you trust it.
mode: cancel
defaults: { plan: APPPLAN, authid: APPUSER, status: T, where: DB2 }

tests:
  - name: a query typed at a terminal is warned about, and one at the limit is left alone
    defaults: { connectionType: TSO, connection: TSO, plan: DSNESPCS }
    timeline:
      - { at: 0, until: 6m, threads: [{ token: 1, elapsed: 61m }] }
      - { at: 7m, threads: [{ token: 2, elapsed: 1h }] }
    expect:
      - { at: 0, token: 1, policy: ADHOC_OLD, action: Warn }

  - name: an old remote thread and an old job are only warned
    defaults: { elapsed: 7h }
    timeline:
      - at: 0
        until: 30m
        threads:
          - { token: 1, connectionType: DRDA }
          - { token: 2, connectionType: TSO, connection: BATCH }
    expect:
      - { at: 0, token: 1, policy: DDF_OLD, action: Warn }
      - { at: 0, token: 2, policy: BATCH_OLD, action: Warn }

  - name: utilities, system work, replication and monitors are never judged
    defaults: { connectionType: TSO, connection: BATCH, elapsed: 99h }
    timeline:
      - at: 0
        until: 10m
        threads:
          - { token: 1, plan: DSNUTIL }
          - { token: 2, authid: SYSOPR }
          - { token: 3, plan: ASNQC11 }
          - { token: 4, plan: KO2PLAN }
    expect: []
