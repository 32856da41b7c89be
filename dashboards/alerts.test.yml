# Each alert fires for the series at fault, and not for the sound one beside it.
rule_files: [alerts.yml]
evaluation_interval: 4m

tests:
  - name: a proxy that has gone, and another program
    input_series:
      - { series: 'up{job="j", instance="a"}', values: 1x4 0x3000 }
      - { series: 'argot_build_info{job="j", instance="a"}', values: 1x4 stale }
      - { series: 'up{job="j", instance="other"}', values: 0x35 }
    interval: 1m
    alert_rule_test:
      - { alertname: ArgotDown, eval_time: 4m, exp_alerts: [] }
      - alertname: ArgotDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: j, instance: a, severity: critical }
            exp_annotations: { summary: "a cannot be scraped. Check that Argot is running and that the admin token is correct." }
      - alertname: ArgotDown
        eval_time: 2d
        exp_alerts:
          - exp_labels: { job: j, instance: a, severity: critical }
            exp_annotations: { summary: "a cannot be scraped. Check that Argot is running and that the admin token is correct." }

  - name: errors and overload
    interval: 1m
    input_series:
      - { series: 'argot_requests_total{instance="a", route="shop", status="2xx"}', values: 0+900x30 }
      - { series: 'argot_requests_total{instance="a", route="shop", status="5xx"}', values: 0+100x30 }
      - { series: 'argot_requests_total{instance="b", route="docs", status="2xx"}', values: 0+990x30 }
      - { series: 'argot_requests_total{instance="b", route="docs", status="5xx"}', values: 0+10x30 }
      - { series: 'argot_responses_without_dictionary_total{instance="a", reason="busy"}', values: 0+50x30 }
      - { series: 'argot_responses_without_dictionary_total{instance="b", reason="busy"}', values: 0+5x30 }
      - { series: 'argot_responses_without_dictionary_total{instance="b", reason="not_held"}', values: 0+500x30 }
      - { series: 'argot_connections{instance="a"}', values: 95x30 }
      - { series: 'argot_connections{instance="b"}', values: 50x30 }
      - { series: 'argot_connections_limit{instance="a"}', values: 100x30 }
      - { series: 'argot_connections_limit{instance="b"}', values: 100x30 }
    alert_rule_test:
      - alertname: ArgotServerErrors
        eval_time: 28m
        exp_alerts:
          - exp_labels: { route: shop, severity: critical }
            exp_annotations: { summary: "Over 5% of the requests to shop get a 5xx. Check its origin." }
      - alertname: ArgotOverloaded
        eval_time: 28m
        exp_alerts:
          - exp_labels: { instance: a, reason: busy, severity: warning }
            exp_annotations: { summary: "a is overloaded and is compressing less (busy). Add proxies, or raise its limits." }
      - alertname: ArgotConnectionsNearLimit
        eval_time: 28m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations: { summary: "a has used over 90% of limits.connections. Raise that limit, or add proxies." }

  - name: certificates that fail, and one that is renewed at the second try
    interval: 1m
    input_series:
      - { series: 'argot_certificate_failing{instance="a", name="failing.example"}', values: 1x40 }
      - { series: 'argot_certificate_failing{instance="a", name="sound.example"}', values: 1x5 0x35 }
      - { series: 'argot_certificate_expiry_timestamp_seconds{instance="a", name="failing.example"}', values: 0x40 }
      - { series: 'argot_certificate_expiry_timestamp_seconds{instance="a", name="sound.example"}', values: 172800x40 }
    alert_rule_test:
      - alertname: ArgotCertificateFailing
        eval_time: 36m
        exp_alerts:
          - exp_labels: { instance: a, name: failing.example, severity: warning }
            exp_annotations: { summary: "a cannot get a certificate for failing.example. See its status page." }
      - alertname: ArgotCertificateExpiring
        eval_time: 36m
        exp_alerts:
          - exp_labels: { instance: a, name: failing.example, severity: critical }
            exp_annotations: { summary: "a has no certificate for failing.example, or it expires within a day. See its log." }

  - name: outages that last, and blips
    interval: 1m
    input_series:
      - { series: 'argot_origin_up{instance="a", address="http://down"}', values: 0x30 }
      - { series: 'argot_origin_up{instance="a", address="http://blip"}', values: 1x25 0x5 }
      - { series: 'argot_store_up{instance="a"}', values: 0x30 }
      - { series: 'argot_store_up{instance="b"}', values: 1x25 0x5 }
      - { series: 'argot_store_requests_total{operation="write"}', values: 0+100x30 }
      - { series: 'argot_store_failures_total{operation="write"}', values: 0+50x30 }
      - { series: 'argot_store_requests_total{operation="read"}', values: 0+100x30 }
      - { series: 'argot_store_failures_total{operation="read"}', values: 0+1x30 }
    alert_rule_test:
      - alertname: ArgotOriginDown
        eval_time: 28m
        exp_alerts:
          - exp_labels: { instance: a, address: "http://down", severity: warning }
            exp_annotations: { summary: "a gets no answer from http://down. Check that server." }
      - alertname: ArgotStoreDown
        eval_time: 28m
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations: { summary: "a cannot read the store, so it will not load new dictionaries. See its log." }
      - alertname: ArgotStoreFailing
        eval_time: 28m
        exp_alerts:
          - exp_labels: { operation: write, severity: warning }
            exp_annotations: { summary: "Over 10% of write requests to the store fail. Check its space and permissions." }

  - name: trainings that fail, and those that another proxy has made good
    interval: 1h
    input_series:
      - { series: 'argot_trainings_total{instance="a", route="shop", outcome="failed"}', values: 0+1x5 }
      - { series: 'argot_trainings_total{instance="a", route="shop", outcome="published"}', values: 0x5 }
      - { series: 'argot_trainings_total{instance="a", route="docs", outcome="failed"}', values: 0+1x5 }
      - { series: 'argot_trainings_total{instance="b", route="docs", outcome="unchanged"}', values: 0 1x4 }
    alert_rule_test:
      - alertname: ArgotTrainingFailing
        eval_time: 4h
        exp_alerts:
          - exp_labels: { route: shop, severity: warning }
            exp_annotations: { summary: "Dictionary training for shop keeps failing. See the proxy's log." }

  - name: a saving of 70% falls to 40% after two days, and a training restores it after four
    interval: 1h
    input_series:
      - series: 'argot_response_sent_bytes_total{route="shop", area="/*", coding="argot"}'
        values: 0+3000000x48 150000000+6000000x47 435000000+3000000x24
      - series: 'argot_response_gzip_estimate_bytes_total{route="shop", area="/*", coding="argot"}'
        values: 0+10000000x121
      # A poor saving that is steady, an area with too little traffic to tell, and deltas, which vary by nature.
      - series: 'argot_response_sent_bytes_total{route="shop", area="/steady/*", coding="dcz"}'
        values: 0+7000000x121
      - series: 'argot_response_gzip_estimate_bytes_total{route="shop", area="/steady/*", coding="dcz"}'
        values: 0+10000000x121
      - series: 'argot_response_sent_bytes_total{route="shop", area="/quiet/*", coding="dcz"}'
        values: 0+300x48 15000+600x72
      - series: 'argot_response_gzip_estimate_bytes_total{route="shop", area="/quiet/*", coding="dcz"}'
        values: 0+1000x121
      - series: 'argot_response_sent_bytes_total{route="shop", area="(version)", coding="dcz"}'
        values: 0+3000000x48 150000000+6000000x72
      - series: 'argot_response_gzip_estimate_bytes_total{route="shop", area="(version)", coding="dcz"}'
        values: 0+10000000x121
    alert_rule_test:
      - { alertname: ArgotSavingDecaying, eval_time: 2d, exp_alerts: [] }
      - alertname: ArgotSavingDecaying
        eval_time: 3d
        exp_alerts:
          - exp_labels: { route: shop, area: "/*", coding: argot, severity: warning }
            exp_annotations:
              summary: "The argot saving in /* of shop is over 20% below its recent best. The site has probably changed, so train again."
      - { alertname: ArgotSavingDecaying, eval_time: 5d, exp_alerts: [] }

  - name: downloads that are never paid for
    interval: 1h
    input_series:
      - { series: 'argot_dictionary_download_bytes_total{route="shop"}', values: 0+9000000x36 }
      - { series: 'argot_response_brotli_estimate_bytes_total{route="shop"}', values: 0+10000000x36 }
      - { series: 'argot_response_sent_bytes_total{route="shop"}', values: 0+3000000x36 }
      - { series: 'argot_dictionary_download_bytes_total{route="docs"}', values: 0+2000000x36 }
      - { series: 'argot_response_brotli_estimate_bytes_total{route="docs"}', values: 0+10000000x36 }
      - { series: 'argot_response_sent_bytes_total{route="docs"}', values: 0+3000000x36 }
    alert_rule_test:
      - { alertname: ArgotDownloadsOutweighSaving, eval_time: 12h, exp_alerts: [] }
      - alertname: ArgotDownloadsOutweighSaving
        eval_time: 30h
        exp_alerts:
          - exp_labels: { route: shop, severity: warning }
            exp_annotations: { summary: "The dictionaries of shop cost more to download than they save. Lower the budget, or train less often." }
