groups:
  - name: quaytwin
    rules:
      - alert: ControllerDown
        expr: up{job="quaytwin"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: A controller does not answer. Unless a standby takes over, vehicles stop at the end of their released paths.

      # A shadow is never in command. A controller has no quaytwin_shadow.
      - alert: NotInCommand
        expr: max by (job) (quaytwin_in_command unless quaytwin_shadow == 1) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A controller runs, but none is in command. Is the broker up?

      - alert: NoStandby
        expr: quaytwin_alarms{kind="standby_missing"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: No standby is ready, so the terminal stops if this controller fails.

      - alert: JournalFault
        expr: quaytwin_journal_fault == 1
        labels: {severity: critical}
        annotations:
          summary: The journal cannot be written, so nothing is accepted or released. Is the disk full, or the database down?

      - alert: NeedsAnOperator
        expr: >-
          quaytwin_alarms{kind=~"vehicle_astray|pause_ignored|load_in_doubt|duplicate_serial|road_conflict|road_check_failed|decision_not_applied|planner_failed"}
          > 0
        labels: {severity: critical}
        annotations:
          summary: "Alarm {{ $labels.kind }}: the console has the details."

      - alert: LastingAlarm
        expr: >-
          quaytwin_alarms{kind!~"vehicle_astray|pause_ignored|load_in_doubt|duplicate_serial|road_conflict|road_check_failed|decision_not_applied|planner_failed|journal_failed|standby_missing"}
          > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Alarm {{ $labels.kind }} has stood for two minutes."

      # Queued tasks do not count: they may be waiting for their release time.
      - alert: NoProgress
        expr: >-
          sum without (state) (quaytwin_tasks{state!="queued"}) > 0
          and quaytwin_paused == 0
          and ignoring (type) increase(quaytwin_events_total{type="task_completed"}[5m]) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Tasks are under way, but none has been finished for ten minutes or more.

      - alert: LeftPaused
        expr: quaytwin_paused == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The whole terminal has been paused for half an hour.

      # Twice the default --budget.
      - alert: SlowReplans
        expr: quaytwin_replan_p99_seconds > 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Replans take far longer than their budget. Is the machine overloaded?

      - alert: MalformedMessages
        expr: increase(quaytwin_malformed_messages_total[5m]) > 10
        labels: {severity: warning}
        annotations:
          summary: Something sends messages that cannot be read. The controller's log names it.
