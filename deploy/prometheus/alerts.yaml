# A replica reports only on the subsystems that it owns, so the rules about a subsystem leave the instance out: an alert
# then lives through a handover. `job` and `namespace` keep separate installations apart, whatever they are called.
groups:
  - name: threadwarden
    rules:
      - alert: ThreadwardenAbsent
        expr: absent(threadwarden_build_info)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No threadwarden is being scraped
          description: Either none is running, and no limit is enforced, or Prometheus has lost its targets.

      - alert: ThreadwardenDown
        expr: up == 0 and on (job, instance) last_over_time(threadwarden_build_info[1d])
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} does not answer'
          description: Unless another replica has taken over, no limit is enforced on its subsystems.

      - alert: ThreadwardenStoreDown
        expr: threadwarden_store_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot write its audit trail'
          description: It sends no action that it cannot record. Its log has the cause.

      - alert: ThreadwardenSubsystemUnowned
        expr: max by (job, namespace, ssid) (threadwarden_subsystem_owned) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No replica watches {{ $labels.ssid }}
          description: None holds its lease. Look at the store, and for a replica that is not being scraped.

      - alert: ThreadwardenSourceDown
        expr: max by (job, namespace, ssid) (threadwarden_source_up) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The threads of {{ $labels.ssid }} cannot be seen
          description: Polls fail, or the collector is silent. The console's overview has the cause.

      - alert: ThreadwardenSnapshotsPartial
        expr: max by (job, namespace, ssid) (threadwarden_snapshot_complete) == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Only some threads of {{ $labels.ssid }} can be seen
          description: No limit holds for the others, and no thread is seen to end. Run threadwarden doctor.

      - alert: ThreadwardenTerminationOverdue
        expr: max by (job, namespace, ssid) (threadwarden_overdue_terminations) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A thread on {{ $labels.ssid }} has outlived its cancel
          description: It is still there after PENDING_INTERVAL. See whether it is rolling back before you force it.

      - alert: ThreadwardenAlarm
        expr: sum by (job, namespace, ssid) (increase(threadwarden_alarms_total[15m])) > 0
        labels: { severity: critical }
        annotations:
          summary: A thread on {{ $labels.ssid }} needs a person
          description: It may be indoubt and keep its locks. The audit trail says which thread, and why.

      - alert: ThreadwardenCancelBudgetSpent
        expr: max by (job, namespace, ssid) (threadwarden_cancel_budget_remaining) == 0
        labels: { severity: critical }
        annotations:
          summary: CANCEL_LIMIT is reached on {{ $labels.ssid }}
          description: Further terminations are held. Either much is going wrong at once, or a rule is too wide.

      - alert: ThreadwardenWakeupsMissed
        expr: sum by (job, namespace, ssid) (increase(threadwarden_wakeups_missed_total[15m])) > 2
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.ssid }} is missing wakeups'
          description: Wakeups take longer than WAKEUP_INTERVAL, or the collector skips them. Limits act late.

      - alert: ThreadwardenRefreshFailed
        expr: threadwarden_rules_last_refresh_successful == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} refused its last rule refresh'
          description: The earlier rules are still in force, and a file that does not compile stops the next start.

      - alert: ThreadwardenOutboxStuck
        expr: max by (job, namespace, channel) (threadwarden_notification_oldest_age_seconds) > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Notices for {{ $labels.channel }} are not going out
          description: The oldest has waited over 15 minutes. Actions go on, and people are not being told.

      - alert: ThreadwardenPausedTooLong
        expr: max by (job, namespace) (threadwarden_paused) == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Terminating actions have been paused for an hour
          description: No runaway thread is ended until the pause is lifted. The console shows who set it, and why.
