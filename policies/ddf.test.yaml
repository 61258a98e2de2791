# yaml-language-server: $schema=../schemas/policy-test.schema.json
policy: ddf.rules
mode: cancel
defaults: { plan: DISTSERV, authid: WEBAPP, connectionType: DRDA, status: RA, commits: 0, rowsUpdated: 0 }

tests:
  - name: time on zIIP counts towards the cancel, and replication is never judged
    timeline:
      - at: 0
        until: 150s
        threads:
          - { token: 1, cpu: 50s, ziipCpu: 71s }
          - { token: 2, cpu: 50s, ziipCpu: 70s }
          - { token: 3, cpu: 1h, authid: QREP01 }
    expect:
      - { at: 0, token: 1, policy: DDF_CPU, action: Warn }
      - { at: 2m, token: 1, policy: DDF_CPU, action: Warn }
      - { at: 150s, token: 1, policy: DDF_CPU, action: Cancel, method: CANCEL DDF THREAD }

  - name: a large extract and a forgotten connection are only warned
    timeline:
      - at: 0
        until: 10m
        threads:
          - { token: 1, rowsFetched: 10000001 }
          - { token: 2, where: IDLE, status: R2, idle: 9h }
          - { token: 3, where: IDLE, status: R2, idle: 7h }
    expect:
      - { at: 0, token: 1, policy: DDF_EXTRACT, action: Warn }
      - { at: 0, token: 2, policy: DDF_IDLE, action: Warn }

  - name: an abandoned unit of work is cancelled, then its session is ended, and its victim is left alone
    defaults: { sql: 3, getpages: 40, where: COM }
    timeline:
      - at: 0
        until: 15m
        threads:
          - { token: 1, rowsUpdated: 2, pageLocks: 1 }
          - { token: 2, pageLocks: 0 }
          - { token: 3, rowsUpdated: 2, pageLocks: 1, blockedBy: [1] }
    expect:
      - { at: 630s, token: 1, policy: DDF_ABANDONED, action: Warn, reason: UOW IDLE }
      - { at: 750s, token: 1, policy: DDF_ABANDONED, action: Warn }
      - { at: 13m, token: 1, policy: DDF_ABANDONED, action: Cancel }
      - { at: 14m, token: 1, policy: DDF_ABANDONED, action: Cancel, status: Overdue }
      - { at: 15m, token: 1, policy: DDF_ABANDONED, action: VTAM }
