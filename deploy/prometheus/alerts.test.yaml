# promtool test rules alerts.test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: the last daemon disappears
    interval: 1m
    input_series:
      - series: threadwarden_build_info{job="db2", instance="a"}
        values: 1x10 stale
    alert_rule_test:
      - { eval_time: 15m, alertname: ThreadwardenAbsent, exp_alerts: [] }
      - eval_time: 17m
        alertname: ThreadwardenAbsent
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No threadwarden is being scraped
              description: Either none is running, and no limit is enforced, or Prometheus has lost its targets.

  - name: a daemon stops answering, and so does a target that is not one
    interval: 1m
    input_series:
      - series: threadwarden_build_info{job="db2", instance="a"}
        values: 1x10 stale
      - series: up{job="db2", instance="a"}
        values: 1x10 0x20
      - series: up{job="db2", instance="printer"}
        values: 0x30
    alert_rule_test:
      - { eval_time: 12m, alertname: ThreadwardenDown, exp_alerts: [] }
      - eval_time: 14m
        alertname: ThreadwardenDown
        exp_alerts:
          - exp_labels: { severity: critical, job: db2, instance: a }
            exp_annotations:
              summary: a does not answer
              description: Unless another replica has taken over, no limit is enforced on its subsystems.

  - name: the store is down for one replica
    interval: 1m
    input_series:
      - series: threadwarden_store_up{job="db2", instance="a"}
        values: 1 0 1 1 0x5
      - series: threadwarden_store_up{job="db2", instance="b"}
        values: 1x9
    alert_rule_test:
      - { eval_time: 1m, alertname: ThreadwardenStoreDown, exp_alerts: [] }
      - { eval_time: 3m, alertname: ThreadwardenStoreDown, exp_alerts: [] }
      - eval_time: 6m
        alertname: ThreadwardenStoreDown
        exp_alerts:
          - exp_labels: { severity: critical, job: db2, instance: a }
            exp_annotations:
              summary: a cannot write its audit trail
              description: It sends no action that it cannot record. Its log has the cause.

  - name: one subsystem is handed over, and another is left without an owner
    interval: 1m
    input_series:
      - series: threadwarden_subsystem_owned{job="db2", instance="a", ssid="DB2A"}
        values: 1x2 0x9
      - series: threadwarden_subsystem_owned{job="db2", instance="b", ssid="DB2A"}
        values: 0x3 1x8
      - series: threadwarden_subsystem_owned{job="db2", instance="a", ssid="DB2B"}
        values: 1x5 0x6
      - series: threadwarden_subsystem_owned{job="db2", instance="b", ssid="DB2B"}
        values: 0x12
    alert_rule_test:
      - { eval_time: 3m, alertname: ThreadwardenSubsystemUnowned, exp_alerts: [] }
      - { eval_time: 7m, alertname: ThreadwardenSubsystemUnowned, exp_alerts: [] }
      - eval_time: 9m
        alertname: ThreadwardenSubsystemUnowned
        exp_alerts:
          - exp_labels: { severity: critical, job: db2, ssid: DB2B }
            exp_annotations:
              summary: No replica watches DB2B
              description: None holds its lease. Look at the store, and for a replica that is not being scraped.

  - name: a source stays down through a handover, and another only stumbles
    interval: 1m
    input_series:
      - series: threadwarden_source_up{job="db2", instance="a", ssid="DB2A"}
        values: 1 0x2 stale
      - series: threadwarden_source_up{job="db2", instance="b", ssid="DB2A"}
        values: _x4 0x6
      - series: threadwarden_source_up{job="db2", instance="a", ssid="DB2B"}
        values: 1 0 0 1x7
    alert_rule_test:
      - { eval_time: 5m, alertname: ThreadwardenSourceDown, exp_alerts: [] }
      - eval_time: 7m
        alertname: ThreadwardenSourceDown
        exp_alerts:
          - exp_labels: { severity: critical, job: db2, ssid: DB2A }
            exp_annotations:
              summary: The threads of DB2A cannot be seen
              description: Polls fail, or the collector is silent. The console's overview has the cause.

  - name: a cancelled thread does not end
    interval: 1m
    input_series:
      - series: threadwarden_overdue_terminations{job="db2", instance="a", ssid="DB2A"}
        values: 0 0 2x5
      - series: threadwarden_overdue_terminations{job="db2", instance="a", ssid="DB2B"}
        values: 0 1 0x5
    alert_rule_test:
      - { eval_time: 1m, alertname: ThreadwardenTerminationOverdue, exp_alerts: [] }
      - { eval_time: 2m, alertname: ThreadwardenTerminationOverdue, exp_alerts: [] }
      - eval_time: 4m
        alertname: ThreadwardenTerminationOverdue
        exp_alerts:
          - exp_labels: { severity: critical, job: db2, ssid: DB2A }
            exp_annotations:
              summary: A thread on DB2A has outlived its cancel
              description: It is still there after PENDING_INTERVAL. See whether it is rolling back before you force it.

  - name: the cancel budget runs out and comes back
    interval: 1m
    input_series:
      - series: threadwarden_cancel_budget_remaining{job="db2", instance="a", ssid="DB2A"}
        values: 5 1 0 0 2
    alert_rule_test:
      - { eval_time: 1m, alertname: ThreadwardenCancelBudgetSpent, exp_alerts: [] }
      - { eval_time: 4m, alertname: ThreadwardenCancelBudgetSpent, exp_alerts: [] }
      - eval_time: 2m
        alertname: ThreadwardenCancelBudgetSpent
        exp_alerts:
          - exp_labels: { severity: critical, job: db2, ssid: DB2A }
            exp_annotations:
              summary: CANCEL_LIMIT is reached on DB2A
              description: Further terminations are held. Either much is going wrong at once, or a rule is too wide.

  - name: one subsystem keeps missing wakeups, and another misses one
    interval: 1m
    input_series:
      - series: threadwarden_wakeups_missed_total{job="db2", instance="a", ssid="DB2A"}
        values: 0x15 1+1x5 6x20
      - series: threadwarden_wakeups_missed_total{job="db2", instance="a", ssid="DB2B"}
        values: 0x16 1x25
    alert_rule_test:
      - { eval_time: 16m, alertname: ThreadwardenWakeupsMissed, exp_alerts: [] }
      - { eval_time: 40m, alertname: ThreadwardenWakeupsMissed, exp_alerts: [] }
      - eval_time: 21m
        alertname: ThreadwardenWakeupsMissed
        exp_alerts:
          - exp_labels: { severity: warning, job: db2, ssid: DB2A }
            exp_annotations:
              summary: DB2A is missing wakeups
              description: Wakeups take longer than WAKEUP_INTERVAL, or the collector skips them. Limits act late.

  - name: one bad file is mended at once, and the next is left
    interval: 1m
    input_series:
      - series: threadwarden_rules_last_refresh_successful{job="db2", instance="a"}
        values: 1 0 0 1 0x9
    alert_rule_test:
      - { eval_time: 2m, alertname: ThreadwardenRefreshFailed, exp_alerts: [] }
      - { eval_time: 8m, alertname: ThreadwardenRefreshFailed, exp_alerts: [] }
      - eval_time: 10m
        alertname: ThreadwardenRefreshFailed
        exp_alerts:
          - exp_labels: { severity: warning, job: db2, instance: a }
            exp_annotations:
              summary: a refused its last rule refresh
              description: The earlier rules are still in force, and a file that does not compile stops the next start.

  - name: two replicas see the same stuck channel
    interval: 1m
    input_series:
      - series: threadwarden_notification_oldest_age_seconds{job="db2", instance="a", channel="email"}
        values: 0+60x30
      - series: threadwarden_notification_oldest_age_seconds{job="db2", instance="b", channel="email"}
        values: 0+60x30
      - series: threadwarden_notification_oldest_age_seconds{job="db2", instance="a", channel="log"}
        values: 2x30
    alert_rule_test:
      - { eval_time: 18m, alertname: ThreadwardenOutboxStuck, exp_alerts: [] }
      - eval_time: 22m
        alertname: ThreadwardenOutboxStuck
        exp_alerts:
          - exp_labels: { severity: warning, job: db2, channel: email }
            exp_annotations:
              summary: Notices for email are not going out
              description: The oldest has waited over 15 minutes. Actions go on, and people are not being told.

  - name: a cancel leaves a thread indoubt
    interval: 1m
    input_series:
      - series: threadwarden_alarms_total{job="db2", instance="a", ssid="DB2A"}
        values: 0x5 1x30
      - series: threadwarden_alarms_total{job="db2", instance="a", ssid="DB2B"}
        values: 0x36
    alert_rule_test:
      - { eval_time: 5m, alertname: ThreadwardenAlarm, exp_alerts: [] }
      - eval_time: 7m
        alertname: ThreadwardenAlarm
        exp_alerts:
          - exp_labels: { severity: critical, job: db2, ssid: DB2A }
            exp_annotations:
              summary: A thread on DB2A needs a person
              description: It may be indoubt and keep its locks. The audit trail says which thread, and why.
      - { eval_time: 25m, alertname: ThreadwardenAlarm, exp_alerts: [] }

  - name: a pause is forgotten
    interval: 1m
    input_series:
      - series: threadwarden_paused{job="db2", instance="a"}
        values: 0 1x70
      - series: threadwarden_paused{job="db2", instance="b"}
        values: 0 1x70
    alert_rule_test:
      - { eval_time: 55m, alertname: ThreadwardenPausedTooLong, exp_alerts: [] }
      - eval_time: 62m
        alertname: ThreadwardenPausedTooLong
        exp_alerts:
          - exp_labels: { severity: warning, job: db2 }
            exp_annotations:
              summary: Terminating actions have been paused for an hour
              description: No runaway thread is ended until the pause is lifted. The console shows who set it, and why.

  - name: snapshots stay partial on one subsystem, and are so now and then on another
    interval: 1m
    input_series:
      - series: threadwarden_snapshot_complete{job="db2", instance="a", ssid="DB2A"}
        values: 1 0x12 1
      - series: threadwarden_snapshot_complete{job="db2", instance="a", ssid="DB2B"}
        values: 0x5 1 0x7
    alert_rule_test:
      - { eval_time: 9m, alertname: ThreadwardenSnapshotsPartial, exp_alerts: [] }
      - eval_time: 12m
        alertname: ThreadwardenSnapshotsPartial
        exp_alerts:
          - exp_labels: { severity: critical, job: db2, ssid: DB2A }
            exp_annotations:
              summary: Only some threads of DB2A can be seen
              description: No limit holds for the others, and no thread is seen to end. Run threadwarden doctor.
      - { eval_time: 14m, alertname: ThreadwardenSnapshotsPartial, exp_alerts: [] }
