//! The messages segment.

use std::{collections::BTreeMap, rc::Rc};

use super::{
    Result, Seen,
    dictionary::{Dictionary, Format},
    digits::Digits,
    phrases,
    questions::{
        ACTION, AMOUNT, CHOICE, FORMAT, INHERITS, KEY_GAP, LENGTH, MASK, MODE, NEW_KEYS, Questions, RANK,
        item_site, key_site, line, mix,
    },
    require,
    table::Steps,
};

pub(crate) struct Run<'a> {
    dictionary: &'a Dictionary,
    kept: Kept,
    questions: Questions<'a>,
    difference: i64,
    outer: u32,
    phrases: phrases::Run<'a>,
    /// That of the current segment.
    content: Vec<u8>,
    pub(super) seen: Seen,
}

/// The state that is forgotten.
#[derive(Default)]
struct Kept {
    formats: Vec<Format>,
    /// The latest is last.
    ranked: BTreeMap<usize, Vec<Rc<Message>>>,
    latest: BTreeMap<u32, Value>,
    neighbours: BTreeMap<usize, Value>,
    content: usize,
    values: usize,
    fields: usize,
}

#[derive(Clone)]
struct Value {
    bytes: Rc<[u8]>,
    message: Option<Rc<Message>>,
}

struct Message {
    format: usize,
    values: Vec<Option<Value>>,
}

impl Kept {
    fn new(dictionary: &Dictionary) -> Self {
        Self { formats: dictionary.formats.clone(), ..Self::default() }
    }
}

impl<'a> Run<'a> {
    pub(crate) fn new(dictionary: &'a Dictionary) -> Self {
        Self {
            dictionary,
            kept: Kept::new(dictionary),
            questions: Questions { dictionary, counts: BTreeMap::new(), has_used_a_prior: false },
            difference: 0,
            outer: line(),
            phrases: phrases::Run::new(dictionary),
            content: Vec::new(),
            seen: Seen::new(),
        }
    }

    pub(crate) fn segment(&mut self, steps: &mut dyn Steps) -> Result<Vec<u8>> {
        if self.questions.counts.len() > 16_384 {
            self.questions.counts.clear();
            self.note("counts emptied");
        }
        let Kept { content, values, fields, .. } = self.kept;
        let excesses =
            [("content", content > 131_072), ("values", values > 32_768), ("fields", fields > 8192)];
        if let Some((count, _)) = excesses.into_iter().find(|&(_, is_over)| is_over) {
            self.kept = Kept::new(self.dictionary);
            self.note(format!("forgetting for {count}"));
        }
        while !steps.is_spent() {
            let value = self.value(steps, self.outer, None, 0, b"")?.ok_or("no-source")?;
            self.outer = match value.message {
                Some(_) => mix(0, &[2]),
                None if value.bytes.ends_with(b"\n") => line(),
                None => mix(0, &[3]),
            };
        }
        self.kept.content += self.content.len();
        self.seen.append(&mut self.phrases.seen);
        self.seen.extend(self.questions.has_used_a_prior.then(|| "prior".into()));
        Ok(std::mem::take(&mut self.content))
    }

    fn note(&mut self, feature: impl Into<String>) {
        self.seen.insert(feature.into());
    }

    /// `path` is a topic and what else is mixed in.
    fn ask(&mut self, steps: &mut dyn Steps, site: u32, path: &[u32], choices: usize) -> usize {
        self.questions.ask(steps, mix(site, path), choices)
    }

    fn amount(&mut self, steps: &mut dyn Steps, site: u32, path: &[u32]) -> usize {
        self.questions.amount(steps, mix(site, path))
    }

    fn name(&mut self, steps: &mut dyn Steps, site: u32) -> Result<Vec<u8>> {
        Some(self.phrases.text(steps, site)?).filter(|name| name.len() <= 255).ok_or("over-limit")
    }

    fn latest(&self, site: u32) -> Option<Value> {
        self.kept.latest.get(&(site >> 22)).cloned()
    }

    fn value(
        &mut self,
        steps: &mut dyn Steps,
        site: u32,
        guide: Option<Value>,
        depth: usize,
        lead: &[u8],
    ) -> Result<Option<Value>> {
        let class = match &guide {
            None => 0,
            Some(guide) if guide.message.is_some() => 1,
            Some(guide) if guide.bytes[0] == b'"' => 2,
            Some(_) => 3,
        };
        let action = self.ask(steps, site, &[ACTION, class], 7);
        self.note(format!("action {action}"));
        if action == 0 {
            return Ok(None);
        }
        self.content.extend(lead);
        let (guide, start) = (guide.or(self.latest(site)), self.content.len());
        let mut message = None;
        let bytes = match action {
            1 | 2 => {
                let earlier = if action == 1 { guide } else { self.latest(site) }.ok_or("empty-value")?;
                message = earlier.message;
                earlier.bytes.to_vec()
            }
            3 => [b"\"", &self.phrases.text(steps, site)?[..], b"\""].concat(),
            4 => self.phrases.text(steps, site)?,
            5 => self.digits(steps, site, guide)?,
            _ => {
                message =
                    Some(self.message(steps, site, guide.and_then(|guide| guide.message), depth + 1)?);
                self.content.split_off(start)
            }
        };
        require(!bytes.is_empty(), "empty-value")?;
        self.append(&bytes)?;
        let value = Value { bytes: bytes.into(), message };
        let starts_with_digits = value.bytes.iter().take(2).any(u8::is_ascii_digit);
        if (3..=5).contains(&action) && value.bytes.len() < 40 && starts_with_digits {
            self.kept.neighbours.insert(value.bytes.len(), value.clone());
        }
        self.kept.latest.insert(site >> 22, value.clone());
        Ok(Some(value))
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.content.extend(bytes);
        require(self.content.len() <= 131_072, "long-segment")
    }

    fn digits(&mut self, steps: &mut dyn Steps, site: u32, guide: Option<Value>) -> Result<Vec<u8>> {
        let mode = self.ask(steps, site, &[MODE], 8);
        let source = match mode {
            2 | 3 => self.latest(site),
            4 | 5 => {
                let length = self.amount(steps, site, &[LENGTH]);
                self.kept.neighbours.get(&length).cloned()
            }
            _ => guide,
        };
        let source = source.ok_or("no-source")?;
        let digits = Digits::of(&source.bytes)?;
        if mode != 7 {
            let amount = self.amount(steps, site, &[AMOUNT, mode as u32]) as i64;
            self.difference = match mode {
                6 => amount - digits.number(),
                0 | 2 | 4 => amount,
                _ => -1 - amount,
            };
        }
        self.note(format!("mode {mode}"));
        self.note(match (digits.is_time, digits.elastic) {
            (true, _) => "time",
            (_, 0) => "fixed digits",
            _ => "elastic digits",
        });
        digits.plus(self.difference)
    }

    fn message(
        &mut self,
        steps: &mut dyn Steps,
        site: u32,
        guide: Option<Rc<Message>>,
        depth: usize,
    ) -> Result<Rc<Message>> {
        require(depth <= 32, "over-limit")?;
        let number = self.format(steps, site, guide.as_deref())?;
        let (format, guide) =
            (self.kept.formats[number].clone(), guide.filter(|guide| guide.format == number));
        self.content.extend(&format.open);
        let values = if format.colon.is_empty() {
            self.items(steps, site, &format, guide, depth)?
        } else {
            let base = self.base(steps, site, number, guide)?;
            let mask = self.mask(steps, number, base.is_some());
            self.fields(steps, &format, base, &mask, depth)?
        };
        self.content.extend(&format.close);
        let message = Rc::new(Message { format: number, values });
        self.kept.ranked.entry(number).or_default().push(message.clone());
        Ok(message)
    }

    fn format(&mut self, steps: &mut dyn Steps, site: u32, guide: Option<&Message>) -> Result<usize> {
        let choice = self.ask(steps, site, &[CHOICE, guide.is_some().into()], 7);
        self.note(format!("choice {choice}"));
        let number = match choice {
            0 | 2 => guide.ok_or("unknown-format")?.format,
            1 | 3 => (0..3).fold(1, |n, _| 16 * n + self.ask(steps, site, &[FORMAT, n as u32], 16)) % 4096,
            _ => {
                let mut parts =
                    if choice == 4 { ["{", ":", ",", "}"] } else { ["[", "", ",", "]"] }.map(Vec::from);
                for (part, index) in parts.iter_mut().zip(4..).filter(|_| choice == 6) {
                    *part = self.name(steps, mix(0, &[index]))?;
                }
                let [open, colon, comma, close] = parts;
                require(!open.is_empty() && !comma.is_empty(), "over-limit")?;
                self.kept.formats.push(Format { open, colon, comma, close, fan_out: 4, fields: Vec::new() });
                require(self.kept.formats.len() - self.dictionary.formats.len() <= 2048, "over-limit")?;
                self.kept.formats.len() - 1
            }
        };
        let format = self.kept.formats.get(number).ok_or("unknown-format")?;
        if choice >= 2 && !format.colon.is_empty() {
            self.extend(steps, site, number)?;
        }
        Ok(number)
    }

    fn extend(&mut self, steps: &mut dyn Steps, mut site: u32, number: usize) -> Result<()> {
        let old = self.kept.formats[number].fields.len();
        let count = 1 + self.amount(steps, line(), &[NEW_KEYS, old.min(1) as u32]);
        self.kept.fields += old + count;
        require(old + count <= 1024 && self.kept.fields <= 16_384, "over-limit")?;
        let mut place = 0;
        for index in 0..count {
            if old > 0 {
                place += self.amount(steps, line(), &[KEY_GAP]);
                let is_own = number >= self.dictionary.formats.len();
                self.note(if is_own { "extension" } else { "extension of the dictionary" });
            }
            let key = self.name(steps, mix(site, &[259]))?;
            site = key_site(&key);
            self.kept.formats[number].fields.insert(place.min(old) + index, (key, old + index));
        }
        require(place <= old, "misplaced-field")
    }

    fn keep_values(&mut self, count: usize) -> Result<()> {
        self.kept.values += count;
        require(self.kept.values <= 262_144, "over-limit")
    }

    fn items(
        &mut self,
        steps: &mut dyn Steps,
        site: u32,
        format: &Format,
        guide: Option<Rc<Message>>,
        depth: usize,
    ) -> Result<Vec<Option<Value>>> {
        self.keep_values(1)?;
        let guide = guide.and_then(|guide| guide.values[0].clone());
        let first = self.value(steps, item_site(site, 0), guide, depth, b"")?;
        let (mut item, mut index) = (first.clone(), 1);
        while item.is_some() {
            item = self.value(steps, item_site(site, index), item, depth, &format.comma)?;
            index += 1;
        }
        Ok(vec![first])
    }

    fn base(
        &mut self,
        steps: &mut dyn Steps,
        site: u32,
        number: usize,
        guide: Option<Rc<Message>>,
    ) -> Result<Option<Rc<Message>>> {
        if guide.is_some() && self.ask(steps, site, &[INHERITS], 2) == 0 {
            self.note("base from the guide");
            return Ok(guide);
        }
        let rank = if self.kept.ranked.contains_key(&number) { self.amount(steps, site, &[RANK]) } else { 0 };
        self.note(if rank == 0 { "no base" } else { "base by rank" });
        if rank == 0 {
            return Ok(None);
        }
        self.kept.ranked[&number].iter().rev().take(64).nth(rank - 1).cloned().map(Some).ok_or("no-source")
    }

    fn mask(&mut self, steps: &mut dyn Steps, number: usize, has_base: bool) -> Vec<bool> {
        let (fan_out, count) = (self.kept.formats[number].fan_out, self.kept.formats[number].fields.len());
        let question = mix(2, &[number as u32, MASK, has_base.into()]);
        let inverted = self.questions.ask(steps, question, 2);
        self.note(format!("fan-out {fan_out}"));
        self.note(format!("inverted {inverted}"));
        let power = (0..).map(|exponent| fan_out.pow(exponent)).find(|power| power * fan_out >= count);
        let (mut bits, mut nodes) = (vec![inverted == 1; count], vec![(0, power.unwrap(), 0)]);
        while let Some((first, span, least)) = nodes.pop() {
            let children = fan_out.min((count - first).div_ceil(span));
            let question = mix(question, &[inverted as u32, (1024 * span + first) as u32]);
            let set = least + self.questions.ask(steps, question, (1 << children) - least);
            for child in (0..children).rev().filter(|child| (set >> (children - 1 - child)) % 2 == 1) {
                match span {
                    1 => bits[first + child] = inverted == 0,
                    _ => nodes.push((first + child * span, span / fan_out, 1)),
                }
            }
        }
        bits
    }

    fn fields(
        &mut self,
        steps: &mut dyn Steps,
        format: &Format,
        base: Option<Rc<Message>>,
        mask: &[bool],
        depth: usize,
    ) -> Result<Vec<Option<Value>>> {
        self.keep_values(mask.len())?;
        let mut values = base.map_or(Vec::new(), |base| base.values.clone());
        values.resize(mask.len(), None);
        let mut comma: &[u8] = b"";
        for (key, bit) in &format.fields {
            let (lead, site) = ([comma, b"\"", key, b"\"", &format.colon].concat(), key_site(key));
            if mask[*bit] {
                values[*bit] = self.value(steps, site, values[*bit].clone(), depth, &lead)?;
            } else if let Some(value) = &values[*bit] {
                self.append(&[&lead[..], &value.bytes].concat())?;
                self.kept.latest.insert(site >> 22, value.clone());
            }
            if values[*bit].is_some() {
                comma = &format.comma;
            }
        }
        Ok(values)
    }
}
