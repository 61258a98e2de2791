# An hour in which much goes wrong, at the pace of a real system. For rehearsing a policy:
#   threadwarden simulate --scenario policies/scenarios/bad-night.yaml --wakeups 60 > night.jsonl
#   threadwarden replay --policy my.rules night.jsonl
incidents:
  - { behaviour: runaway, at: 1m, for: 40m, tasks: 4, names: { authid: ANALYST2 } }
  - { behaviour: loop, at: 2m, for: 40m, names: { jobname: PAYRUN01, correlation: PAYRUN01 } }
  - { behaviour: loop, workload: cics, at: 5m, for: 30m }
  - { behaviour: runaway, workload: utility, at: 3m, for: 35m, rates: { queries: 0 } }
  - { behaviour: updater, at: 8m, for: 30m, waiters: 2 }
  - { behaviour: blocker, at: 12m, for: 25m, waiters: 20, names: { table: SALES.ORDERS } }
  - { behaviour: hung, at: 15m, for: 30m }
  - { behaviour: indoubt, at: 20m, for: 25m, waiters: 4 }
  - { behaviour: idle, at: 0, for: 50m, count: 3 }
messages:
  - { at: 25m, text: 'DSNJ110E -DB2A LAST COPY 1 ACTIVE LOG DATA SET IS 95 PERCENT FULL' }
  - { at: 28m, text: 'DSNJ139I -DB2A LOG OFFLOAD TASK ENDED' }
outages:
  - { at: 50m, for: 3m }
