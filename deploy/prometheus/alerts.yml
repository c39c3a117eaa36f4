# docs/reference/monitoring.md says what to do about each alert.
groups:
  - name: stream-dmst
    rules:
      - alert: StreamDmstDown
        expr: up{job="stream-dmst"} == 0 or absent(up{job="stream-dmst"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ or $labels.instance "stream-dmst" }}: the daemon cannot be scraped'

      - alert: StreamDmstBrokerLost
        expr: stream_dmst_broker_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }}: the daemon has no broker"

      - alert: StreamDmstPublishDenied
        expr: |
          increase(stream_dmst_publishes_denied_total[10m]) > 0
          or stream_dmst_publishes_denied_total > 0 and time() - process_start_time_seconds < 600
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }}: the broker refuses what the daemon publishes"

      - alert: StreamDmstSecondDaemon
        expr: increase(stream_dmst_clashes_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }}: another daemon has this client id or network"

      # Losses are found as a daemon starts, before its first scrape, where increase() is blind.
      - alert: StreamDmstEventsLost
        expr: |
          increase(stream_dmst_event_gaps_total[10m]) > 0
          or stream_dmst_event_gaps_total > 0 and time() - process_start_time_seconds < 600
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }}: events were lost on the way to the daemon"

      - alert: StreamDmstBrokerDrops
        expr: |
          increase(stream_dmst_broker_drops_total[10m]) > 0
          or stream_dmst_broker_drops_total > 0 and time() - process_start_time_seconds < 600
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }}: the broker dropped messages, and events may be lost"

      - alert: StreamDmstSessionLost
        expr: |
          increase(stream_dmst_sessions_lost_total[10m]) > 0
          or stream_dmst_sessions_lost_total > 0 and time() - process_start_time_seconds < 600
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }}: the broker forgot the session and any events in it"

      - alert: StreamDmstRootWithoutLinks
        expr: stream_dmst_roots_without_links > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }}: {{ $value }} root(s) without a link"

      - alert: StreamDmstBackupRootInUse
        expr: stream_dmst_acting_backup_roots > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: {{ $value }} backup root(s) in use"

      - alert: StreamDmstNodesCutOff
        expr: stream_dmst_cut_off_nodes > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: {{ $value }} node(s) cut off"

      # Suits producers that repeat themselves. Lengthen it if yours report only changes.
      - alert: StreamDmstInputSilent
        expr: |
          time() - stream_dmst_last_event_timestamp_seconds > 1800
          and time() - process_start_time_seconds > 1800
          and stream_dmst_broker_connected == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: no event for 30 minutes"

      - alert: StreamDmstSourceSilent
        expr: stream_dmst_source_silent == 1 and ignoring (source) stream_dmst_broker_connected == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: the source {{ $labels.source }} is silent"

      - alert: StreamDmstEventsRefused
        expr: |
          increase(stream_dmst_events_rejected_total[10m]) > 0
          or stream_dmst_events_rejected_total > 0
            and ignoring (reason) time() - process_start_time_seconds < 600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: events refused as {{ $labels.reason }}"

      # Each queue holds about 1,000 messages. The rest of a backlog waits at the broker.
      - alert: StreamDmstBacklog
        expr: |
          avg_over_time(stream_dmst_queue_depth[2m]) > 200
          or avg_over_time(stream_dmst_publish_queue_depth[2m]) > 200
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: messages are queueing"

      - alert: StreamDmstSlowUpdates
        expr: histogram_quantile(0.99, rate(stream_dmst_event_latency_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: 1% of changes take over 250 ms"

      # Moving a link counts twice, out and in: this is a tenth of the tree, and 5 links, a minute.
      - alert: StreamDmstTreeChurning
        expr: |
          rate(stream_dmst_tree_links_changed_total[5m]) * 60
            > clamp_min(0.2 * stream_dmst_tree_links, 10)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: the tree keeps moving"

      - alert: StreamDmstSwitchesLagging
        expr: stream_dmst_switches_lagging > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }}: {{ $value }} switches are behind the tree"

      - alert: StreamDmstPortsBlocked
        expr: stream_dmst_ports_blocked > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: {{ $value }} port(s) blocked: {{ $labels.reason }}"

      - alert: StreamDmstPortsWithoutNeighbour
        expr: stream_dmst_ports_without_neighbour > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: {{ $value }} listed port(s) lead to no agent"

      # With a root, a split shows as nodes that are cut off.
      - alert: StreamDmstNetworkSplit
        expr: stream_dmst_trees > 1 and stream_dmst_acting_roots == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: the network is split into {{ $value }} trees"

      - alert: StreamDmstEngineNotCompiled
        expr: stream_dmst_build_info{compiled="false"}
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }}: the engine runs in the interpreter"

      # With several networks in one job, give each target a `network` label.
      - alert: StreamDmstNoLeader
        expr: max by (job, namespace, network) (stream_dmst_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: '{{ or $labels.network "stream-dmst" }}: no replica publishes the tree'

      - alert: StreamDmstNoStandby
        expr: stream_dmst_standbys_ready == 0 and stream_dmst_leader == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: no standby could take over"

      - alert: StreamDmstReplicasDiffer
        expr: |
          increase(stream_dmst_replica_differences_total[10m]) > 0
          or stream_dmst_replica_differences_total > 0
            and time() - process_start_time_seconds < 600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }}: its state differed from the leader's"
