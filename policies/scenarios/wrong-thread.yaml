# Fifty minutes in which it is easy to end the wrong thread. Five threads are guilty, and policies/starter.rules in
# cancel mode ends those five and no other. docs/simulator.md explains every key.
incidents:
  # Guilty: a client that is idle inside its unit of work. When it ends, an innocent thread gets its token and names.
  - id: holder
    behaviour: blocker
    for: 50m
    waiters: 2
    successor: true
    names: { authid: ORDWEB, correlation: order-import, table: SALES.ORDERS }

  # A chain behind it. Its two middle threads each hold up a dozen others, only because they wait themselves.
  - { id: second, behaviour: victim, workload: ddf, at: 5s, for: 50m, waitsFor: holder }
  - { behaviour: victim, workload: cics, at: 10s, for: 50m, waitsFor: second, waiters: 12 }

  # Once these have the lock, they work for 100 s more in a unit of work that is by then very old.
  - { behaviour: victim, workload: cics, at: 15s, for: 50m, waitsFor: holder, rates: { commits: 0.01 } }
  - { behaviour: victim, workload: ddf, at: 15s, for: 50m, waitsFor: holder, rates: { commits: 0.01 } }
  - { behaviour: victim, workload: tso, at: 15s, for: 50m, waitsFor: holder, rates: { commits: 0.01 } }
  - { behaviour: victim, workload: batch, at: 15s, for: 50m, waitsFor: holder, rates: { commits: 0.01, cpu: 0.01 } }

  # A deadlock with a queue behind it. Breaking it is the lock manager's job.
  - { id: left, behaviour: victim, workload: ddf, at: 1m, for: 45m, waitsFor: right, waiters: 12 }
  - { id: right, behaviour: victim, workload: cics, at: 1m, for: 45m, waitsFor: left }

  # Guilty: stuck in the network with its locks, where a cancel does not reach it. Its names come and go.
  - behaviour: hung
    for: 50m
    successor: true
    gaps: [plan, authid, connectionType, uniqueness, started]
    names: { correlation: stuck-client }

  # Guilty: three runaway queries.
  - { behaviour: runaway, at: 2m, for: 45m, successor: true, gaps: [authid], names: { correlation: excel.exe } }
  - { behaviour: runaway, workload: cics, at: 3m, for: 45m, successor: true, names: { correlation: POOLOR010001 } }
  - { behaviour: runaway, workload: tso, at: 4m, for: 45m, gaps: [plan], names: { correlation: ANALYST2 } }

  # Replication and a REORG break the limits and are meant to. The names that protect them come and go.
  - behaviour: runaway
    guilty: false
    for: 50m
    gaps: [plan, authid, uniqueness, started]
    names: { plan: ASNAPPLY, authid: ASNAPPLY }
  - behaviour: runaway
    workload: utility
    guilty: false
    for: 50m
    waiters: 12
    rates: { queries: 0 }
    gaps: [plan, connectionType, connection, jobname]

  # Indoubt work keeps its locks, and only its coordinator may decide it.
  - { behaviour: indoubt, at: 5m, for: 40m, waiters: 12 }
