//! Certificates by ACME, from Pebble. Each test has an address of its own on loopback, to which every name resolves.

use std::{
    fs,
    net::{Ipv4Addr, TcpStream},
    os::unix::fs::MetadataExt,
    process::Command,
    sync::atomic::{AtomicU8, Ordering::Relaxed},
};

use crate::{
    process::Process,
    rotation::until,
    site::{Site, request},
};

/// Where Pebble looks for the answers to its challenges.
const TLS_PORT: u16 = 5001;
const HTTP_PORT: u16 = 5002;

struct Authority {
    site: Site,
    address: Ipv4Addr,
    pebble: Option<Process>,
    _dns: Process,
}

struct Proxy {
    process: Process,
    port: String,
    admin: String,
}

impl Authority {
    fn new() -> Self {
        static NEXT: AtomicU8 = AtomicU8::new(1);
        let [.., high, low] = std::process::id().to_be_bytes();
        let (site, address) = (Site::new(), Ipv4Addr::new(127, high | 0x80, low, NEXT.fetch_add(1, Relaxed)));
        for name in ["pebble", "other"] {
            site.self_sign(name, &format!("IP:{address}"));
        }
        let mut dns = Command::new("pebble-challtestsrv");
        dns.args(["-http01=", "-https01=", "-tlsalpn01=", "-defaultIPv6="]);
        dns.args([
            format!("-defaultIPv4={address}"),
            format!("-dns01={address}:8053"),
            format!("-management={address}:8055"),
        ]);
        let _dns = Process::start(&mut dns);
        until(|| TcpStream::connect((address, 8053)).is_ok());
        Self { site, address, pebble: None, _dns }
    }

    /// Starts Pebble, which has then forgotten every account. Its root is put in `root.pem`.
    fn open(&mut self, lifetime: u32) {
        let address = self.address;
        let config = serde_json::json!({ "pebble": {
            "listenAddress": format!("{address}:14000"), "managementListenAddress": format!("{address}:15000"),
            "certificate": "pebble.pem", "privateKey": "pebble.key",
            "tlsPort": TLS_PORT, "httpPort": HTTP_PORT, "certificateValidityPeriod": lifetime,
        }});
        self.site.write("pebble.json", config.to_string());
        let mut pebble = Command::new("pebble");
        pebble
            .args(["-config", "pebble.json", "-dnsserver", &format!("{address}:8053")])
            .current_dir(self.site.root());
        pebble.envs([
            ("PEBBLE_VA_NOSLEEP", "1"),
            ("PEBBLE_WFE_NONCEREJECT", "0"),
            ("PEBBLE_AUTHZREUSE", "0"),
        ]);
        self.pebble = Some(Process::start(&mut pebble));
        until(|| {
            self.curl(&format!("--cacert pebble.pem -o root.pem https://{address}:15000/roots/0")).is_some()
        });
    }

    /// Stops Pebble, and gives its log.
    fn close(&mut self) -> String {
        String::from_utf8(self.pebble.take().unwrap().terminate().stdout).unwrap()
    }

    /// `trusted` is the certificate that the proxy expects of the directory.
    fn proxy(&self, flags: &str, [tls, http]: [u16; 2], trusted: &str) -> Proxy {
        let address = self.address;
        let process = self.site.start(&format!(
            "serve --files train --threads 1 --admin 127.0.0.1:0 --listen {address}:{tls} --listen-http {address}:{http} \
             --acme-directory https://{address}:14000/dir --acme-authorities {trusted}.pem {flags}"
        ));
        let (admin, log) = process.stderr.word_after("admin at ");
        let port = log.split_once(&format!("https://{address}:")).unwrap().1.lines().next().unwrap().into();
        Proxy { process, port, admin }
    }

    fn curl(&self, arguments: &str) -> Option<String> {
        let mut curl = Command::new("curl");
        curl.args(["-sf", "--noproxy", "*", "--connect-to", &format!("::{}:", self.address)]);
        let finished = Process::start(curl.args(arguments.split(' ')).current_dir(self.site.root())).finish();
        (finished.status == Some(0)).then(|| String::from_utf8(finished.stdout).unwrap())
    }

    /// The certificate that a client gets for `name`, if it passes curl's `check`.
    fn served(&self, proxy: &Proxy, name: &str, check: &str) -> Option<String> {
        self.curl(&format!("{check} -o /dev/null -w %{{certs}} https://{name}:{}/1.html", proxy.port))
    }

    fn trusted(&self, proxy: &Proxy, name: &str) -> Option<String> {
        self.served(proxy, name, "--cacert root.pem")
    }
}

impl Proxy {
    fn shows(&self, page: &str, text: &str) -> bool {
        String::from_utf8(request(&format!("{}{page}", self.admin), &[]).into_body()).unwrap().contains(text)
    }
}

#[test]
#[ignore = "needs Pebble, curl and openssl"]
fn one_command_is_a_public_site_which_keeps_its_certificates() {
    let mut authority = Authority::new();
    authority.open(3600);
    let start = |authority: &Authority| {
        authority.proxy(
            "--domain a.example --domain www.a.example --acme-email me@a.example",
            [TLS_PORT, HTTP_PORT],
            "pebble",
        )
    };
    let proxy = start(&authority);
    until(|| ["a.example", "www.a.example"].iter().all(|name| authority.trusted(&proxy, name).is_some()));
    let visit =
        authority.curl(&format!("--cacert root.pem -L -D - http://a.example:{HTTP_PORT}/1.html")).unwrap();
    assert!(
        visit.starts_with("HTTP/1.1 308")
            && visit.contains("HTTP/2 200")
            && visit.contains("alt-svc: h3=\":5001\"")
    );
    assert_eq!(authority.trusted(&proxy, "stranger.example"), None);
    let first = authority.trusted(&proxy, "a.example");
    proxy.process.signal("HUP");
    proxy.process.stderr.word_after("reloaded");
    assert_eq!(authority.trusted(&proxy, "a.example"), first);
    assert!(!proxy.process.terminate().succeeded().stderr.contains("acme.email"));

    let log = authority.close();
    assert!(log.matches("Issued certificate").count() == 2 && !log.contains("stranger"), "{log}");
    assert_eq!(fs::metadata(authority.site.path(".argot-keys/acme")).unwrap().mode() & 0o77, 0);
    assert_eq!(authority.trusted(&start(&authority), "a.example"), first);
}

#[test]
#[ignore = "needs Pebble, curl and openssl"]
fn a_fleet_orders_once_and_any_proxy_answers_either_challenge() {
    for ports in [[TLS_PORT, 0], [0, HTTP_PORT]] {
        let mut authority = Authority::new();
        authority.open(3600);
        // The only one that Pebble reaches cannot order for itself.
        let fleet = [(ports, "other"), ([0, 0], "pebble"), ([0, 0], "pebble")]
            .map(|(ports, trusted)| authority.proxy("--domain a.example --store store", ports, trusted));
        until(|| fleet.iter().all(|proxy| authority.trusted(proxy, "a.example").is_some()));
        let log = authority.close();
        assert_eq!(log.matches("Issued certificate").count(), 1, "{log}");
    }
}

#[test]
#[ignore = "needs Pebble, curl and openssl"]
fn a_certificate_is_renewed_and_stays_while_the_directory_is_down() {
    const FAILING: &str = "argot_certificate_failing{name=\"a.example\"} 1";
    let mut authority = Authority::new();
    let proxy = authority.proxy("--domain a.example", [TLS_PORT, HTTP_PORT], "pebble");
    proxy.process.stderr.word_after("will try again in 2s: the certificate authority cannot be reached");
    assert!(proxy.shows("/metrics", FAILING) && proxy.shows("/", "no valid certificate for a.example"));

    authority.open(4);
    let current = |authority: &Authority| authority.served(&proxy, "a.example", "--insecure");
    until(|| current(&authority).is_some());
    let first = current(&authority);
    until(|| current(&authority).is_some_and(|it| Some(it) != first));

    authority.close();
    until(|| proxy.shows("/metrics", FAILING));
    assert!(current(&authority).is_some() && proxy.shows("/", "cannot be reached"));

    authority.open(3600);
    // If Pebble was stopped in the middle of an order, the next would wait for minutes.
    proxy.process.signal("HUP");
    until(|| authority.trusted(&proxy, "a.example").is_some() && !proxy.shows("/metrics", FAILING));
}

#[test]
#[ignore = "needs Pebble, curl and openssl"]
fn a_name_that_leads_elsewhere_is_told_with_its_remedy_and_the_whole_fleet_waits() {
    let mut authority = Authority::new();
    let fleet = [(); 2].map(|()| authority.proxy("--domain a.example", [0, 0], "pebble"));
    authority.open(3600);
    let log =
        fleet.each_ref().map(|proxy| proxy.process.stderr.word_after("will try again in 2m").1).concat();
    assert_eq!(log.matches("refused another proxy").count(), 1, "{log}");
    assert!(log.contains("over TLS") && log.contains("over HTTP") && log.contains("point its DNS"), "{log}");
}
