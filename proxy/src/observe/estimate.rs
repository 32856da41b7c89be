//! Estimating what would have been sent otherwise, by coding a sample of the bodies on a thread of its own.
//!
//! Samples are dropped once they have given a ratio. The exception is a route's last private page, which the next one
//! is encoded against. No sample ever reaches the trainer or the store.

use std::{
    io,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use argot_dictionaries::{Coding, Level, Method, RawDictionary};
use tokio::sync::mpsc;

use super::{AreaLabel, Part, RouteMetrics, counts::Class};

/// Only the start of a longer body is coded.
const MAX_SAMPLE: usize = 256 << 10;
/// Further samples are not taken.
const MAX_WAITING: usize = 64;
/// The bytes sampled per second, averaged over about a minute. A budget of time would run out on a busy machine,
/// where the thread mostly waits for a CPU.
const RATE: f64 = (512 << 10) as f64;
/// A shorter sample costs as much as one of this length.
const MIN_COST: usize = 4 << 10;
const RECKONING: Duration = Duration::from_secs(60);
/// The most bytes that pass between two samples of whole bodies.
const MAX_STRIDE: u64 = 4 << 20;
/// After the first this many streams, one in this many is sampled.
const STREAM_STRIDE: u64 = 16;
/// The factor by which each new sample reduces the weight of earlier ones.
const FADING: f64 = 63.0 / 64.0;

/// The thread ends when the last clone is gone.
#[derive(Clone)]
pub(super) struct Sampler(mpsc::Sender<Sample>);

struct Budget {
    /// When the work done so far will have been paid for.
    paid_at: Instant,
}

/// The responses that a sample represents.
#[derive(Clone)]
pub(super) struct Subject {
    pub(super) route: Arc<RouteMetrics>,
    pub(super) area: AreaLabel,
    pub(super) class: Class,
}

/// A coding that the actual size is compared with.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rival {
    Gzip,
    Brotli,
    History,
}

struct Sample {
    subject: Subject,
    start: Vec<u8>,
    /// The bytes of traffic that it stands for.
    weight: u64,
}

/// Watches a stream before it is encoded. It counts the bytes, and may keep the first ones as a sample.
#[derive(Default)]
pub(super) struct Tap {
    length: u64,
    /// Its weight is for each byte of the stream, until that has ended.
    sample: Option<Sample>,
}

/// What a rival would have made of one subject's responses.
#[derive(Default)]
pub(super) struct Estimate {
    /// The samples' weights, and the same once coded.
    sampled: (f64, f64),
    /// The plain bytes that have been given a ratio, and the result.
    settled: (u64, f64),
    reported: u64,
}

/// Decides whether to sample a body of `length` bytes that comes after `before` bytes of traffic, and returns its
/// weight if so. A body is sampled when it crosses a multiple of the stride, so its chance is proportional to its
/// length. The stride starts small, so the first bodies are all sampled.
pub(super) fn weigh(before: u64, length: u64) -> Option<u64> {
    let stride = (before / 64).min(MAX_STRIDE).next_power_of_two();
    (before ^ before.wrapping_add(length) >= stride).then_some(stride.max(length))
}

/// The same for each byte of a stream that follows `before` others.
pub(super) fn weigh_stream(before: u64) -> Option<u64> {
    if before < STREAM_STRIDE {
        Some(1)
    } else {
        before.is_multiple_of(STREAM_STRIDE).then_some(STREAM_STRIDE)
    }
}

impl Sampler {
    pub(super) fn start() -> io::Result<Self> {
        let (queue, mut samples) = mpsc::channel::<Sample>(MAX_WAITING);
        thread::Builder::new().name("argot-sample".into()).spawn(move || {
            let mut budget = Budget { paid_at: Instant::now() };
            while let Some(Sample { subject, start, weight }) = samples.blocking_recv() {
                subject.measure(&start, weight);
                thread::sleep(budget.spend(start.len(), Instant::now()));
            }
        })?;
        Ok(Self(queue))
    }
}

impl Budget {
    /// Returns how long to rest.
    fn spend(&mut self, bytes: usize, now: Instant) -> Duration {
        self.paid_at = self.paid_at.max(now) + Duration::from_secs_f64(bytes.max(MIN_COST) as f64 / RATE);
        self.paid_at.saturating_duration_since(now + RECKONING)
    }
}

impl Subject {
    fn measure(&self, start: &[u8], weight: u64) {
        let methods = if self.class == Class::Part(Part::PrivatePages) {
            let last = self
                .route
                .last_private_page
                .lock()
                .replace((RawDictionary::new(start.into()), Instant::now()));
            Vec::from_iter(last.map(|(last, _)| (Rival::History, Method::Dcb(last))))
        } else if self.class == Some(Coding::Brotli).into() {
            // What was sent in brotli is its own measure. An estimate could only claim a saving that is not there.
            vec![(Rival::Gzip, Method::Gzip)]
        } else {
            vec![(Rival::Gzip, Method::Gzip), (Rival::Brotli, Method::Brotli)]
        };
        for (rival, method) in methods {
            if let Ok(coded) = method.encode(Level::Live, start) {
                self.route.add_sample(
                    (self.area, self.class, rival),
                    coded.len() as f64 / start.len() as f64,
                    weight,
                );
            }
        }
    }

    pub(super) fn sample(&self, plain: &[u8], weight: u64) {
        if let Some(room) = self.route.sampler.0.try_reserve().ok().filter(|_| !plain.is_empty()) {
            room.send(Sample {
                subject: self.clone(),
                start: plain[..plain.len().min(MAX_SAMPLE)].into(),
                weight,
            });
        }
    }
}

impl Tap {
    pub(super) fn sampling(subject: Subject, weight: u64) -> Self {
        Self { length: 0, sample: Some(Sample { subject, start: Vec::new(), weight }) }
    }

    pub(super) fn show(&mut self, data: &[u8]) {
        self.length += data.len() as u64;
        if let Some(Sample { start, .. }) = &mut self.sample {
            start.extend_from_slice(&data[..data.len().min(MAX_SAMPLE - start.len())]);
        }
    }

    pub(super) fn length(&self) -> u64 {
        self.length
    }
}

impl Drop for Tap {
    fn drop(&mut self) {
        if let Some(Sample { subject, start, weight }) = &self.sample {
            subject.sample(start, weight.saturating_mul(self.length));
        }
    }
}

impl Estimate {
    pub(super) fn add_sample(&mut self, ratio: f64, weight: u64) {
        let (plain, coded) = self.sampled;
        self.sampled = (plain * FADING + weight as f64, coded * FADING + ratio * weight as f64);
    }

    /// The estimate for responses that now total `plain` and `sent` bytes. Those that are new since the last
    /// call get the present ratio. It never falls, and claims no saving until there is a sample.
    pub(super) fn settle(&mut self, plain: u64, sent: u64) -> u64 {
        let mut estimate = sent;
        if self.sampled.0 > 0.0 {
            let new = plain.saturating_sub(self.settled.0) as f64;
            self.settled = (plain, self.settled.1 + new * self.sampled.1 / self.sampled.0);
            estimate = self.settled.1.round() as u64;
        }
        self.reported = self.reported.max(estimate);
        self.reported
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_claimed_before_a_sample_and_the_estimate_never_falls() {
        let mut estimate = Estimate::default();
        assert_eq!(estimate.settle(1000, 300), 300);
        estimate.add_sample(0.25, 1000);
        assert_eq!(estimate.settle(1000, 300), 300);
        assert_eq!(estimate.settle(4000, 400), 1000);
    }

    #[test]
    fn a_burst_is_sampled_at_once_and_a_flood_at_the_rate() {
        let mut now = Instant::now();
        let mut budget = Budget { paid_at: now };
        let rests = [(); 200].map(|()| {
            let rest = budget.spend(MAX_SAMPLE, now);
            now += rest;
            rest.as_millis()
        });
        assert_eq!((&rests[..120], &rests[120..]), (&[0; 120][..], &[500; 80][..]));
    }

    #[test]
    fn a_few_large_bodies_among_many_small_ones_get_their_due() {
        let (mut estimate, mut plain, mut exact, mut samples, mut random) =
            (Estimate::default(), 0, 0.0, 0, 1_u64);
        for number in 0..1_000_000 {
            random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            let (length, ratio) = if random >> 57 == 0 { (200_000, 0.1) } else { (1000, 0.6) };
            if let Some(weight) = weigh(plain, length) {
                estimate.add_sample(ratio, weight);
                samples += 1;
            }
            (plain, exact) = (plain + length, exact + length as f64 * ratio);
            if number % 1000 == 0 {
                estimate.settle(plain, 0);
            }
        }
        let error = estimate.settle(plain, 0) as f64 / exact - 1.0;
        assert!(error.abs() < 0.1 && samples < 2000, "{error} from {samples} samples");
    }
}
