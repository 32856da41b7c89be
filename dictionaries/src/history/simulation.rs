//! One owner's calls through a network that does its worst: they overlap, overtake each other, fail, are abandoned and
//! are sent twice, to far sides that forget.

use std::sync::mpsc;

use fastrand::Rng;

use super::*;
use crate::{Decoder, Level, frame::FrameEncoder};

/// How often things go wrong, each as one in so many events. Zero is never.
#[derive(Clone, Copy, Default)]
struct Weather {
    far_sides: usize,
    parallel: usize,
    losses: u32,
    replays: u32,
    restarts: u32,
}

enum Flight {
    /// On its way to a far side.
    Sent { id: usize, call: NearCall, frame: Option<Vec<u8>> },
    /// With the origin.
    Served { id: usize, call: NearCall, far: Box<FarCall> },
    /// On its way back.
    Answered { id: usize, call: NearCall, kept: KeptField, content: Vec<u8>, frame: Option<Vec<u8>> },
}

struct World {
    weather: Weather,
    random: Rng,
    near: Near,
    far: Vec<Far>,
    instances: u32,
    flights: Vec<Flight>,
    /// For each request: its body, and how often the origin has had it.
    requests: Vec<(Vec<u8>, u32)>,
    /// What each endpoint answers, which changes a little each time.
    documents: Vec<Vec<u32>>,
    answered: usize,
    refused: usize,
    plain: usize,
    sent: usize,
}

impl World {
    fn run(seed: u64, weather: Weather, calls: usize) -> Self {
        let mut random = Rng::with_seed(seed);
        let documents = (0..4).map(|_| (0..150).map(|_| random.u32(..)).collect()).collect();
        let far = (0..weather.far_sides as u32).map(|instance| Far::new(Instance::new(instance))).collect();
        let (near, flights, requests, [answered, refused, plain, sent]) = Default::default();
        let instances = weather.far_sides as u32;
        let mut world = Self {
            weather,
            random,
            near,
            far,
            instances,
            flights,
            requests,
            documents,
            answered,
            refused,
            plain,
            sent,
        };
        while world.requests.len() < calls || !world.flights.is_empty() {
            if world.requests.len() < calls && world.flights.len() < weather.parallel {
                world.ask();
            } else {
                world.step();
            }
        }
        world
    }

    fn happens(&mut self, one_in: u32) -> bool {
        one_in > 0 && self.random.u32(..one_in) == 0
    }

    fn document(&mut self) -> Vec<u8> {
        let fields = &mut self.documents[self.random.usize(..4)];
        fields[self.random.usize(..150)] = self.random.u32(..);
        fields.iter().flat_map(|field| format!("{{\"value\":{field}}},").into_bytes()).collect()
    }

    /// Two in three are POSTs.
    fn ask(&mut self) {
        let body = if self.happens(3) { Vec::new() } else { self.document() };
        let mut call = self.near.begin();
        let frame = if body.is_empty() { None } else { call.encode_request(&body) };
        self.plain += body.len();
        self.requests.push((body, 0));
        self.flights.push(Flight::Sent { id: self.requests.len() - 1, call, frame });
    }

    fn step(&mut self) {
        if self.happens(self.weather.restarts) {
            self.instances += 1;
            match self.random.usize(..=self.far.len()).checked_sub(1) {
                Some(side) => self.far[side] = Far::new(Instance::new(self.instances)),
                // Its token is new, so no far side knows it.
                None => {
                    self.near = Near::default();
                    self.flights.clear();
                    return self.far.fill_with(|| {
                        Far::new(Instance::new({
                            self.instances += 1;
                            self.instances
                        }))
                    });
                }
            }
        }
        let flight = self.flights.swap_remove(self.random.usize(..self.flights.len()));
        if self.happens(self.weather.losses) {
            return;
        }
        let next = match flight {
            Flight::Sent { id, call, frame } => self.receive(id, call, frame),
            Flight::Served { id, call, far } => {
                let (kept, content, frame) = self.respond(*far);
                Flight::Answered { id, call, kept, content, frame }
            }
            Flight::Answered { id, call, kept, content, frame } => {
                return self.read(id, call, kept, content, frame);
            }
        };
        self.flights.push(next);
    }

    fn arrive(&mut self, call: &NearCall) -> FarCall {
        let field = CallField::parse(call.field().to_string().as_bytes()).unwrap();
        self.far[self.random.usize(..self.far.len())].begin(&field)
    }

    fn receive(&mut self, id: usize, call: NearCall, frame: Option<Vec<u8>>) -> Flight {
        // A balancer tries a GET again, though the first try has been answered and kept.
        if self.requests[id].0.is_empty() && self.happens(self.weather.replays) {
            let first = self.arrive(&call);
            self.respond(first);
        }
        let mut far = self.arrive(&call);
        self.sent += frame.as_ref().unwrap_or(&self.requests[id].0).len();
        if let Some(frame) = frame {
            let (sender, addition) = mpsc::channel();
            let when_whole = WhenWhole::new(move |body| sender.send(body).unwrap());
            let Some(content) = decode(&frame, &far.request_sources(), Some(when_whole)) else {
                return Flight::Answered {
                    id,
                    call,
                    kept: KeptField::Refused,
                    content: Vec::new(),
                    frame: None,
                };
            };
            assert!(content == self.requests[id].0);
            far.add_request(addition.recv().unwrap());
            // The origin redirects, and the client follows with a GET that has the same headers.
            if self.happens(self.weather.replays) {
                self.respond(far);
                far = self.arrive(&call);
            }
        }
        self.requests[id].1 += 1;
        Flight::Served { id, call, far: Box::new(far) }
    }

    /// Some responses may not join, and some go in another coding.
    fn respond(&mut self, far: FarCall) -> (KeptField, Vec<u8>, Option<Vec<u8>>) {
        let content = self.document();
        let (kept, sources, joining) = far.answer(!self.happens(self.weather.losses), || {});
        let mut frame = (!self.happens(self.weather.losses)).then(Vec::new);
        let addition = match &mut frame {
            Some(frame) => {
                FrameEncoder::with_history(None, Level::Live, &sources).finish_for_history(&content, frame)
            }
            None => Some(Addition::plain(content.clone())),
        };
        if let Some(joining) = joining {
            joining.call(addition.unwrap());
        }
        (KeptField::parse(kept.to_string().as_bytes()).unwrap(), content, frame)
    }

    fn read(&mut self, id: usize, call: NearCall, kept: KeptField, content: Vec<u8>, frame: Option<Vec<u8>>) {
        let KeptField::By(instance, keeps) = kept else {
            call.refused();
            self.refused += 1;
            return self.flights.push(Flight::Sent { id, call: self.near.begin(), frame: None });
        };
        let (sources, joining) = call.answered(instance, keeps, || {});
        (self.plain, self.sent) =
            (self.plain + content.len(), self.sent + frame.as_ref().unwrap_or(&content).len());
        match frame {
            Some(frame) => assert!(decode(&frame, &sources, joining) == Some(content), "response {id}"),
            None => joining.into_iter().for_each(|joining| joining.call(Addition::plain(content.clone()))),
        }
        assert_eq!(self.requests[id].1, 1);
        self.answered += 1;
    }

    fn share(&self) -> f64 {
        self.sent as f64 / self.plain as f64
    }
}

fn decode(mut frame: &[u8], sources: &Sources, when_whole: Option<WhenWhole>) -> Option<Vec<u8>> {
    let (mut decoder, mut content) = (Decoder::with_history(&[], sources, when_whole, u64::MAX), Vec::new());
    while decoder.advance(&mut frame, &mut content).ok()? {}
    decoder.finish().ok().map(|()| content)
}

#[test]
fn no_body_is_wrong_and_no_request_arrives_twice() {
    let (mut answered, mut refused) = (0, 0);
    for seed in 0..60 {
        let (far_sides, parallel) = (1 + seed % 3, [1, 2, 8, 100][seed % 4]);
        let weather = Weather {
            far_sides,
            parallel,
            losses: 15,
            replays: 10,
            restarts: [0, 0, 40, 300, 300][seed % 5],
        };
        let world = World::run(seed as u64, weather, 300);
        assert!(world.requests.iter().all(|&(_, arrivals)| arrivals <= 1), "seed {seed}");
        (answered, refused) = (answered + world.answered, refused + world.refused);
    }
    assert!(answered > 10_000 && refused > 100, "{answered} and {refused}");
}

#[test]
fn parallel_calls_to_one_far_side_stay_small() {
    // A request is refused only if two rounds of others overtake it, which happens often here.
    for (parallel, most_refused, most) in [(1, 0, 0.006), (8, 20, 0.03), (40, 20, 0.06)] {
        let world = World::run(1, Weather { far_sides: 1, parallel, ..Weather::default() }, 1000);
        assert!(world.answered == 1000 && world.refused <= most_refused, "{parallel}: {}", world.refused);
        assert!(world.share() < most, "{parallel}: {}", world.share());
        assert!(world.near.memory() < 600 << 10 && world.far[0].memory() < 1100 << 10);
    }
}

#[test]
fn a_balancer_that_takes_turns_at_random_costs_few_refusals() {
    let world = World::run(1, Weather { far_sides: 2, parallel: 1, ..Weather::default() }, 1000);
    assert!(world.answered == 1000 && world.refused < 15, "{}", world.refused);
    // Each body alone would take 0.23.
    assert!(world.share() < 0.15, "{}", world.share());
}

#[test]
fn a_history_that_has_gone_wrong_fails_one_call_and_is_dropped() {
    let (near, far) = (Near::default(), Far::new(Instance::new(7)));
    let exchange = |sent: &[u8], received: &[u8]| {
        let call = near.begin();
        let (KeptField::By(instance, keeps), far_sources, far_joining) =
            far.begin(call.field()).answer(true, || {})
        else {
            panic!("a GET is never refused");
        };
        let mut frame = Vec::new();
        FrameEncoder::with_history(None, Level::Live, &far_sources).finish(sent, &mut frame);
        let (sources, joining) = call.answered(instance, keeps, || {});
        let content = decode(&frame, &sources, None);
        if content.is_some() {
            far_joining.unwrap().call(Addition::plain(sent.into()));
            joining.unwrap().call(Addition::plain(received.into()));
        }
        content
    };
    let (text, other) = (b"the text that the far side has kept", b"the TEXT THAT the near side has got");
    assert!(exchange(text, other).is_some());
    assert_eq!(exchange(text, text), None);
    assert_eq!(exchange(text, text).unwrap(), text);
}

#[test]
fn bodies_that_only_calls_in_flight_hold_count_against_the_limit() {
    let allowance = Allowance::new(1500);
    // An owner makes one call and begins another, and is then evicted.
    let leave_waiting = || {
        let (near, far) = (Near::default(), Far::within(Instance::new(7), allowance.clone()));
        let call = near.begin();
        let (KeptField::By(instance, keeps), _, far_joining) = far.begin(call.field()).answer(true, || {})
        else {
            panic!("a GET is never refused");
        };
        far_joining?.call(Addition::plain(vec![0; 1000]));
        call.answered(instance, keeps, || {}).1?.call(Addition::plain(vec![0; 1000]));
        Some(far.begin(near.begin().field()))
    };
    let waiting = leave_waiting().unwrap();
    assert!(!waiting.request_sources().is_empty());
    assert!(leave_waiting().unwrap().request_sources().is_empty());
    drop(waiting);
    assert!(!leave_waiting().unwrap().request_sources().is_empty());
}
