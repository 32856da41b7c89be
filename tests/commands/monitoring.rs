//! The admin listener, and the manual, dashboard and alerts that describe its metrics.

use std::{collections::BTreeMap, fs, process::Command};

use serde_json::Value;

use crate::{
    process::{Process, argot},
    rotation::{advertised, until},
    site::{Origin, Site, request},
};

const MANUAL: &str = include_str!("../../docs/monitoring.md");
const DASHBOARD: &str = include_str!("../../dashboards/grafana.json");
const RULES: &str = include_str!("../../dashboards/alerts.yml");
const DASHBOARDS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/dashboards");
const TOKEN: &str = "a-token-for-the-tests";

/// A proxy that has a token, and has learnt its site.
struct Watched {
    _process: Process,
    url: String,
    admin: String,
    site: Site,
}

impl Watched {
    fn start() -> Self {
        let site = Site::new();
        let arguments = format!(
            "serve --origin {} --listen 127.0.0.1:0 --admin 127.0.0.1:0 --threads 2 \
             --learn --learn-start /index.html --learn-budget 2KiB",
            Origin::start(site.path("train")).url
        );
        let process = Process::start(argot(site.root(), &arguments).env("ARGOT_ADMIN_TOKEN", TOKEN));
        let (admin, log) = process.stderr.word_after("admin at ");
        let url = log.split_once("listening on ").unwrap().1.split_whitespace().next().unwrap().into();
        let this = Self { _process: process, url, admin, site };
        until(|| this.metrics().contains("argot_trainings_total{route=\"default\",outcome=\"published\"} 1"));
        until(|| advertised(&this.url, "/1.html").is_some());
        this
    }

    fn metrics(&self) -> String {
        let response =
            request(&format!("{}/metrics", self.admin), &[("authorization", &format!("Bearer {TOKEN}"))]);
        String::from_utf8(response.into_body()).unwrap()
    }
}

/// Each family's type, and the labels of its first sample.
fn families(metrics: &str) -> BTreeMap<&str, (&str, Vec<&str>)> {
    let families = metrics.split("# TYPE ").skip(1).map(|family| {
        let (heading, samples) = family.split_once('\n').unwrap();
        let (name, kind) = heading.split_once(' ').unwrap();
        let labels = samples.lines().next().and_then(|sample| sample.split_once('{')).unwrap_or_default().1;
        let labels = labels.split(',').filter_map(|label| Some(label.split_once('=')?.0));
        (name, (kind, labels.filter(|&label| label != "le").collect()))
    });
    families.collect()
}

#[test]
fn the_manual_lists_every_metric_and_alert_and_queries_name_no_others() {
    let proxy = Watched::start();
    assert_eq!(request(&format!("{}/metrics", proxy.admin), &[]).status(), 401);
    let metrics = proxy.metrics();
    let bare = proxy.site.start(
        "serve --origin http://127.0.0.1:1 --edge --listen 127.0.0.1:0 --admin 127.0.0.1:0 \
         --domain a.example --listen-http 127.0.0.1:0 --acme-directory https://127.0.0.1:1/",
    );
    let at_start = request(&(bare.stderr.word_after("admin at ").0 + "/metrics"), &[]).into_body();
    let (at_start, mut served) = (families(str::from_utf8(&at_start).unwrap()), families(&metrics));
    assert!(at_start.keys().eq(served.keys()));
    let needs_bare = |name: &str| name.starts_with("argot_certificate") || name.starts_with("argot_link");
    served.extend(at_start.into_iter().filter(|(name, _)| needs_bare(name)));
    let rows = MANUAL.lines().filter(|line| line.starts_with("| `argot_")).map(|row| {
        let cells: Vec<_> = row.split('|').map(|cell| cell.trim_matches([' ', '`'])).collect();
        (cells[1], (cells[2], cells[3].split(", ").filter(|label| !label.is_empty()).collect()))
    });
    assert_eq!(rows.collect::<BTreeMap<_, _>>(), served);

    let words =
        [DASHBOARD, RULES].map(|text| text.split(|c: char| !c.is_ascii_alphanumeric() && !"_:".contains(c)));
    for name in words.into_iter().flatten().filter(|word| word.starts_with("argot_")) {
        assert!(served.contains_key(name.trim_end_matches("_bucket")), "{name}");
    }
    let alerts: Vec<_> = RULES.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")).collect();
    let rows = MANUAL.lines().filter(|line| line.starts_with("| `Argot"));
    assert_eq!(rows.map(|row| row.split('`').nth(1).unwrap()).collect::<Vec<_>>(), alerts);
}

#[test]
fn off_loopback_the_admin_listener_needs_a_sound_token() {
    let site = Site::new();
    let serve = "serve --origin http://127.0.0.1:1 --listen 127.0.0.1:0 --admin 0.0.0.0:0";
    site.run(serve).failed_with("set ARGOT_ADMIN_TOKEN, or give --admin-token-file a file");
    site.run(&format!("{serve} --admin-token-file gone")).failed_with("cannot use the admin token in gone");
    let short = Process::start(argot(site.root(), serve).env("ARGOT_ADMIN_TOKEN", "short"));
    short.finish().failed_with("in ARGOT_ADMIN_TOKEN: it must be 16 to");

    site.write("token", TOKEN);
    site.write(
        "a.toml",
        "admin = { address = '[::]:0', token_file = 'token' }\n[[route]]\norigin.addresses = ['http://a']",
    );
    site.run("validate a.toml").succeeded();
}

#[test]
#[ignore = "needs promtool"]
fn each_alert_fires_when_it_should() {
    let tests = fs::read_to_string(format!("{DASHBOARDS}/alerts.test.yml")).unwrap();
    for alert in RULES.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")) {
        assert!(tests.contains(&format!("- alertname: {alert}\n")), "{alert} has no test");
    }
    for arguments in [["check", "rules", "alerts.yml"], ["test", "rules", "alerts.test.yml"]] {
        Process::start(Command::new("promtool").args(arguments).current_dir(DASHBOARDS)).finish().succeeded();
    }
}

#[test]
#[ignore = "needs Prometheus and promtool"]
fn prometheus_scrapes_a_loaded_proxy_and_every_panel_has_data() {
    let proxy = Watched::start();
    let Watched { site, url, admin, .. } = &proxy;
    // A new client each time, which downloads the dictionary and then uses it.
    let load = || drop(site.run(&format!("get {url}/1.html {url}/2.html {url}/3.html")).succeeded());
    load();
    let mut lint = Process::start(Command::new("promtool").args(["check", "metrics"]));
    lint.write(proxy.metrics().as_bytes());
    lint.finish().succeeded();

    let scrape = MANUAL.split_once("```yaml\n").unwrap().1.split_once("```").unwrap().0;
    let scrape = scrape.replace("10.0.0.5:9180", admin.trim_start_matches("http://"));
    site.write("prometheus.yml", format!("global: {{ scrape_interval: 1s }}\n{scrape}"));
    site.write("argot-token", TOKEN);
    site.write("alerts.yml", RULES);
    let arguments =
        ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0"];
    let prometheus = Process::start(Command::new("prometheus").args(arguments).current_dir(site.root()));
    let api = format!("http://{}/api/v1", prometheus.stderr.word_after("msg=\"Listening on\" address=").0);
    until(|| request(&format!("{api}/rules"), &[]).status() == 200);

    let dashboard: Value = serde_json::from_str(DASHBOARD).unwrap();
    let panels = dashboard["panels"].as_array().unwrap().iter().filter(|panel| panel["type"] != "row");
    let targets = panels.flat_map(|panel| panel["targets"].as_array().unwrap());
    let mut queries: Vec<_> =
        targets.map(|target| with_variables(target["expr"].as_str().unwrap())).collect();
    until(|| {
        load();
        queries.retain(|query| !has_data(&api, query));
        eprintln!("no data yet for {:?}", queries.first());
        queries.is_empty()
    });
}

/// As Grafana fills them in.
fn with_variables(query: &str) -> String {
    let values = [
        ("$job", "argot"),
        ("$instance", ".*"),
        ("$route", ".*"),
        ("$__rate_interval", "1m"),
        ("$__range", "1h"),
    ];
    values.iter().fold(query.into(), |query, (name, value)| query.replace(name, value))
}

fn has_data(api: &str, query: &str) -> bool {
    let url = url::Url::parse_with_params(&format!("{api}/query"), [("query", query)]).unwrap();
    let answer: Value = serde_json::from_slice(request(url.as_str(), &[]).body()).unwrap();
    let series = answer["data"]["result"].as_array().unwrap_or_else(|| panic!("{query}: {answer}"));
    series.iter().any(|series| series["value"][1].as_str().unwrap().parse::<f64>().unwrap().is_finite())
}
