//! Load through reloads, rotations and origin faults, in which no body may be wrong.

mod faults;
mod site;
mod visitor;

use std::{
    cell::{Cell, RefCell},
    collections::{HashMap, HashSet},
    io,
    sync::{Arc, mpsc},
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use argot_dictionaries::Coding;
use futures_util::future::try_join_all;
use rustix::process::Signal;
use tokio::time::sleep;

use self::{
    faults::{Faults, ONE_IN, TIMEOUT},
    site::{Resource, Site},
    visitor::Outcome,
};
use super::slow_readers::{IDLE_TIME, MEMORY_LIMIT};
use crate::{
    origin,
    process::{self, STEP_TIMEOUT},
    report::{Table, count, mebibytes},
    rig::{Protocol, Rig},
    servers::{Program, Server, Settings},
};

/// The number of visitors for each coding and protocol.
const VISITORS: usize = 2;
const RELOAD_EVERY: Duration = Duration::from_millis(700);
/// Long enough for the proxy, which reads the store once a second, and then for its visitors to pick up a change.
const ROTATION: Duration = Duration::from_secs(2);
/// Few, so that training takes seconds.
const SAMPLES: usize = 24;

struct Soak<'a> {
    rig: &'a Rig,
    site: Arc<Site>,
    faults: Arc<Faults>,
    proxy: Server,
    tally: RefCell<Tally>,
    /// Takes the path of each dictionary that a visitor has fetched.
    downloads: mpsc::Sender<Result<String>>,
    over: Cell<bool>,
}

#[derive(Default)]
struct Tally {
    /// By coding, and by whether they came from the cache.
    right: HashMap<(Option<Coding>, bool), u64>,
    left: u64,
    excused: u64,
    reloads: u64,
    publications: u64,
    rollbacks: u64,
    /// At each reload.
    memory: Vec<u64>,
}

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let (site, faults) = (Arc::new(Site::new(&rig.pages)), Arc::new(Faults::default()));
    let (served, served_faults) = (site.clone(), faults.clone());
    let origin = origin::start(None, move |request| {
        let (site, faults) = (served.clone(), served_faults.clone());
        async move {
            let resource = Resource::at(request.uri().path()).ok_or(io::ErrorKind::NotFound)?;
            faults.inject(resource, site.respond(resource, request.headers())).await
        }
    });
    // A binary with debugging information would be at the limit from the start.
    let extra = rig.full_or_quick(format!("[limits]\nmemory = \"{MEMORY_LIMIT}\""), String::new());
    let base = Settings { threads: 2, extra, ..Settings::proxy(origin?) };
    publish(rig, 0).await?;
    let proxy = Server::start(rig, Program::Argot, &settings(&base, 0)).await?;
    let before = proxy.process.usage()?.memory;
    let (downloads, downloaded) = mpsc::channel();
    let soak =
        Soak { rig, site, faults, proxy, tally: RefCell::default(), downloads, over: Cell::new(false) };

    let started = Instant::now();
    let clients = codings()
        .flat_map(|coding| Protocol::OVER_TCP.repeat(VISITORS).into_iter().map(move |p| (p, coding)));
    let visitors =
        clients.zip(0..).map(|((protocol, coding), seed)| visitor::visit(&soak, protocol, coding, seed));
    let outcome = tokio::try_join!(try_join_all(visitors), soak.keep_reloading(&base), soak.keep_rotating());
    if outcome.is_err() {
        // The proxy writes its log a moment after the event.
        sleep(RELOAD_EVERY).await;
        let log = soak.proxy.process.log()?;
        let lines: Vec<_> = log.lines().collect();
        eprintln!("the end of the proxy's log:\n{}", lines[lines.len().saturating_sub(20)..].join("\n"));
    }
    let (visitors, seconds) = (outcome?.0.len(), started.elapsed().as_secs());

    let dictionaries = downloaded.try_iter().collect::<Result<HashSet<_>>>()?.len();
    sleep(rig.full_or_quick(IDLE_TIME, Duration::ZERO)).await;
    let after = soak.proxy.process.usage()?;
    soak.proxy.process.signal(Signal::TERM)?;
    let log = soak.proxy.process.finish().await?;
    let was_smooth = log.contains("reloaded;") && !log.contains("not reloaded") && !log.contains("panicked");
    ensure!(was_smooth, "the proxy has panicked or failed to reload:\n{log}");

    let tally = soak.tally.into_inner();
    let mut events = Table::new(["During the soak", "Count"]);
    for (label, number) in [
        ("Reloads", tally.reloads),
        ("Publications", tally.publications),
        ("Rollbacks", tally.rollbacks),
        ("Different dictionaries fetched", dictionaries as u64),
        ("Origin faults", soak.faults.count()),
        ("Requests that failed because of a fault", tally.excused),
        ("Responses that their client left unread", tally.left),
    ] {
        events.row(label, [count(number as f64)]);
    }
    let fifths = ["First fifth", "Second", "Third", "Fourth", "Last"];
    let mut memory = Table::new(["Memory", "Before"].into_iter().chain(fifths).chain(["Peak", "Idle again"]));
    let means = (0..fifths.len()).map(|fifth| {
        let edge = |fifth| fifth * tally.memory.len() / fifths.len();
        let samples = &tally.memory[edge(fifth)..edge(fifth + 1).max(edge(fifth) + 1)];
        samples.iter().sum::<u64>() / samples.len() as u64
    });
    memory.row(
        "Resident",
        [before].into_iter().chain(means).chain([after.peak_memory, after.memory]).map(mebibytes),
    );
    Ok(format!(
        "For {seconds} s, {visitors} clients fetch pages, streams and ranges of large bodies over HTTP/1.1 and \
         HTTP/2. The proxy has two threads and `limits.memory = \"{MEMORY_LIMIT}\"`. The origin resets, stalls, \
         truncates or refuses one response in {ONE_IN}.\n\
         Every body is decoded and verified. None was wrong, and requests failed only for URLs that had an \
         injected fault.\n\n{}\n\n{events}\n\n{memory}",
        tally.bodies()
    ))
}

/// Every coding except `argot2`, since the visitors keep no history. The part `owners` tests that under load.
fn codings() -> impl Iterator<Item = Option<Coding>> {
    Coding::ALL.iter().copied().filter(|&coding| coding != Coding::Argot2).map(Some).chain([None])
}

/// The store is too small for all large bodies, so they are evicted and fetched again. Each reload changes a value.
fn settings(base: &Settings, reloads: u64) -> Settings {
    let (timeout, connect) = (TIMEOUT.as_secs(), 10 + reloads % 2);
    let extra = format!(
        r#"[cache]
size = "32MiB"
largest_body = "3MiB"
store_size = "8MiB"

[timeouts]
response = "{timeout}s"
pause = "{timeout}s"
connect = "{connect}s""#
    );
    // Always advertise, so that every visitor fetches the dictionaries of every rotation.
    Settings {
        extra: format!("advertise = \"always\"\nhistory = \"off\"\n{extra}\n{}", base.extra),
        ..base.clone()
    }
}

/// Each publication is learned from other samples.
async fn publish(rig: &Rig, number: u64) -> Result<()> {
    let mut samples: Vec<_> = rig.samples.iter().collect();
    fastrand::Rng::with_seed(number).shuffle(&mut samples);
    samples.truncate(SAMPLES.min(samples.len() * 4 / 5));
    rig.publish(samples).await
}

impl Soak<'_> {
    fn is_over(&self) -> bool {
        self.over.get()
    }

    async fn keep_reloading(&self, base: &Settings) -> Result<()> {
        while !self.is_over() {
            sleep(RELOAD_EVERY).await;
            let mut tally = self.tally.borrow_mut();
            tally.reloads += 1;
            tally.memory.push(self.proxy.process.usage()?.memory);
            self.proxy.reload(self.rig, &settings(base, tally.reloads))?;
        }
        Ok(())
    }

    /// Publishes and rolls back dictionaries. Ends the soak once its time is up and every kind of response and fault
    /// has occurred, however slow the machine is.
    async fn keep_rotating(&self) -> Result<()> {
        let (started, length) = (Instant::now(), Duration::from_secs(self.rig.full_or_quick(600, 0)));
        for round in 1.. {
            eprintln!("rotation {round}, after {} bodies", self.tally.borrow().right.values().sum::<u64>());
            publish(self.rig, round).await?;
            self.tally.borrow_mut().publications += 1;
            sleep(ROTATION).await;
            if round % 2 == 1 {
                process::output(self.rig.argot().args(["dictionaries", "rollback", "--store", Rig::STORE]))
                    .await?;
                self.tally.borrow_mut().rollbacks += 1;
                sleep(ROTATION).await;
            }
            let tally = self.tally.borrow();
            if started.elapsed() > length && tally.has_every_kind() && self.faults.has_injected_every_kind() {
                break;
            }
            ensure!(
                started.elapsed() < length + STEP_TIMEOUT,
                "some kinds of response never came:\n{}",
                tally.bodies()
            );
        }
        self.over.set(true);
        Ok(())
    }
}

impl Tally {
    fn add(&mut self, outcome: &Outcome) {
        match *outcome {
            Outcome::Right { coding, from_cache } => {
                *self.right.entry((coding, from_cache)).or_default() += 1
            }
            Outcome::Left => self.left += 1,
            Outcome::Failed(_) => self.excused += 1,
        }
    }

    fn has_every_kind(&self) -> bool {
        self.right.len() == 2 * codings().count()
    }

    fn bodies(&self) -> Table {
        let names = codings().map(|coding| coding.map_or("Uncoded".into(), |coding| format!("`{coding}`")));
        let mut table = Table::new(["Bodies checked".into()].into_iter().chain(names));
        for (label, from_cache) in [("From the origin", false), ("From the cache", true)] {
            let right = codings().map(|coding| self.right.get(&(coding, from_cache)).copied().unwrap_or(0));
            table.row(label, right.map(|number| count(number as f64)));
        }
        table
    }
}
