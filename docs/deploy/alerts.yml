# Prometheus alerts for idmesh nodes that are scraped as the job "idmesh".
# The thresholds are examples.
groups:
  - name: idmesh
    rules:
      - alert: IdmeshDown
        expr: up{job="idmesh"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: IdmeshEjected
        expr: idmesh_ejected == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has been ejected, so its records no longer count."

      - alert: IdmeshAlone
        expr: idmesh_peers == 0 and idmesh_members > 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reaches no member and hears of no revocation. Run idmesh doctor."

      - alert: IdmeshOriginStale
        expr: time() - idmesh_origin_as_of_timestamp_seconds > 120
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no fresh news of {{ $labels.origin }}, which is down, cut off or has a slow clock."

      - alert: IdmeshCatchingUp
        expr: idmesh_catching_up == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is still behind, and answers 503 for what it does not know."

      - alert: IdmeshOwnLogUnsure
        expr: idmesh_own_log_unsure == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} may lack part of its own log, so its agents are stale everywhere. Run idmesh doctor."

      - alert: IdmeshCopyRunning
        expr: idmesh_copy_running == 1
        labels: {severity: critical}
        annotations:
          summary: "Another process runs with the key of {{ $labels.instance }}, and both miss revocations. Run idmesh doctor."

      - alert: IdmeshRivalRoot
        expr: idmesh_rival_root == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} holds two roots for one position, so keys may have been stolen. Run idmesh doctor."

      - alert: IdmeshLogForked
        expr: delta(idmesh_origin_forks[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The log of {{ $labels.origin }} has forked. Unless it was restored, someone else has its key."

      - alert: IdmeshBadRecords
        expr: delta(idmesh_origin_skipped_records[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.origin }} writes records that {{ $labels.instance }} finds invalid."

      - alert: IdmeshDiskLow
        expr: idmesh_disk_free_bytes < 2 * 1024 ^ 3
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has under 2 GiB of disk left."

      - alert: IdmeshDiskFull
        expr: idmesh_disk_free_bytes < 64 * 1024 ^ 2
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes and blocks until its disk has room."

      - alert: IdmeshCertificateExpires
        expr: idmesh_tls_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} has under 14 days left. Renew it and restart the node."

      - alert: IdmeshServerErrors
        expr: sum without (route, code) (rate(idmesh_http_requests_total{code=~"5.."}[5m])) / sum without (route, code) (rate(idmesh_http_requests_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} answers over 5% of requests with a 5xx status."

  - name: idmesh-chains
    rules:
      - alert: IdmeshChainDown
        expr: idmesh_chain_up == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Work on {{ $labels.chain }} is delayed. Run idmesh chain status."

      - alert: IdmeshGasRunningOut
        expr: predict_linear(idmesh_chain_balance[6h], 2 * 86400) < 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "At this rate the gas key for {{ $labels.chain }} is empty within two days."

      - alert: IdmeshGasEmpty
        expr: idmesh_chain_low_funds == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The gas key for {{ $labels.chain }} needs funds. Run idmesh chain status for its address."

      - alert: IdmeshChainJobStuck
        expr: idmesh_chain_oldest_job_seconds > 1800
        labels: {severity: warning}
        annotations:
          summary: "A job has waited half an hour for a block on {{ $labels.chain }}."

      - alert: IdmeshChainJobFailed
        expr: increase(idmesh_chain_transitions_total{status="failed"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A {{ $labels.kind }} failed on {{ $labels.chain }}. Run idmesh chain mints."

      - alert: IdmeshOrdersStuck
        expr: idmesh_bankon_open_orders{state=~"settling|minting"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has had orders {{ $labels.state }} for half an hour. See its log."

      - alert: IdmeshRefundStuck
        expr: idmesh_bankon_refunds{status="queued"} > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot send a refund. See GET /bankon/refunds."

      - alert: IdmeshRefundOwed
        expr: idmesh_bankon_refunds{status="owed"} > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} owes a refund that only you can send. See GET /bankon/refunds."
