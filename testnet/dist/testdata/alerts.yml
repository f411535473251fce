# For `promtool test rules`. Every alert fires for the node "bad", and none for "good".
rule_files: [../../../docs/deploy/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="good", job="idmesh"}', values: 1x100 0 1x18}
      - {series: 'up{instance="bad", job="idmesh"}', values: 0x120}
      - {series: 'idmesh_ejected{instance="good"}', values: 0x120}
      - {series: 'idmesh_ejected{instance="bad"}', values: 1x120}
      - {series: 'idmesh_peers{instance="good"}', values: 0x120}
      - {series: 'idmesh_peers{instance="bad"}', values: 0x120}
      - {series: 'idmesh_members{instance="good"}', values: 1x120}
      - {series: 'idmesh_members{instance="bad"}', values: 2x120}
      - {series: 'idmesh_origin_as_of_timestamp_seconds{instance="good"}', values: 0+60x120}
      - {series: 'idmesh_origin_as_of_timestamp_seconds{instance="bad"}', values: 6000x120}
      - {series: 'idmesh_catching_up{instance="good"}', values: 0x100 1x19}
      - {series: 'idmesh_catching_up{instance="bad"}', values: 1x120}
      - {series: 'idmesh_own_log_unsure{instance="good"}', values: 0x115 1x4}
      - {series: 'idmesh_own_log_unsure{instance="bad"}', values: 1x120}
      - {series: 'idmesh_copy_running{instance="good"}', values: 0x120}
      - {series: 'idmesh_copy_running{instance="bad"}', values: 0x118 1x1}
      - {series: 'idmesh_rival_root{instance="good"}', values: 0x120}
      - {series: 'idmesh_rival_root{instance="bad"}', values: 0x118 1x1}
      - {series: 'idmesh_origin_forks{instance="good"}', values: 1x120}
      - {series: 'idmesh_origin_forks{instance="bad"}', values: 0x100 1x19}
      - {series: 'idmesh_origin_skipped_records{instance="good"}', values: 3x120}
      - {series: 'idmesh_origin_skipped_records{instance="bad"}', values: 0x100 1x19}
      - {series: 'idmesh_disk_free_bytes{instance="good"}', values: 3000000000x120}
      - {series: 'idmesh_disk_free_bytes{instance="bad"}', values: 60000000x120}
      - {series: 'idmesh_tls_expiry_timestamp_seconds{instance="good"}', values: 1300000x120}
      - {series: 'idmesh_tls_expiry_timestamp_seconds{instance="bad"}', values: 1200000x120}
      - {series: 'idmesh_http_requests_total{instance="good", code="200"}', values: 0+100x120}
      - {series: 'idmesh_http_requests_total{instance="bad", code="200"}', values: 0+100x120}
      - {series: 'idmesh_http_requests_total{instance="good", code="503"}', values: 0+1x120}
      - {series: 'idmesh_http_requests_total{instance="bad", code="503"}', values: 0+10x120}
      - {series: 'idmesh_chain_up{instance="good"}', values: 1x115 0x4}
      - {series: 'idmesh_chain_up{instance="bad"}', values: 0x120}
      - {series: 'idmesh_chain_balance{instance="good"}', values: 9000-1x120}
      - {series: 'idmesh_chain_balance{instance="bad"}', values: 900-1x120}
      - {series: 'idmesh_chain_low_funds{instance="good"}', values: 0x120}
      - {series: 'idmesh_chain_low_funds{instance="bad"}', values: 1x120}
      - {series: 'idmesh_chain_oldest_job_seconds{instance="good"}', values: 20x120}
      - {series: 'idmesh_chain_oldest_job_seconds{instance="bad"}', values: 0+60x120}
      - {series: 'idmesh_chain_transitions_total{instance="good", status="failed"}', values: 2x100 0x19}
      - {series: 'idmesh_chain_transitions_total{instance="bad", status="failed"}', values: 0x100 1x19}
      - {series: 'idmesh_bankon_open_orders{instance="good", state="settling"}', values: 0x115 1x4}
      - {series: 'idmesh_bankon_open_orders{instance="bad", state="settling"}', values: 1x120}
      - {series: 'idmesh_bankon_refunds{instance="good", status="queued"}', values: 0x115 1x4}
      - {series: 'idmesh_bankon_refunds{instance="bad", status="queued"}', values: 1x120}
      - {series: 'idmesh_bankon_refunds{instance="good", status="owed"}', values: 0x120}
      - {series: 'idmesh_bankon_refunds{instance="bad", status="owed"}', values: 1x120}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 2h
        exp_samples:
          - {labels: '{alertname="IdmeshDown", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshEjected", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshAlone", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshOriginStale", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshCatchingUp", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshOwnLogUnsure", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshCopyRunning", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshRivalRoot", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshLogForked", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshBadRecords", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshDiskLow", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshDiskFull", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshCertificateExpires", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshServerErrors", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshChainDown", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshGasRunningOut", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshGasEmpty", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshChainJobStuck", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshChainJobFailed", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshOrdersStuck", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshRefundStuck", instance="bad"}', value: 1}
          - {labels: '{alertname="IdmeshRefundOwed", instance="bad"}', value: 1}
