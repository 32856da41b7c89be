//! Configuration files, good and bad, and the schema that describes them.

use std::{env, fs, path::Path};

use argot_config::Config;
use proptest::{prelude::*, test_runner::RngSeed};

const ROUTE: &str = "[[route]]\norigin.addresses = ['http://a']\n";
const SITES: &str = include_str!("../examples/several-sites.toml");

/// An error comes without the file's folder.
fn read(folder: &Path, bytes: impl AsRef<[u8]>) -> Result<Config, String> {
    let file = folder.join("a.toml");
    fs::write(&file, bytes).unwrap();
    Config::read(&file).map_err(|error| error.to_string().replace(file.to_str().unwrap(), "a.toml"))
}

#[test]
fn the_committed_schema_is_current() {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("schema.json");
    let schema = serde_json::to_string_pretty(&schemars::schema_for!(Config)).unwrap() + "\n";
    if env::var_os("UPDATE_SCHEMA").is_some() {
        fs::write(&file, &schema).unwrap();
    }
    let committed = fs::read_to_string(file).unwrap().replace('\r', "");
    assert!(committed == schema, "run this test again with UPDATE_SCHEMA=1");
}

#[test]
fn every_example_is_valid_and_its_paths_are_relative_to_it() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    for entry in fs::read_dir(&folder).unwrap() {
        Config::read(entry.unwrap().path()).unwrap();
    }
    let example = |name| Config::read(folder.join(name)).unwrap();
    let mut flags = Config::for_origin("http://127.0.0.1:3000".parse().unwrap());
    flags.store = Some(folder.join("store"));
    assert_eq!(example("minimal.toml"), flags);
    let sites = example("several-sites.toml");
    assert_eq!(sites.listeners[0].certificates[1].key, folder.join("tls/example.org.key"));
    assert_eq!(example("behind-a-load-balancer.toml").log.access, Some("-".into()));
}

#[test]
fn a_file_may_be_saved_in_any_usual_way() {
    let folder = tempfile::tempdir().unwrap();
    let clean = read(folder.path(), SITES).unwrap();
    for text in [SITES.replace('\n', "\r\n"), SITES.replace('\n', "\r"), format!("\u{feff}{SITES}")] {
        let wide = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        for bytes in [text.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            assert_eq!(read(folder.path(), bytes).as_ref(), Ok(&clean));
        }
    }
    let loose = [SITES.replace("http2", "HTTP2").as_bytes(), b"# caf\xe9"].concat();
    assert_eq!(read(folder.path(), loose), Ok(clean));
    let error = read(folder.path(), b"\nstore = '#caf\xe9'").unwrap_err();
    assert!(error.starts_with("a.toml:2: this is not UTF-8"), "{error}");
}

#[test]
fn errors_give_the_line_and_the_remedy() {
    let folder = tempfile::tempdir().unwrap();
    for (after_a_route, line, remedy) in [
        ("compres = false", 3, "unknown key `compres`; did you mean `compress`?"),
        ("[cache]\nweight = 1", 4, "expected one of size, largest_body"),
        ("[cache]\nsize = '1 bushel'", 4, "write one like \"64MiB\""),
        ("[cache]\nsize = 64MiB", 4, "quotes"),
        ("[timeouts]\nidle = '0s'", 4, "from \"1ms\""),
        ("[timeouts]\nidle = 30", 4, "a duration in quotes, such as \"30s\""),
        ("store = 'store'", 3, "move it to the top of the file"),
        ("edge = true", 3, "did you mean `origin.edge`?"),
        ("rate = 5", 3, "write rate = { requests"),
        ("[[route]]\norigin = 'http://b'", 4, "write origin.addresses = ["),
        ("[log]\nformat = 'jsonl'", 4, "did you mean `json`?"),
        ("[limits]\nstreams = 0", 4, "above 0"),
        ("[limits]\nheader_size = 100", 4, "from \"8KiB\""),
        ("hosts = 'a.example'", 3, "[square brackets]"),
        ("hosts = [\n'a.example',\n'b.example:80']", 5, "leave out the scheme, the port"),
        ("path = '/api/*'", 3, "plain prefix"),
        ("origin.authorities = \"C:\\certs\"", 3, "'single quotes'"),
        ("[listener]\naddress = '[::]:80'", 3, "[[double brackets]]"),
        ("[[listener]]\nbehind_tls = true", 3, "`address` is missing"),
        ("[admin]\naddress = '127.0.0.1:8080'", 4, "choose another port"),
        ("[[route]]\norigin.addresses = []", 4, "one item or more"),
        ("[[route]]\norigin.addresses = ['http://me:secret@a']", 4, "password"),
        ("[route.learn]", 3, "add `store"),
        (ROUTE, 3, "a `name` of its own"),
        ("[[route]]\nname = 'b'\nhosts = ['*']\norigin.addresses = ['http://b']", 5, "change `hosts`"),
    ] {
        let error = read(folder.path(), format!("{ROUTE}{after_a_route}")).unwrap_err();
        assert!(error.starts_with(&format!("a.toml:{line}: ")) && error.contains(remedy), "{error}");
        assert!(!error.contains("secret") && !error.contains('\n'), "{error}");
    }
    assert!(read(folder.path(), "").unwrap_err().starts_with("a.toml: there is no route"));
}

#[test]
fn mistakes_at_the_front_door_give_the_line_and_the_remedy() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("huge.html"), vec![0; 2 << 20]).unwrap();
    let (listener, other) =
        ("[[listener]]\naddress = '[::]:443'\n", "[[route]]\nname = 'b'\nhosts = ['b.example']\n");
    for (after_a_route, line, remedy) in [
        (format!("{listener}acme = true"), 5, "give a route hosts"),
        (format!("{listener}http3 = true"), 5, "needs TLS"),
        (format!("{listener}behind_tls = true\nredirect_to_https = true"), 6, "on port 80"),
        (format!("{listener}proxy_protocol = true"), 5, "`trusted_proxies`"),
        (format!("[[listener]]\naddress = 'unix:/{}'", "a".repeat(200)), 4, "a shorter one"),
        ("[[listener]]\naddress = 'unix:'".into(), 4, "like unix:/run"),
        ("[acme]\nemail = 'me@a.example'".into(), 3, "add `acme = true`"),
        ("[acme]\nemail = 'me'".into(), 4, "like admin@"),
        ("[acme]\ndirectory = 'http://ca.example'".into(), 4, "like https://"),
        (other.into(), 3, "`files` or `redirect`"),
        ("files = '.'".into(), 3, "only one of"),
        (format!("{other}files = 'missing'"), 6, "name a folder"),
        (format!("{other}files = 'huge.html'"), 6, "name a folder"),
        (format!("{other}files = '.'\nfallback = 'missing.html'"), 7, "like index.html"),
        ("fallback = 'index.html'".into(), 3, "add `files`"),
        (format!("{other}redirect = 'example.com'"), 6, "like https://example.com"),
        (format!("{other}redirect = 'https://example.com$request_uri'"), 6, "keeps its own path"),
        (format!("{other}redirect = 'https://B.example'"), 6, "`redirect_to_https`"),
        (format!("{other}redirect = '/new'"), 6, "would loop"),
        ("request_headers.set.Origin = 'https://$host'".into(), 3, "no variables"),
        ("allow = []".into(), 3, "one item or more"),
        ("deny = ['all']".into(), 3, "like 10.0.0.0/8"),
        ("rate = { requests = 0 }".into(), 3, "above 0"),
        ("max_body = 0".into(), 3, "remove it"),
        ("request_headers.set = { Host = 'a' }".into(), 3, "`origin.host`"),
        ("request_headers.set = { X-Real-IP = '$remote_addr' }".into(), 3, "X-Forwarded-For"),
        ("request_headers.set = ['a']".into(), 3, "a table"),
        ("[route.response_headers.set]\nA = 'a'\n'B:' = 'b'".into(), 5, "no colon"),
        ("[route.response_headers.set]\nA = 'a'\nB = \"b\\nc\"".into(), 5, "on one line"),
        ("[route.response_headers.set]\nA = 'a'\na = 'b'".into(), 5, "keep one"),
        ("error_pages = { 200 = 'a.toml' }".into(), 3, "from 400 to 599"),
        ("[route.error_pages]\n404 = 'a.toml'\n502 = 'missing.html'".into(), 5, "may read"),
        ("error_pages = { 502 = 'huge.html' }".into(), 3, "up to 1 MiB"),
        ("[log]\naccess_fields = ['user-agent']".into(), 4, "did you mean `user_agent`?"),
    ] {
        let error = read(folder.path(), format!("{ROUTE}{after_a_route}")).unwrap_err();
        assert!(error.starts_with(&format!("a.toml:{line}: ")) && error.contains(remedy), "{error}");
    }
}

#[test]
fn a_route_that_another_shadows_gets_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let warnings = |routes: &[(&str, &str)]| {
        let tables = routes.iter().enumerate().map(|(number, (hosts, path))| {
            format!("{ROUTE}name = '{number}'\nhosts = [{hosts}]\npath = '{path}'\n")
        });
        let file = folder.path().join("a.toml");
        fs::write(&file, tables.collect::<String>()).unwrap();
        Config::read_with_warnings(file).unwrap().1.concat()
    };
    let site = ("'www.a.example'", "/");
    for hosts in ["", "'*.a.example'"] {
        let warning = warnings(&[site, (hosts, "/account")]);
        assert!(warning.contains("a.toml:10: the route `1` gets no request for www.a.example"), "{warning}");
        assert_eq!(warnings(&[site, (hosts, "/account"), (site.0, "/account")]), "");
        assert_eq!(warnings(&[site, (hosts, "/")]), "");
        assert_eq!(warnings(&[(site.0, "/shop"), (hosts, "/account")]), "");
    }
    assert_eq!(warnings(&[site, ("'*.b.example', 'b.example'", "/account")]), "");

    for protection in ["compress = false", "allow = ['10.0.0.0/8']"] {
        let with =
            |outer, inner| warnings(&[(outer, "/"), (&format!("{inner}]\n{protection}\n# ["), "/admin")]);
        let both = "'a.example', 'www.a.example'";
        assert!(
            with(both, "'a.example'").contains("on www.a.example, the route `0` serves this path without")
        );
        assert!(with("", "'a.example'").contains("give both the same `hosts`"));
        assert_eq!([with(both, both), with("'b.example'", "'a.example'")], ["", ""]);
    }
}

#[test]
fn no_key_store_or_log_may_lie_among_the_files() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("public")).unwrap();
    let read = |keys: &str, files| {
        read(folder.path(), format!("{keys}\n[[route]]\nhosts = ['a.example']\nfiles = '{files}'"))
    };
    let acme = "listener = [{ address = '[::]:443', acme = true }]";
    for keys in [
        "store = 'new/store'",
        "log.access = 'public/../access.log'",
        "admin = { address = '127.0.0.1:1', token_file = 'token' }",
        "listener = [{ address = '[::]:443', certificates = [{ chain = 'a.pem', key = 'a.key' }] }]",
        &format!("{acme}\nacme.store = 'keys'"),
    ] {
        assert!(read(keys, ".").unwrap_err().contains("anyone could download"), "{keys}");
        read(keys, "public").unwrap();
    }
    read(acme, ".").unwrap();
}

#[test]
fn learning_is_refused_where_it_cannot_work() {
    let folder = tempfile::tempdir().unwrap();
    let read = |more| read(folder.path(), format!("store = 's'\n{ROUTE}{more}"));
    assert_eq!(read("[route.learn]").unwrap().routes[0].learn, Some(argot_config::Learn::default()));
    for (after_a_route, line, remedy) in [
        ("learn = true", 4, "[single brackets]"),
        ("compress = false\nlearn = {}", 5, "remove `learn`"),
        ("path = '/docs'\nlearn = {}", 5, "argot train"),
        ("[route.learn]\nbudget = '1GB'", 5, "from \"1kB\""),
        ("[route.learn]\nstart = ['http://b/']", 5, "like /docs/"),
        ("[route.learn]\nexclude = ['/a',\n'b']", 6, "like /admin"),
    ] {
        let error = read(after_a_route).unwrap_err();
        assert!(error.starts_with(&format!("a.toml:{line}: ")) && error.contains(remedy), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_file_is_read_or_named(at in 0..SITES.len(), damage in prop::collection::vec(any::<u8>(), 0..3)) {
        // Without its listener and admin, whose addresses damage could turn into names to look up.
        let mut bytes = SITES.as_bytes()[SITES.find("[cache]").unwrap()..].to_vec();
        let at = at % bytes.len();
        bytes.splice(at..=at, damage);
        if let Err(error) = read(tempfile::tempdir().unwrap().path(), bytes) {
            prop_assert!(error.starts_with("a.toml:"), "{}", error);
        }
    }
}
