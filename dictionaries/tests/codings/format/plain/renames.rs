//! The list of renames, and restoring a draft with it.

use std::collections::BTreeMap;

use super::{Result, Seen, require};

const BAD: &str = "bad-renames";

#[derive(Clone)]
enum Form {
    Text(Vec<u8>),
    Ending(usize, Vec<u8>),
    Beginning(usize, Vec<u8>),
    Style { joints: usize, letters: usize },
}

/// Whether each rename is of a key, and its form, by place.
pub(crate) struct Renames(BTreeMap<usize, (bool, Form)>);

impl Renames {
    /// Takes the list off the start of `payload`.
    pub(crate) fn read(payload: &mut &[u8], seen: &mut Seen) -> Result<Self> {
        let mut list = List { payload, read: 0 };
        let count = list.number(1)? + 1;
        require(count <= 256, BAD)?;
        let mut renames = BTreeMap::<usize, (bool, Form)>::new();
        for _ in 0..count {
            let previous = renames.last_key_value();
            let place = previous.map_or(0, |(place, _)| place + 1) + list.number(3)?;
            let fields = match previous {
                Some((_, fields)) if list.bits(1)? == 1 => {
                    seen.insert("rename again".into());
                    fields.clone()
                }
                _ => (list.bits(1)? == 1, list.form(seen)?),
            };
            renames.insert(place, fields);
        }
        *payload = &payload[list.read.div_ceil(8)..];
        Ok(Self(renames))
    }

    pub(crate) fn restore(&self, draft: &[u8], seen: &mut Seen) -> Result<Vec<u8>> {
        let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        let is_start =
            |&start: &usize| is_in_word(&draft[start]) && !draft[..start].last().is_some_and(is_in_word);
        let starts: Vec<_> = (0..draft.len()).filter(is_start).collect();
        require(self.0.keys().all(|&place| place < starts.len()), BAD)?;

        let (mut words, mut keys) = (BTreeMap::new(), BTreeMap::new());
        let (mut content, mut done) = (Vec::new(), 0);
        for (number, start) in starts.into_iter().enumerate() {
            let word = draft[start..].split(|byte| !is_in_word(byte)).next().unwrap();
            let key = key_at(draft, start);
            if let Some((is_key, form)) = self.0.get(&number) {
                let (map, old) = if *is_key { (&mut keys, key.ok_or(BAD)?) } else { (&mut words, word) };
                seen.insert(if *is_key { "renamed key" } else { "renamed word" }.into());
                if map.insert(old, form.new_name(old)?).is_some() {
                    seen.insert("renamed twice".into());
                }
            }
            let found = key.and_then(|key| keys.get_key_value(key)).or(words.get_key_value(word));
            let Some((old, new)) = found else { continue };
            if start < done {
                seen.insert("word within a renamed key".into());
                continue;
            }
            content.extend([&draft[done..start], new].concat());
            done = start + old.len();
            require(content.len() <= 131_072, BAD)?;
        }
        content.extend(&draft[done..]);
        require(content.len() <= 131_072, BAD).map(|()| content)
    }
}

fn key_at(draft: &[u8], start: usize) -> Option<&[u8]> {
    draft[..start].strip_suffix(b"\"")?;
    let (key, rest) = draft[start..].split_at(draft[start..].iter().position(|&byte| byte == b'"')?);
    (rest.starts_with(b"\":") || rest.starts_with(b"\" :")).then_some(key)
}

impl Form {
    fn new_name(&self, old: &[u8]) -> Result<Vec<u8>> {
        Ok(match self {
            Self::Text(text) => text.clone(),
            Self::Ending(cut, text) => [&old[..old.len().checked_sub(*cut).ok_or(BAD)?], text].concat(),
            Self::Beginning(cut, text) => [text, old.get(*cut..).ok_or(BAD)?].concat(),
            Self::Style { joints, letters } => {
                let mut name = rejoined(old, *joints);
                match (letters, name.first_mut()) {
                    (1, Some(first)) => first.make_ascii_uppercase(),
                    (2, _) => name.make_ascii_uppercase(),
                    (3, _) => name.make_ascii_lowercase(),
                    _ => {}
                }
                name
            }
        })
    }
}

fn rejoined(old: &[u8], joints: usize) -> Vec<u8> {
    let is_joint = |byte: u8| byte == b'_' || byte == b'-';
    let (mut name, joint) = (Vec::new(), if joints == 2 { b'_' } else { b'-' });
    for (&before, &byte) in [0].iter().chain(old).zip(old) {
        match joints {
            1 if is_joint(byte) => {}
            1 if is_joint(before) => name.push(byte.to_ascii_uppercase()),
            2 | 3 if is_joint(byte) => name.push(joint),
            2 | 3 if before.is_ascii_lowercase() && byte.is_ascii_uppercase() => name.extend([joint, byte]),
            _ => name.push(byte),
        }
    }
    name
}

struct List<'a> {
    payload: &'a [u8],
    /// In bits.
    read: usize,
}

impl List<'_> {
    fn form(&mut self, seen: &mut Seen) -> Result<Form> {
        let form = self.bits(2)?;
        seen.insert(format!("form {form}"));
        Ok(match form {
            0 => Form::Text(self.text()?),
            1 => Form::Ending(self.number(1)?, self.text()?),
            2 => Form::Beginning(self.number(1)?, self.text()?),
            _ => {
                let (joints, letters) = (self.bits(2)?, self.bits(2)?);
                seen.extend([format!("joints {joints}"), format!("letters {letters}")]);
                Form::Style { joints, letters }
            }
        })
    }

    fn text(&mut self) -> Result<Vec<u8>> {
        let length = self.number(2)?;
        require(length <= 255, BAD)?;
        let byte = |_| match self.bits(5)? {
            code @ ..28 => Ok(b"abcdefghijklmnopqrstuvwxyz_-"[code]),
            code => Ok((32 * (code - 28) + self.bits(5)?) as u8),
        };
        (0..length).map(byte).collect()
    }

    fn number(&mut self, k: usize) -> Result<usize> {
        let mut z = 0;
        while self.bits(1)? == 0 {
            z += 1;
            require(z <= 16, BAD)?;
        }
        Ok(self.bits(k + z)? + (1 << (k + z)) - (1 << k))
    }

    fn bits(&mut self, n: usize) -> Result<usize> {
        (0..n).try_fold(0, |value, _| {
            let bit = self.payload.get(self.read / 8).ok_or(BAD)? >> (7 - self.read % 8) & 1;
            self.read += 1;
            Ok(2 * value + usize::from(bit))
        })
    }
}
