# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a daemon that stays down, but not one that restarts
    interval: 1m
    input_series:
      - series: up{job="stream-dmst", instance="a"}
        values: 1 0 1 0 0 0
    alert_rule_test:
      - {eval_time: 1m, alertname: StreamDmstDown, exp_alerts: []}
      - {eval_time: 2m, alertname: StreamDmstDown, exp_alerts: []}
      - eval_time: 4m
        alertname: StreamDmstDown
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: the daemon cannot be scraped"}

  - name: no daemon is scraped at all
    interval: 1m
    alert_rule_test:
      - eval_time: 2m
        alertname: StreamDmstDown
        exp_alerts:
          - exp_labels: {job: stream-dmst, severity: critical}
            exp_annotations: {summary: "stream-dmst: the daemon cannot be scraped"}

  - name: a broker that stays away, but not a reconnection
    interval: 1m
    input_series:
      - series: stream_dmst_broker_connected{job="stream-dmst", instance="a"}
        values: 1 0 1 0 0 0
    alert_rule_test:
      - {eval_time: 1m, alertname: StreamDmstBrokerLost, exp_alerts: []}
      - {eval_time: 2m, alertname: StreamDmstBrokerLost, exp_alerts: []}
      - eval_time: 4m
        alertname: StreamDmstBrokerLost
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: the daemon has no broker"}

  - name: a denied publish, for ten minutes
    interval: 1m
    input_series:
      - series: stream_dmst_publishes_denied_total{job="stream-dmst", instance="a"}
        values: 0x19 1x40
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: 0x60
    alert_rule_test:
      - {eval_time: 19m, alertname: StreamDmstPublishDenied, exp_alerts: []}
      - eval_time: 21m
        alertname: StreamDmstPublishDenied
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: the broker refuses what the daemon publishes"}
      - {eval_time: 31m, alertname: StreamDmstPublishDenied, exp_alerts: []}

  - name: a denied publish before the first scrape
    interval: 1m
    input_series:
      - series: stream_dmst_publishes_denied_total{job="stream-dmst", instance="a"}
        values: _x30 1x30
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: _x30 1800x30
    alert_rule_test:
      - eval_time: 31m
        alertname: StreamDmstPublishDenied
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: the broker refuses what the daemon publishes"}
      - {eval_time: 41m, alertname: StreamDmstPublishDenied, exp_alerts: []}

  - name: a second daemon
    interval: 1m
    input_series:
      - series: stream_dmst_clashes_total{job="stream-dmst", instance="a"}
        values: 0 0 0 2x20
    alert_rule_test:
      - {eval_time: 2m, alertname: StreamDmstSecondDaemon, exp_alerts: []}
      - eval_time: 4m
        alertname: StreamDmstSecondDaemon
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: another daemon has this client id or network"}
      - {eval_time: 15m, alertname: StreamDmstSecondDaemon, exp_alerts: []}

  - name: a gap, for ten minutes
    interval: 1m
    input_series:
      - series: stream_dmst_event_gaps_total{job="stream-dmst", instance="a"}
        values: 0x19 1x40
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: 0x60
    alert_rule_test:
      - {eval_time: 19m, alertname: StreamDmstEventsLost, exp_alerts: []}
      - eval_time: 21m
        alertname: StreamDmstEventsLost
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: events were lost on the way to the daemon"}
      - {eval_time: 31m, alertname: StreamDmstEventsLost, exp_alerts: []}

  - name: a gap before the first scrape
    interval: 1m
    input_series:
      - series: stream_dmst_event_gaps_total{job="stream-dmst", instance="a"}
        values: _x30 1x30
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: _x30 1800x30
    alert_rule_test:
      - eval_time: 31m
        alertname: StreamDmstEventsLost
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: events were lost on the way to the daemon"}
      - {eval_time: 41m, alertname: StreamDmstEventsLost, exp_alerts: []}

  - name: a queue that overflowed while the daemon was stopped
    interval: 1m
    input_series:
      - series: stream_dmst_broker_drops_total{job="stream-dmst", instance="a"}
        values: _x30 1x30
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: _x30 1800x30
    alert_rule_test:
      - eval_time: 31m
        alertname: StreamDmstBrokerDrops
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: the broker dropped messages, and events may be lost"}
      - {eval_time: 41m, alertname: StreamDmstBrokerDrops, exp_alerts: []}

  - name: a lost session, for ten minutes
    interval: 1m
    input_series:
      - series: stream_dmst_sessions_lost_total{job="stream-dmst", instance="a"}
        values: 0x19 1x40
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: 0x60
    alert_rule_test:
      - {eval_time: 19m, alertname: StreamDmstSessionLost, exp_alerts: []}
      - eval_time: 21m
        alertname: StreamDmstSessionLost
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: the broker forgot the session and any events in it"}
      - {eval_time: 31m, alertname: StreamDmstSessionLost, exp_alerts: []}

  - name: a lost session before the first scrape
    interval: 1m
    input_series:
      - series: stream_dmst_sessions_lost_total{job="stream-dmst", instance="a"}
        values: _x30 1x30
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: _x30 1800x30
    alert_rule_test:
      - eval_time: 31m
        alertname: StreamDmstSessionLost
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: the broker forgot the session and any events in it"}
      - {eval_time: 41m, alertname: StreamDmstSessionLost, exp_alerts: []}

  - name: a root that stays without links
    interval: 1m
    input_series:
      - series: stream_dmst_roots_without_links{job="stream-dmst", instance="a"}
        values: 1 0 1 1 1
    alert_rule_test:
      - {eval_time: 0m, alertname: StreamDmstRootWithoutLinks, exp_alerts: []}
      - {eval_time: 3m, alertname: StreamDmstRootWithoutLinks, exp_alerts: []}
      - eval_time: 4m
        alertname: StreamDmstRootWithoutLinks
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: 1 root(s) without a link"}

  - name: nodes that stay cut off
    interval: 1m
    input_series:
      - series: stream_dmst_cut_off_nodes{job="stream-dmst", instance="a"}
        values: 0 9 0 3 3 3 0
    alert_rule_test:
      - {eval_time: 1m, alertname: StreamDmstNodesCutOff, exp_alerts: []}
      - eval_time: 5m
        alertname: StreamDmstNodesCutOff
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: 3 node(s) cut off"}
      - {eval_time: 6m, alertname: StreamDmstNodesCutOff, exp_alerts: []}

  - name: input that goes silent, unless the broker is to blame
    interval: 1m
    input_series:
      - series: stream_dmst_last_event_timestamp_seconds{job="stream-dmst", instance="a"}
        values: 0+60x10 600x50
      - series: stream_dmst_broker_connected{job="stream-dmst", instance="a"}
        values: 1x49 0x10
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: 0x60
    alert_rule_test:
      - {eval_time: 39m, alertname: StreamDmstInputSilent, exp_alerts: []}
      - eval_time: 41m
        alertname: StreamDmstInputSilent
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: no event for 30 minutes"}
      - {eval_time: 51m, alertname: StreamDmstInputSilent, exp_alerts: []}

  - name: a new daemon has half an hour to hear its first event
    interval: 1m
    input_series:
      - series: stream_dmst_last_event_timestamp_seconds{job="stream-dmst", instance="a"}
        values: _x30 0x40
      - series: stream_dmst_broker_connected{job="stream-dmst", instance="a"}
        values: _x30 1x40
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: _x30 1800x40
    alert_rule_test:
      - {eval_time: 59m, alertname: StreamDmstInputSilent, exp_alerts: []}
      - eval_time: 61m
        alertname: StreamDmstInputSilent
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: no event for 30 minutes"}

  - name: a silent source, unless the broker is away
    interval: 1m
    input_series:
      - series: stream_dmst_source_silent{job="stream-dmst", instance="a", source="netjson=map"}
        values: 0 1 1
      - series: stream_dmst_broker_connected{job="stream-dmst", instance="a"}
        values: 1 1 0
    alert_rule_test:
      - {eval_time: 0m, alertname: StreamDmstSourceSilent, exp_alerts: []}
      - eval_time: 1m
        alertname: StreamDmstSourceSilent
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, source: netjson=map, severity: warning}
            exp_annotations: {summary: "a: the source netjson=map is silent"}
      - {eval_time: 2m, alertname: StreamDmstSourceSilent, exp_alerts: []}

  - name: a refused event, for ten minutes
    interval: 1m
    input_series:
      - series: stream_dmst_events_rejected_total{job="stream-dmst", instance="a", reason="invalid"}
        values: 0x19 1x40
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: 0x60
    alert_rule_test:
      - {eval_time: 19m, alertname: StreamDmstEventsRefused, exp_alerts: []}
      - eval_time: 21m
        alertname: StreamDmstEventsRefused
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning, reason: invalid}
            exp_annotations: {summary: "a: events refused as invalid"}
      - {eval_time: 31m, alertname: StreamDmstEventsRefused, exp_alerts: []}

  - name: a refused event before the first scrape
    interval: 1m
    input_series:
      - series: stream_dmst_events_rejected_total{job="stream-dmst", instance="a", reason="invalid"}
        values: _x30 1x30
      - series: process_start_time_seconds{job="stream-dmst", instance="a"}
        values: _x30 1800x30
    alert_rule_test:
      - eval_time: 31m
        alertname: StreamDmstEventsRefused
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning, reason: invalid}
            exp_annotations: {summary: "a: events refused as invalid"}
      - {eval_time: 41m, alertname: StreamDmstEventsRefused, exp_alerts: []}

  - name: a lasting backlog, but not a burst
    interval: 1m
    input_series:
      - series: stream_dmst_queue_depth{job="stream-dmst", instance="a"}
        values: 0 1000 0x7 900x10
    alert_rule_test:
      - {eval_time: 7m, alertname: StreamDmstBacklog, exp_alerts: []}
      - eval_time: 17m
        alertname: StreamDmstBacklog
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: messages are queueing"}

  - name: a broker that is slow to confirm
    interval: 1m
    input_series:
      - series: stream_dmst_publish_queue_depth{job="stream-dmst", instance="a"}
        values: 900x10
    alert_rule_test:
      - eval_time: 6m
        alertname: StreamDmstBacklog
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: messages are queueing"}

  - name: one change in ten turns slow
    interval: 1m
    input_series:
      - series: stream_dmst_event_latency_seconds_bucket{job="stream-dmst", instance="a", le="0.001"}
        values: 0+100x19 1990+90x20
      - series: stream_dmst_event_latency_seconds_bucket{job="stream-dmst", instance="a", le="0.25"}
        values: 0+100x19 1990+90x20
      - series: stream_dmst_event_latency_seconds_bucket{job="stream-dmst", instance="a", le="0.5"}
        values: 0+100x40
      - series: stream_dmst_event_latency_seconds_bucket{job="stream-dmst", instance="a", le="+Inf"}
        values: 0+100x40
    alert_rule_test:
      - {eval_time: 19m, alertname: StreamDmstSlowUpdates, exp_alerts: []}
      - eval_time: 35m
        alertname: StreamDmstSlowUpdates
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: 1% of changes take over 250 ms"}

  - name: churn is judged by the size of the tree
    interval: 1m
    input_series:
      - series: stream_dmst_tree_links_changed_total{job="stream-dmst", instance="a"}
        values: 0+50x60
      - series: stream_dmst_tree_links{job="stream-dmst", instance="a"}
        values: 1000x29 100x30
    alert_rule_test:
      - {eval_time: 29m, alertname: StreamDmstTreeChurning, exp_alerts: []}
      - eval_time: 50m
        alertname: StreamDmstTreeChurning
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: the tree keeps moving"}

  - name: a tiny tree may move a link now and then
    interval: 1m
    input_series:
      - series: stream_dmst_tree_links_changed_total{job="stream-dmst", instance="a"}
        values: 0+2x30
      - series: stream_dmst_tree_links{job="stream-dmst", instance="a"}
        values: 3x30
    alert_rule_test:
      - {eval_time: 30m, alertname: StreamDmstTreeChurning, exp_alerts: []}

  - name: switches that stay behind, and not one that restarts
    interval: 30s
    input_series:
      - series: stream_dmst_switches_lagging{job="stream-dmst", instance="a"}
        values: 0 1 0 0 2x6
    alert_rule_test:
      - {eval_time: 1m, alertname: StreamDmstSwitchesLagging, exp_alerts: []}
      - eval_time: 4m
        alertname: StreamDmstSwitchesLagging
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: critical}
            exp_annotations: {summary: "a: 2 switches are behind the tree"}

  - name: ports that stay blocked or find no agent, and not one that is being probed
    interval: 30s
    input_series:
      - series: stream_dmst_ports_blocked{job="stream-dmst", instance="a", reason="probing"}
        values: 0 1 0x8
      - series: stream_dmst_ports_blocked{job="stream-dmst", instance="a", reason="loop"}
        values: 0 0 0 0 2x6
      - series: stream_dmst_ports_without_neighbour{job="stream-dmst", instance="a"}
        values: 0 1 0 0 1x6
    alert_rule_test:
      - {eval_time: 1m, alertname: StreamDmstPortsBlocked, exp_alerts: []}
      - {eval_time: 1m, alertname: StreamDmstPortsWithoutNeighbour, exp_alerts: []}
      - eval_time: 4m
        alertname: StreamDmstPortsBlocked
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning, reason: loop}
            exp_annotations: {summary: "a: 2 port(s) blocked: loop"}
      - eval_time: 4m
        alertname: StreamDmstPortsWithoutNeighbour
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: 1 listed port(s) lead to no agent"}

  - name: a split without a root, and not one tree for each of two roots
    interval: 1m
    input_series:
      - series: stream_dmst_trees{job="stream-dmst", instance="a"}
        values: 1 2 1 3x4
      - series: stream_dmst_acting_roots{job="stream-dmst", instance="a"}
        values: 0x7
      - series: stream_dmst_trees{job="stream-dmst", instance="b"}
        values: 2x7
      - series: stream_dmst_acting_roots{job="stream-dmst", instance="b"}
        values: 2x7
    alert_rule_test:
      - {eval_time: 2m, alertname: StreamDmstNetworkSplit, exp_alerts: []}
      - eval_time: 6m
        alertname: StreamDmstNetworkSplit
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: the network is split into 3 trees"}

  - name: a backup root that acts for more than a moment
    interval: 1m
    input_series:
      - series: stream_dmst_acting_backup_roots{job="stream-dmst", instance="a"}
        values: 0 1 0 1 1 1
    alert_rule_test:
      - {eval_time: 1m, alertname: StreamDmstBackupRootInUse, exp_alerts: []}
      - eval_time: 5m
        alertname: StreamDmstBackupRootInUse
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: 1 backup root(s) in use"}

  - name: only an interpreted engine
    interval: 1m
    input_series:
      - series: stream_dmst_build_info{job="stream-dmst", instance="a", compiled="true"}
        values: 1 stale
      - series: stream_dmst_build_info{job="stream-dmst", instance="a", compiled="false"}
        values: _ 1
    alert_rule_test:
      - {eval_time: 0m, alertname: StreamDmstEngineNotCompiled, exp_alerts: []}
      - eval_time: 1m
        alertname: StreamDmstEngineNotCompiled
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: info, compiled: "false"}
            exp_annotations: {summary: "a: the engine runs in the interpreter"}

  - name: a pair without a leader, but not one that fails over
    interval: 1m
    input_series:
      - series: stream_dmst_leader{job="stream-dmst", network="campus", instance="a"}
        values: 1 0 0 0 0 0
      - series: stream_dmst_leader{job="stream-dmst", network="campus", instance="b"}
        values: 0 0 1 1 0 0
      - series: stream_dmst_leader{job="stream-dmst", network="mesh", instance="c"}
        values: 1x5
    alert_rule_test:
      - {eval_time: 1m, alertname: StreamDmstNoLeader, exp_alerts: []}
      - {eval_time: 3m, alertname: StreamDmstNoLeader, exp_alerts: []}
      - eval_time: 5m
        alertname: StreamDmstNoLeader
        exp_alerts:
          - exp_labels: {job: stream-dmst, network: campus, severity: critical}
            exp_annotations: {summary: "campus: no replica publishes the tree"}

  - name: a leader that stays without a standby
    interval: 1m
    input_series:
      - series: stream_dmst_leader{job="stream-dmst", instance="a"}
        values: 1x10
      - series: stream_dmst_standbys_ready{job="stream-dmst", instance="a"}
        values: 1 0 1 0x7
      - series: stream_dmst_leader{job="stream-dmst", instance="b"}
        values: 0x10
      - series: stream_dmst_standbys_ready{job="stream-dmst", instance="b"}
        values: 0x10
    alert_rule_test:
      - {eval_time: 7m, alertname: StreamDmstNoStandby, exp_alerts: []}
      - eval_time: 9m
        alertname: StreamDmstNoStandby
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: a, severity: warning}
            exp_annotations: {summary: "a: no standby could take over"}

  - name: a standby that differed, for ten minutes
    interval: 1m
    input_series:
      - series: stream_dmst_replica_differences_total{job="stream-dmst", instance="b"}
        values: 0x19 1x40
      - series: process_start_time_seconds{job="stream-dmst", instance="b"}
        values: 0x60
    alert_rule_test:
      - {eval_time: 19m, alertname: StreamDmstReplicasDiffer, exp_alerts: []}
      - eval_time: 21m
        alertname: StreamDmstReplicasDiffer
        exp_alerts:
          - exp_labels: {job: stream-dmst, instance: b, severity: warning}
            exp_annotations: {summary: "b: its state differed from the leader's"}
      - {eval_time: 31m, alertname: StreamDmstReplicasDiffer, exp_alerts: []}
