//! The phrases segment.

use super::{
    Result, Seen,
    dictionary::{AFTER, ANCHOR, BYTE, Dictionary, FIELD, FIELD_ANCHOR},
    little_endian, require,
    table::{AGAIN, ANCHORED, COPY, CUT, END, ESCAPE, PHRASE, RESUME, SPELLING, Steps, TEXT, TRANSFORM},
    width,
};

const ROOT: usize = 1;

const ALPHABETS: [&[u8]; 5] = [
    b"0123456789",
    b"0123456789abcdef",
    b"0123456789ABCDEF",
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/",
    b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_",
];

pub(crate) struct Run<'a> {
    dictionary: &'a Dictionary,
    content: Vec<u8>,
    /// How long the content may get in this segment.
    limit: usize,
    table: usize,
    anchor: Option<usize>,
    marks: Vec<Mark>,
    peers: Vec<Vec<usize>>,
    copies: Vec<usize>,
    offset: usize,
    cut_at: usize,
    pub(super) seen: Seen,
}

#[derive(Clone, Copy)]
struct Mark {
    position: usize,
    table: usize,
    anchor: Option<usize>,
}

impl<'a> Run<'a> {
    pub(crate) fn new(dictionary: &'a Dictionary) -> Self {
        let mut run = Self {
            dictionary,
            content: Vec::new(),
            limit: 0,
            table: ROOT,
            anchor: dictionary.contexts.get(&(ANCHOR, END)).copied(),
            marks: Vec::new(),
            peers: vec![Vec::new(); 256],
            copies: Vec::new(),
            offset: 0,
            cut_at: 0,
            seen: Seen::new(),
        };
        run.table = run.after_table(END);
        run
    }

    pub(crate) fn segment(&mut self, steps: &mut dyn Steps) -> Result<Vec<u8>> {
        let first = self.content.len();
        self.limit = first + 131_072;
        loop {
            match self.symbol(steps, self.table)? {
                END => return Ok(self.content[first..].to_vec()),
                symbol => self.piece(steps, symbol)?,
            }
        }
    }

    /// A text of the messages segment.
    pub(super) fn text(&mut self, steps: &mut dyn Steps, site: u32) -> Result<Vec<u8>> {
        let (first, field) = (self.content.len(), site as usize / 4096);
        self.limit = first + 131_072;
        if !self.dictionary.contexts.iter().any(|(&(kind, _), &table)| kind == AFTER && table == self.table) {
            self.table = self.context(FIELD, field).unwrap_or(self.byte_table());
        }
        self.anchor = self.context(FIELD_ANCHOR, field);
        loop {
            let symbol = self.symbol(steps, self.table)?;
            self.piece(steps, symbol)?;
            if let Some(text) = self.content[first..].strip_suffix(&[0x1F]) {
                return Ok(text.to_vec());
            }
        }
    }

    fn piece(&mut self, steps: &mut dyn Steps, symbol: usize) -> Result<()> {
        let start = self.content.len();
        match symbol {
            COPY..SPELLING => self.copy(steps, symbol)?,
            SPELLING..PHRASE => self.spelling(steps, symbol)?,
            AGAIN => {
                require(self.offset != 0, "no-copy-yet")?;
                let length = 1 + self.number(steps, 271);
                self.mark();
                self.repeat(length)?;
                self.table = self.tail_table(&self.content[start..]);
            }
            CUT => self.cut(steps)?,
            TRANSFORM..COPY => self.transform(steps, symbol)?,
            _ => {
                let (phrase, _, span) = self.span(steps, symbol)?;
                self.mark();
                self.append(span)?;
                let whole = &self.dictionary.phrases[phrase];
                self.table = self.context(AFTER, PHRASE + phrase).unwrap_or(self.tail_table(whole));
                self.anchor = self.context(ANCHOR, PHRASE + phrase).or(self.anchor);
            }
        }
        Ok(())
    }

    fn context(&self, kind: usize, key: usize) -> Option<usize> {
        self.dictionary.contexts.get(&(kind, key)).copied()
    }

    fn byte_table(&self) -> usize {
        self.context(BYTE, self.content.last().map_or(0, |&byte| byte.into())).unwrap_or(ROOT)
    }

    fn after_table(&self, symbol: usize) -> usize {
        self.context(AFTER, symbol).unwrap_or(self.byte_table())
    }

    fn tail_table(&self, piece: &[u8]) -> usize {
        let padded = [&[0; 8], piece].concat();
        let of_order = |order: usize| {
            let (low, high) = padded[padded.len() - order..].split_at(order.min(4));
            let mixed = (little_endian(high) as u32).wrapping_mul(0x85EB_CA6B).rotate_left(15);
            let hash = (little_endian(low) as u32 ^ mixed).wrapping_mul(0x9E37_79B1) >> 12;
            self.context(order, hash as usize)
        };
        (2..=8).rev().find_map(of_order).unwrap_or(self.byte_table())
    }

    fn symbol(&mut self, steps: &mut dyn Steps, mut table: usize) -> Result<usize> {
        loop {
            let symbol = steps.entry(&self.dictionary.tables[&table]);
            self.note(table, symbol);
            table = match symbol {
                ESCAPE if table == self.byte_table() => ROOT,
                ESCAPE => self.byte_table(),
                ANCHORED => self.anchor.ok_or("misplaced-symbol")?,
                2..END => symbol,
                _ => return Ok(symbol),
            };
        }
    }

    fn number(&self, steps: &mut dyn Steps, table: usize) -> usize {
        let bucket = steps.entry(&self.dictionary.tables[&table]);
        in_bucket(steps, bucket)
    }

    fn mark(&mut self) {
        self.peers[self.table % 256].push(self.marks.len());
        self.marks.push(Mark { position: self.content.len(), table: self.table, anchor: self.anchor });
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.content.extend(bytes);
        require(self.content.len() <= self.limit, "long-segment")
    }

    fn repeat(&mut self, length: usize) -> Result<()> {
        require(self.content.len() + length <= self.limit, "long-segment")?;
        (0..length).for_each(|_| self.content.push(self.content[self.content.len() - self.offset]));
        Ok(())
    }

    /// Returns a phrase's number, a place in the text, and the phrase's bytes from there.
    fn span(&self, steps: &mut dyn Steps, symbol: usize) -> Result<(usize, usize, &'a [u8])> {
        let phrases = &self.dictionary.phrases;
        let start_of = |phrase: usize| phrases[..phrase].iter().map(Vec::len).sum::<usize>();
        let place = match symbol {
            PHRASE.. => start_of(symbol - PHRASE),
            TEXT => raw(steps, width(start_of(phrases.len()) - 1)),
            RESUME => self.cut_at + self.number(steps, 270),
            _ => return Err("misplaced-symbol"),
        };
        let mut inside = place;
        for (number, phrase) in phrases.iter().enumerate() {
            if inside < phrase.len() {
                return Ok((number, place, &phrase[inside..]));
            }
            inside -= phrase.len();
        }
        Err("outside-text")
    }

    fn cut(&mut self, steps: &mut dyn Steps) -> Result<()> {
        let subject = self.symbol(steps, self.table)?;
        let (_, place, span) = self.span(steps, subject)?;
        let length = 1 + raw(steps, width(span.len() - 1));
        require(length < span.len(), "cut-keeps-all")?;
        self.cut_at = place + length;
        self.mark();
        self.append(&span[..length])?;
        self.table = self.byte_table();
        Ok(())
    }

    fn copy(&mut self, steps: &mut dyn Steps, symbol: usize) -> Result<()> {
        let (source, code) = ((symbol - COPY) / 64, (symbol - COPY) % 64);
        let (count, start) = (self.marks.len(), self.content.len());
        let distance = if source == 4 {
            1 + self.number(steps, 267 + width(count).clamp(5, 19))
        } else {
            let rank = if source % 2 == 0 { 0 } else { 1 + self.number(steps, 268 + source / 2) };
            let list = if source < 2 { &self.peers[self.table % 256] } else { &self.copies };
            require(rank < 32 && rank < list.len(), "high-rank")?;
            (count - list[list.len() - 1 - rank]) % (1 << 32)
        };
        require((1..=count.min(524_288)).contains(&distance), "out-of-reach")?;
        self.mark();
        self.copies.push(count);
        let from = self.marks[count - distance];
        self.offset = start - from.position;
        require(self.offset <= 2_097_152, "out-of-reach")?;
        if code < 32 {
            require(code < distance, "pieces-to-come")?;
            let to = self.marks[count - distance + code + 1];
            self.repeat(to.position - from.position)?;
            self.table = to.table;
            if to.anchor != from.anchor {
                self.anchor = to.anchor;
            }
        } else {
            self.repeat(3 + in_bucket(steps, code - 32))?;
            self.table = self.tail_table(&self.content[start..]);
        }
        Ok(())
    }

    fn spelling(&mut self, steps: &mut dyn Steps, symbol: usize) -> Result<()> {
        let (alphabet, length) = (ALPHABETS[(symbol - SPELLING) / 64], (symbol - SPELLING) % 64 + 1);
        require(self.content.len() + length <= self.limit, "long-segment")?;
        self.mark();
        let (radix, mut left) = (alphabet.len(), length);
        while left > 0 {
            let batch = left.min(if radix == 64 { 2 } else { 3 });
            let strings = radix.pow(batch as u32);
            let value = steps.uniform(15, 32_768 / strings);
            require(value < strings, "outside-alphabet")?;
            self.content.extend((0..batch).map(|place| alphabet[value / radix.pow(place as u32) % radix]));
            left -= batch;
        }
        self.table = self.after_table(symbol);
        Ok(())
    }

    fn transform(&mut self, steps: &mut dyn Steps, symbol: usize) -> Result<()> {
        let transform = self.dictionary.transforms.get(symbol - TRANSFORM).ok_or("misplaced-symbol")?;
        let (start, anchor) = (self.content.len(), self.anchor);
        let subject = self.symbol(steps, self.after_table(symbol))?;
        self.limit += transform.cut_front + transform.cut_back;
        if (COPY..SPELLING).contains(&subject) {
            self.seen.insert("transform of a copy".into());
            self.copy(steps, subject)?;
        } else {
            self.seen.insert("transform of a phrase".into());
            let (_, _, span) = self.span(steps, subject)?;
            self.mark();
            self.append(span)?;
        }
        self.limit -= transform.cut_front + transform.cut_back;
        let plain = self.content.split_off(start);
        require(transform.cut_front + transform.cut_back < plain.len(), "nothing-left")?;
        let mut kept = plain[transform.cut_front..plain.len() - transform.cut_back].to_vec();
        self.seen.insert(format!("case {}", transform.case));
        match (transform.case, kept.iter().position(u8::is_ascii_alphabetic)) {
            (1, Some(letter)) => kept[letter] ^= 32,
            (2, _) => kept.make_ascii_uppercase(),
            (3, _) => kept.make_ascii_lowercase(),
            _ => {}
        }
        self.append(&[&transform.prefix[..], &kept, &transform.suffix].concat())?;
        (self.table, self.anchor) = (self.tail_table(&self.content[start..]), anchor);
        Ok(())
    }

    fn note(&mut self, table: usize, symbol: usize) {
        if let Some((&(kind, key), _)) = self.dictionary.contexts.iter().find(|&(_, &own)| own == table) {
            let subject = match (kind, key) {
                (..AFTER | FIELD_ANCHOR, _) => "",
                (_, END) => " start",
                (_, ..COPY) => " transform",
                (_, ..PHRASE) => " spelling",
                _ => " phrase",
            };
            self.seen.insert(format!("context {kind}{subject}"));
        }
        self.seen.insert(match symbol {
            2..258 => "phrase group".into(),
            258..263 => "copy group".into(),
            263..END => "spelling group".into(),
            TRANSFORM..COPY => "transform".into(),
            COPY..SPELLING => {
                let unit = if (symbol - COPY) % 64 < 32 { "pieces" } else { "bytes" };
                format!("source {} in {unit}", (symbol - COPY) / 64)
            }
            SPELLING..PHRASE => format!("alphabet {}", (symbol - SPELLING) / 64),
            PHRASE.. => if symbol < PHRASE + 256 { "single byte" } else { "phrase" }.into(),
            _ => format!("symbol {symbol}"),
        });
    }
}

pub(super) fn raw(steps: &mut dyn Steps, bits: usize) -> usize {
    let low = steps.uniform(bits.min(15), 1);
    if bits > 15 { low + 32_768 * steps.uniform(bits - 15, 1) } else { low }
}

fn in_bucket(steps: &mut dyn Steps, bucket: usize) -> usize {
    let extra = (bucket / 2).max(1) - 1;
    ((bucket - 2 * extra) << extra) + raw(steps, extra)
}
