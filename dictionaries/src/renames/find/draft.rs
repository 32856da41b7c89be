//! Puts the old names back, and lists the renames that undo that.

use rustc_hash::FxHashSet;

use super::{
    likeness::{differ_only_in_style, shared_end, shared_start},
    pairs::Pairs,
};
use crate::{
    renames::{
        bits::BitWriter,
        edit::{Edit, Joints, Letters},
        list::{Rename, Renames},
        names::words,
    },
    segment::MAX_SEGMENT,
};

/// Content in a dictionary's own words.
pub(crate) struct Draft {
    pub(crate) content: Vec<u8>,
    /// What `Renames::read` takes.
    pub(crate) renames: Vec<u8>,
}

impl Draft {
    pub(super) fn new<'a>(content: &'a [u8], pairs: &Pairs<'a>) -> Option<Self> {
        if pairs.is_empty() {
            return None;
        }
        let (mut draft, mut renames) = (Vec::with_capacity(content.len()), Vec::<Rename>::new());
        let mut listed = FxHashSet::default();
        let (mut done, mut place) = (0, 0);
        for word in words(content) {
            if word.start < done {
                continue;
            }
            let Some((scope, new, &old)) = pairs.old_by_new.find(content, &word) else {
                place += 1;
                continue;
            };
            if listed.insert(old) {
                let again = renames.last().map(|previous| &previous.edit);
                let again = again.filter(|edit| edit.apply(old).is_some_and(|made| made == new));
                let edit = again.cloned().unwrap_or_else(|| shortest_edit(old, new));
                renames.push(Rename { place, scope, edit });
            }
            draft.extend_from_slice(&content[done..word.start]);
            draft.extend_from_slice(old);
            done = word.start + new.len();
            place += words(old).count();
            if draft.len() > MAX_SEGMENT {
                return None;
            }
        }
        draft.extend_from_slice(&content[done..]);
        if renames.is_empty() || draft.len() > MAX_SEGMENT {
            return None;
        }
        let draft = Self { content: draft, renames: Renames(renames).to_bytes() };
        draft.restores_to(content).then_some(draft)
    }

    /// Pairs are guessed one by one, and together they can clash.
    fn restores_to(&self, content: &[u8]) -> bool {
        let mut restored = Vec::with_capacity(content.len());
        let renames = Renames::read(&mut &self.renames[..]);
        renames.and_then(|renames| renames.restore(&self.content, &mut restored)).is_ok()
            && restored == content
    }
}

fn shortest_edit(old: &[u8], new: &[u8]) -> Edit {
    if differ_only_in_style(old, new) {
        // The boldest style that fits is the likeliest to fit the next rename too.
        let mut styles = [Joints::Camel, Joints::Snake, Joints::Kebab, Joints::Keep]
            .into_iter()
            .flat_map(|joints| Letters::ALL.map(|letters| Edit::Style(joints, letters)));
        if let Some(style) = styles.find(|style| style.apply(old).is_some_and(|made| made == new)) {
            return style;
        }
    }
    let (start, end) = (shared_start(old, new), shared_end(old, new));
    let length = |edit: &Edit| {
        let mut bits = BitWriter::default();
        edit.write(&mut bits);
        bits.written
    };
    let partial = [
        Edit::End { cut: old.len() - start, text: new[start..].to_vec() },
        Edit::Start { cut: old.len() - end, text: new[..new.len() - end].to_vec() },
    ];
    partial.into_iter().fold(Edit::Whole(new.to_vec()), |best, edit| std::cmp::min_by_key(best, edit, length))
}
