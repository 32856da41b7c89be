//! The list of renames: how it is sent, and how it turns a draft into content.

#[cfg(feature = "encode")]
use super::bits::BitWriter;
use super::{
    bits::BitReader,
    edit::Edit,
    name_map::NameMap,
    names::{Scope, words},
};
use crate::segment::MAX_SEGMENT;

pub(super) const MAX_RENAMES: usize = 256;
const COUNT_ORDER: u32 = 1;
const GAP_ORDER: u32 = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Rename {
    /// The number of the draft's word at which the old name starts. The rename holds from there on.
    pub(super) place: usize,
    pub(super) scope: Scope,
    pub(super) edit: Edit,
}

/// One or more renames, with rising places.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Renames(pub(super) Vec<Rename>);

impl Renames {
    /// Takes the renames from the front of `payload`.
    pub(crate) fn read(payload: &mut &[u8]) -> Result<Self, &'static str> {
        let mut bits = BitReader::new(payload);
        let count = bits.number(COUNT_ORDER)? + 1;
        if count > MAX_RENAMES {
            return Err("there are too many renames");
        }
        let mut renames: Vec<Rename> = Vec::with_capacity(count);
        for _ in 0..count {
            let place = renames.last().map_or(0, |previous| previous.place + 1) + bits.number(GAP_ORDER)?;
            renames.push(match renames.last() {
                Some(previous) if bits.bits(1)? == 1 => Rename { place, ..previous.clone() },
                _ => {
                    let scope = if bits.bits(1)? == 1 { Scope::Key } else { Scope::Word };
                    Rename { place, scope, edit: Edit::read(&mut bits)? }
                }
            });
        }
        *payload = bits.rest();
        Ok(Self(renames))
    }

    #[cfg(feature = "encode")]
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bits = BitWriter::default();
        bits.number(self.0.len() - 1, COUNT_ORDER);
        let mut previous: Option<&Rename> = None;
        for rename in &self.0 {
            bits.number(rename.place - previous.map_or(0, |previous| previous.place + 1), GAP_ORDER);
            let is_again = previous.is_some_and(|it| it.scope == rename.scope && it.edit == rename.edit);
            if previous.replace(rename).is_some() {
                bits.bits(is_again.into(), 1);
            }
            if !is_again {
                bits.bits((rename.scope == Scope::Key).into(), 1);
                rename.edit.write(&mut bits);
            }
        }
        bits.bytes
    }

    /// Appends the content that `draft` stands for. After an error, part of it may have been appended.
    pub(crate) fn restore(&self, draft: &[u8], output: &mut Vec<u8>) -> Result<(), &'static str> {
        let limit = output.len() + MAX_SEGMENT;
        let mut append = |bytes: &[u8]| {
            let fits = output.len() + bytes.len() <= limit;
            fits.then(|| output.extend_from_slice(bytes)).ok_or("the renames make a segment too long")
        };
        let mut to_come = self.0.iter().peekable();
        let mut in_force = NameMap::default();
        let mut done = 0;
        for (place, word) in words(draft).enumerate() {
            if let Some(Rename { scope, edit, .. }) = to_come.next_if(|rename| rename.place == place) {
                let old = scope.name_at(draft, &word).ok_or("a rename names no key")?;
                in_force.insert(*scope, old, edit.apply(old).ok_or("a rename cuts too much")?);
            }
            if let Some((_, old, new)) = in_force.find(draft, &word).filter(|_| word.start >= done) {
                append(&draft[done..word.start])?;
                append(new)?;
                done = word.start + old.len();
            }
        }
        if to_come.next().is_some() {
            return Err("a rename names no word");
        }
        append(&draft[done..])
    }
}
