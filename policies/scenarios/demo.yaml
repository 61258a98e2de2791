# What goes wrong in the demo's subsystem DB2A. policies/demo.rules deals with each incident.
# The periods differ, so that the incidents seldom coincide. docs/simulator.md explains every key.
incidents:
  # An ad hoc query scans a large table: warned twice, then cancelled.
  - behaviour: runaway
    at: 0s
    every: 7m
    for: 5m
    names: { authid: ANALYST2, correlation: excel.exe, clientApplication: excel.exe, clientAuthid: analyst2 }

  # A batch program loops without calling Db2, so it never notices the cancel: forced.
  - behaviour: loop
    at: 0s
    every: 11m
    for: 5m
    names: { plan: PAYBAT, authid: PAYPROD, program: PAYB017, jobname: PAYRUN01, correlation: PAYRUN01 }

  # A REORG breaks the same limit, and is spared.
  - behaviour: runaway
    workload: utility
    at: 0s
    every: 23m
    for: 90s
    rates: { queries: 0 }
    names: { jobname: REORGORD, correlation: REORGORD, utilityId: DBA.REORGORD, table: SALES.ORDERS }

  # A client updates some rows and stalls; CICS transactions queue behind it. Only the head of the chain is cancelled.
  - behaviour: blocker
    at: 25s
    every: 5m
    for: 4m
    names: { authid: ORDWEB, clientApplication: order-import, clientAuthid: ordweb, table: SALES.ORDERS }

  # A job changes rows without committing. Once cancelled it rolls back for most of a minute, and is left to finish.
  - behaviour: updater
    at: 45s
    every: 13m
    for: 5m
    names:
      { plan: INVBAT, authid: INVPROD, program: INVB004, jobname: INVLOAD, correlation: INVLOAD, table: STOCK.ITEMS }

  # A forgotten connection: dropped.
  - behaviour: idle
    at: 60s
    every: 9m
    for: 8m
    names: { authid: ANALYST7, correlation: dbeaver, clientApplication: dbeaver, clientAuthid: analyst7 }
