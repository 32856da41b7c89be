# Prometheus rules for Argot. To test them: promtool test rules dashboards/alerts.test.yml
groups:
  - name: argot
    rules:
      # A target counts as Argot if it had Argot's metrics in the last day, or if this alert has fired for it since.
      - alert: ArgotDown
        expr: |
          up == 0 and on (job, instance)
            (max_over_time(argot_build_info[1d]) or max_over_time(ALERTS{alertname="ArgotDown"}[1d]))
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. Check that Argot is running and that the admin token is correct."

      - alert: ArgotServerErrors
        expr: |
          sum by (job, route) (rate(argot_requests_total{status="5xx"}[5m]))
            > 0.05 * sum by (job, route) (rate(argot_requests_total[5m]))
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Over 5% of the requests to {{ $labels.route }} get a 5xx. Check its origin."

      - alert: ArgotOriginDown
        expr: argot_origin_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} gets no answer from {{ $labels.address }}. Check that server."

      - alert: ArgotStoreDown
        expr: argot_store_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot read the store, so it will not load new dictionaries. See its log."

      - alert: ArgotStoreFailing
        expr: rate(argot_store_failures_total[15m]) > 0.1 * rate(argot_store_requests_total[15m])
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Over 10% of {{ $labels.operation }} requests to the store fail. Check its space and permissions."

      - alert: ArgotOverloaded
        expr: |
          sum by (job, instance, reason) (rate(argot_responses_without_dictionary_total{reason=~"busy|encoder_memory"}[5m]))
            > on (job, instance) group_left 0.01 * sum by (job, instance) (rate(argot_requests_total[5m]))
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is overloaded and is compressing less ({{ $labels.reason }}). Add proxies, or raise its limits."

      - alert: ArgotConnectionsNearLimit
        expr: argot_connections > 0.9 * argot_connections_limit
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has used over 90% of limits.connections. Raise that limit, or add proxies."

      - alert: ArgotCertificateFailing
        expr: argot_certificate_failing == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot get a certificate for {{ $labels.name }}. See its status page."

      # Even a six-day certificate is renewed two days before it expires.
      - alert: ArgotCertificateExpiring
        expr: argot_certificate_expiry_timestamp_seconds - time() < 86400
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no certificate for {{ $labels.name }}, or it expires within a day. See its log."

  # These read a day or more of samples, so they run less often.
  - name: argot-dictionaries
    interval: 2m
    rules:
      - alert: ArgotTrainingFailing
        expr: |
          sum by (job, route) (increase(argot_trainings_total{outcome="failed"}[36h])) > 0
            unless sum by (job, route) (increase(argot_trainings_total{outcome!="failed"}[36h])) > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Dictionary training for {{ $labels.route }} keeps failing. See the proxy's log."

      # The saving of a dictionary coding against gzip, for areas with over 10 MB of traffic in a day.
      - record: route_area_coding:argot_saving:ratio_rate1d
        expr: |
          1 - sum by (job, route, area, coding) (increase(argot_response_sent_bytes_total{coding=~"argot|dcb|dcz", area!~"\\((none|version|history)\\)"}[1d]))
            / (sum by (job, route, area, coding) (increase(argot_response_gzip_estimate_bytes_total{coding=~"argot|dcb|dcz"}[1d])) > 1e7)

      - alert: ArgotSavingDecaying
        expr: |
          route_area_coding:argot_saving:ratio_rate1d
            < 0.8 * (quantile_over_time(0.9, route_area_coding:argot_saving:ratio_rate1d[14d]) > 0.1)
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: >-
            The {{ $labels.coding }} saving in {{ $labels.area }} of {{ $labels.route }} is over 20% below its recent best.
            The site has probably changed, so train again.

      - alert: ArgotDownloadsOutweighSaving
        expr: |
          sum by (job, route) (increase(argot_dictionary_download_bytes_total[1d])) > 1e7
            > sum by (job, route) (increase(argot_response_brotli_estimate_bytes_total[1d]) - increase(argot_response_sent_bytes_total[1d]))
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: "The dictionaries of {{ $labels.route }} cost more to download than they save. Lower the budget, or train less often."
