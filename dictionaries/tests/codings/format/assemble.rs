//! Makes frames that say exactly what a test wants, sound or not, by steering the plain decoder.

use std::collections::VecDeque;

use super::format_2::steps;
use super::plain::{
    Seen, changes,
    dictionary::{Dictionary, PLAIN},
    frame::crc32,
    history::History,
    messages,
    phrases::Run,
    renames::Renames,
    table::{END, ESCAPE, Steps, Table},
};

pub(super) enum Segment {
    /// A kind, a payload and the content that it stands for.
    Coded(u8, Vec<u8>, Vec<u8>),
    /// Symbols, buckets and values of one bit or more, as a decoder reads them. Escapes, groups and the
    /// end are filled in.
    Phrases(Vec<usize>),
    /// The same, followed by some steps at random from this seed.
    Random(Vec<usize>, u64),
    /// The same with answers, for whole values.
    Messages(Vec<usize>),
    /// The bits of some steps. The end is filled in.
    Changes(Vec<bool>),
    /// A list of renames, and the phrases or messages of the draft.
    Renamed(Vec<u8>, Box<Segment>),
}

pub(super) fn frame(dictionary: Option<&Dictionary>, segments: &[Segment]) -> Vec<u8> {
    frame_with(None, dictionary, segments)
}

/// With a history, the frame is in format 2.
pub(super) fn frame_with(
    history: Option<&History>,
    dictionary: Option<&Dictionary>,
    segments: &[Segment],
) -> Vec<u8> {
    let mut crc = dictionary.map_or(0, |dictionary| crc32(0, &dictionary.hash));
    let (mut frame, mut run, mut previous, mut total) = (Vec::new(), None, None, 0);
    let (mut messages_run, mut changes_run) = (None, history.map(changes::Run::new));
    for (index, segment) in segments.iter().enumerate() {
        let mut scripted = |script: &[usize], seed, random_steps| {
            let dictionary = dictionary.unwrap();
            let mut script = Script::new(dictionary, script, seed, random_steps);
            let content = run.get_or_insert_with(|| Run::new(dictionary)).segment(&mut script);
            (1, script.payload(), content.unwrap_or_default())
        };
        let (list, segment) = match segment {
            Segment::Renamed(list, draft) => (Some(list), &**draft),
            _ => (None, segment),
        };
        let (mut kind, mut payload, mut content) = match segment {
            Segment::Coded(kind, payload, content) => (*kind, payload.clone(), content.clone()),
            Segment::Phrases(script) => scripted(script, 0, 0),
            Segment::Random(script, seed) => scripted(script, *seed, seed % 40),
            Segment::Messages(script) => {
                let dictionary = dictionary.unwrap_or(&PLAIN);
                let mut script = Script::new(dictionary, script, 0, 0);
                let run = messages_run.get_or_insert_with(|| messages::Run::new(dictionary));
                let content = run.segment(&mut script);
                (3, script.payload(), content.unwrap_or_default())
            }
            Segment::Changes(bits) => {
                let mut script = steps::Script::new(bits);
                let content = changes_run.as_mut().unwrap().segment(&mut script);
                (5, script.payload(), content.unwrap_or_default())
            }
            Segment::Renamed(..) => panic!("a draft has no renames of its own"),
        };
        run.take_if(|_| kind != 1 && kind != 4);
        messages_run.take_if(|_| kind != 3 && kind != 4);
        if let Some(list) = list {
            let renames = Renames::read(&mut &list[..], &mut Seen::new());
            content =
                renames.and_then(|renames| renames.restore(&content, &mut Seen::new())).unwrap_or_default();
            (kind, payload) = (if kind == 1 { 6 } else { 7 }, [&list[..], &payload].concat());
        }

        let is_last = index + 1 == segments.len();
        let (tag, start) = (kind + 8 * u8::from(is_last), frame.len());
        if index == 0 {
            let format = if history.is_some() { 0xC0 } else { 0xA0 };
            frame.push(format + 16 * u8::from(dictionary.is_some()) + tag);
            frame.extend(dictionary.iter().flat_map(|dictionary| &dictionary.hash[..2]));
        }
        let has_tag = previous.replace(tag).is_some_and(|previous| previous != tag);
        frame.extend(varint(2 * payload.len() + usize::from(has_tag)));
        frame.extend(has_tag.then_some(tag));
        frame.extend(payload);
        crc = crc32(crc32(crc, &frame[start..]), &content);
        if is_last || (total + content.len()) >> 18 > total >> 18 {
            frame.extend(crc.to_le_bytes());
        }
        total += content.len();
    }
    frame
}

pub(super) fn varint(value: usize) -> Vec<u8> {
    if value < 128 { vec![value as u8] } else { [vec![value as u8 | 128], varint(value >> 7)].concat() }
}

struct Script<'a> {
    dictionary: &'a Dictionary,
    wanted: VecDeque<usize>,
    random: fastrand::Rng,
    random_steps: u64,
    /// The bits, start and slots of each step.
    taken: Vec<(usize, usize, usize)>,
}

impl<'a> Script<'a> {
    fn new(dictionary: &'a Dictionary, script: &[usize], seed: u64, random_steps: u64) -> Self {
        let (wanted, random) = (script.iter().copied().collect(), fastrand::Rng::with_seed(seed));
        Self { dictionary, wanted, random, random_steps, taken: Vec::new() }
    }

    fn payload(&self) -> Vec<u8> {
        let (mut x, mut backwards) = (0, Vec::new());
        for &(bits, start, slots) in self.taken.iter().rev() {
            if x >= slots << (48 - bits) {
                backwards.extend((x as u16).to_le_bytes());
                x >>= 16;
            }
            x = ((x / slots) << bits) + x % slots + start;
        }
        while x > 0 {
            backwards.push(x as u8);
            x >>= 8;
        }
        backwards.into_iter().rev().collect()
    }
}

impl Steps for Script<'_> {
    fn entry(&mut self, table: &Table) -> usize {
        let mut entry = table.owner(self.random.usize(..1 << table.bits));
        if self.wanted.is_empty() && self.random_steps > 0 {
            self.random_steps -= 1;
        } else {
            let wanted = self.wanted.front().copied().unwrap_or(END);
            let ways = [Some(wanted), self.dictionary.group(wanted), Some(ESCAPE)];
            let listed = |value| table.entries.iter().copied().find(|entry| entry.value == value);
            entry = ways.into_iter().flatten().find_map(listed).unwrap_or(entry);
            if entry.value == wanted {
                self.wanted.pop_front();
            }
        }
        self.taken.push((table.bits, entry.start, entry.slots));
        entry.value
    }

    fn uniform(&mut self, bits: usize, slots: usize) -> usize {
        let wanted = if bits == 0 { None } else { self.wanted.pop_front() };
        let value = wanted.unwrap_or_else(|| self.random.usize(..(1 << bits) / slots));
        self.taken.push((bits, value * slots, slots));
        value
    }

    fn answer(&mut self, starts: &[usize]) -> usize {
        let answer = self.wanted.pop_front().expect("the script ends within a value");
        self.taken.push((12, starts[answer], starts[answer + 1] - starts[answer]));
        answer
    }

    fn is_spent(&self) -> bool {
        self.wanted.is_empty()
    }
}
