//! Two proxies behind HAProxy that share a store in S3.

mod commands;
mod haproxy;
mod large;
mod outages;
mod s3;
mod sharing;

use argot_dictionaries::{DictionaryHash, Method, RawDictionary};

use self::{
    haproxy::Haproxy,
    s3::{Relay, S3, STORE},
};
use crate::{
    process::{Finished, Process},
    rotation::{advertised, until},
    site::{Origin, Site, header, request},
};

/// Budgets for training. The second is clearly better than the first, so it replaces it.
const POOR: &str = "1kB";
const GOOD: &str = "16KiB";

/// A site with an empty store in S3.
struct Bucket {
    site: Site,
    s3: S3,
    /// The way of commands other than `serve`.
    relay: Relay,
}

struct Fleet {
    proxies: [Member; 2],
    balancer: Haproxy,
    bucket: Bucket,
}

/// A proxy, with its own way to the store.
struct Member {
    url: String,
    admin: String,
    process: Process,
    relay: Relay,
}

impl Bucket {
    fn start() -> Self {
        let s3 = S3::start();
        Self { site: Site::new(), relay: s3.relay(), s3 }
    }

    /// Runs a command on the store.
    fn run(&self, arguments: &str) -> Finished {
        Process::start(&mut self.relay.argot(self.site.root(), &format!("{arguments} --store {STORE}")))
            .finish()
    }

    /// Returns the hashes of the argot dictionary and the raw one.
    fn train(&self, budget: &str) -> [String; 2] {
        self.run(&format!("train train --budget {budget}")).succeeded();
        let listing = self.run("dictionaries list --json").succeeded().json();
        let current =
            listing["dictionaries"].as_array().unwrap().iter().filter(|one| one["state"] == "current");
        current.map(|one| one["hash"].as_str().unwrap().to_owned()).collect::<Vec<_>>().try_into().unwrap()
    }

    /// Starts a proxy with these further arguments.
    fn serve(&self, relay: Relay, arguments: &str) -> Member {
        let fixed = format!("serve --listen 127.0.0.1:0 --admin 127.0.0.1:0 --threads 1 --store {STORE}");
        let process = Process::start(&mut relay.argot(self.site.root(), &format!("{fixed} {arguments}")));
        let (admin, text) = process.stderr.word_after("admin at ");
        let url = text.split_once("listening on ").unwrap().1.split_whitespace().next().unwrap().into();
        Member { url, admin, process, relay }
    }

    /// An origin for the site's `test/`.
    fn origin(&self) -> String {
        Origin::start(self.site.path("test")).url
    }
}

impl Fleet {
    fn start() -> Self {
        let bucket = Bucket::start();
        let origin = bucket.origin();
        Self::before(&origin, bucket)
    }

    fn before(origin: &str, bucket: Bucket) -> Self {
        let proxies = [(); 2].map(|()| bucket.serve(bucket.s3.relay(), &format!("--origin {origin}")));
        let balancer = Haproxy::start(&bucket.site, proxies.each_ref().map(|proxy| proxy.url.as_str()));
        Self { proxies, balancer, bucket }
    }

    fn until_advertised(&self, hash: Option<&String>) {
        self.proxies.iter().for_each(|proxy| proxy.until_advertised(hash));
    }
}

impl Member {
    fn until_advertised(&self, hash: Option<&String>) {
        until(|| advertised(&self.url, "/100.html").as_ref() == hash);
    }

    /// Whether it sends the script at `path`, which is `new`, as a delta to a client that holds `old`.
    fn sends_delta(&self, path: &str, old: &[u8], new: &[u8]) -> bool {
        let held = sfv::ItemSerializer::new().bare_item(&DictionaryHash::of(old).as_bytes()[..]).finish();
        let fields = [("accept-encoding", "dcz"), ("available-dictionary", &held)];
        let response = request(&format!("{}{path}", self.url), &fields);
        let is_delta = header(&response, "content-encoding") == "dcz";
        let decode =
            |body: &[u8]| Method::Dcz(RawDictionary::new(old.to_vec())).decode(body, 1 << 20).unwrap();
        assert!(new == if is_delta { decode(response.body()) } else { response.into_body() });
        is_delta
    }
}

/// Puts two releases of a script in the site's `test/`, as `app.1.0.0.js` and `app.1.0.1.js`.
fn releases(site: &Site) -> [Vec<u8>; 2] {
    let old = site.unseen_page(100);
    let new = [&old[..], b"// mended"].concat();
    site.write("test/app.1.0.0.js", &old);
    site.write("test/app.1.0.1.js", &new);
    [old, new]
}
