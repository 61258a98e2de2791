# yaml-language-server: $schema=../schemas/policy-test.schema.json
policy: cookbook.rules
mode: cancel
defaults: { plan: ORDERS, authid: APPUSER, connectionType: TSO, connection: BATCH, status: T, commits: 0 }

tests:
  - name: much log in one unit of work, or few commits for many changes, draws a warning
    timeline:
      - at: 0
        threads:
          - { token: 1, logBytes: 3000000000 }
          - { token: 2, commits: 900, logBytes: 3000000000, uowLogBytes: 4000 }
          - { token: 3, commits: 5, rowsUpdated: 2000000 }
          - { token: 4, commits: 2000, rowsUpdated: 2000000 }
    expect:
      - { at: 0, token: 1, policy: LOG_HOG, action: Warn }
      - { at: 0, token: 3, policy: RARE_COMMITS, action: Warn }

  - name: a scan and a huge sort are cancelled, and neither a large export nor a small query is
    timeline:
      - at: 0
        until: 10s
        threads:
          - { token: 1, plan: QMF1, rowsRead: 60000000, rowsFetched: 10 }
          - { token: 2, plan: QMF1, rowsRead: 60000000, rowsFetched: 60000000 }
          - { token: 3, plan: QMF1, rowsRead: 50000, rowsFetched: 0 }
          - { token: 4, plan: QMF1, workfileBytes: 30000000000 }
    expect:
      - { at: 0, token: 1, policy: SCAN, action: Warn }
      - { at: 0, token: 4, policy: SORT, action: Warn }
      - { at: 10s, token: 1, policy: SCAN, action: Cancel }
      - { at: 10s, token: 4, policy: SORT, action: Cancel }

  - name: a long job is left alone at month end
    timeline:
      - { at: '2026-03-30 12:00:00', threads: [{ token: 1, cpu: 8000 }] }
      - { at: '2026-04-01 12:00:00', threads: [{ token: 1, cpu: 8000 }] }
      - { at: '2026-04-02 12:00:00', threads: [{ token: 1, cpu: 8000 }] }
    expect:
      - { at: '2026-04-02 12:00:00', token: 1, policy: LONG_BATCH, action: Warn }

  - name: a thread that holds up CICS down a chain is cancelled, and one that holds up batch is not
    timeline:
      - at: 0
        until: 30s
        threads:
          - { token: 1 }
          - { token: 2, blockedBy: [1] }
          - { token: 10, count: 5, connectionType: CICS, blockedBy: [2] }
          - { token: 3 }
          - { token: 20, count: 9, blockedBy: [3] }
    expect:
      - { at: 20s, token: 1, policy: BLOCKS_CICS, action: Warn }
      - { at: 30s, token: 1, policy: BLOCKS_CICS, action: Cancel }

  - name: only the newest thread of a server with 51 is warned
    timeline:
      - at: 0
        threads:
          - { token: 1, connectionType: DRDA, location: APP1, elapsed: 2 }
          - { token: 100, count: 50, connectionType: DRDA, location: APP1, elapsed: 60 }
          - { token: 200, count: 50, connectionType: DRDA, location: APP2, elapsed: 1 }
    expect:
      - { at: 0, token: 1, policy: FLOOD, action: Warn }

  - name: only a thread that holds a payroll lock outside Db2 is warned
    timeline:
      - at: 0
        threads:
          - { token: 1, uowElapsed: 400, where: PGM, locks: [{ database: PAYDB, space: TS1 }] }
          - { token: 2, uowElapsed: 400, where: DB2, locks: [{ database: PAYDB, space: TS1 }] }
          - { token: 3, uowElapsed: 400, where: PGM, locks: [{ database: GLDB, space: TS1 }] }
    expect:
      - { at: 0, token: 1, policy: PAYROLL_HELD, action: Warn }
