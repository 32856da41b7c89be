//! Finds the objects and lists in a segment.
//!
//! This is no validator. Whatever it takes for structure, the decoder puts the same bytes back, so it
//! can start in the middle of a document and stop in the middle of another.

use std::hash::Hasher;

use memchr::memchr2;
use wide::u8x16;

use crate::messages::{
    MAX_DEPTH,
    format::{Format, Punctuation, Span},
};

/// The longest object or list that goes as one text when no format can describe it.
const LONGEST_IRREGULAR: usize = 2048;

/// A value in the text. Nodes are in preorder.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Node {
    pub(super) text: Span,
    /// Without its quotes. An item of a list has an empty one where its text starts.
    pub(super) key: Span,
    pub(super) kind: Kind,
    /// Equal values have equal hashes, and none has zero.
    pub(super) hash: u32,
    /// How many nodes are inside it.
    inside: u32,
    /// Where its last member ends.
    members_end: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Kind {
    /// A scalar, or an object or a list that is empty or that no format can describe.
    #[default]
    Text,
    Object,
    List,
    /// An object or a list that does not end. The nodes inside it count as if they were outside.
    Unfinished,
}

impl Node {
    /// Text that is not in any message.
    #[inline]
    pub(super) fn of_text(content: &[u8], text: Span) -> Self {
        Self { text, hash: hash_of(&content[text.range()]), ..Self::default() }
    }
}

/// A node with those inside it.
#[derive(Clone, Copy)]
pub(super) struct Tree<'a>(pub(super) &'a [Node]);

impl<'a> Tree<'a> {
    pub(super) fn root(self) -> &'a Node {
        &self.0[0]
    }

    pub(super) fn members(self) -> impl Iterator<Item = Self> + Clone {
        forest(&self.0[1..])
    }

    /// With a single member there is no comma, and its span is empty.
    pub(super) fn punctuation(self) -> Punctuation<Span> {
        let (root, first) = (self.root(), self.0[1]);
        let quote = u32::from(root.kind == Kind::Object);
        let comma = |second: Self| Span { start: first.text.end, end: second.root().key.start - quote };
        Punctuation {
            open: Span { start: root.text.start, end: first.key.start - quote },
            colon: Span { start: first.key.end + quote, end: first.text.start },
            comma: self.members().nth(1).map(comma).unwrap_or_default(),
            close: Span { start: root.members_end, end: root.text.end },
        }
    }
}

fn forest(mut nodes: &[Node]) -> impl Iterator<Item = Tree<'_>> + Clone {
    std::iter::from_fn(move || nodes.split_off(..=nodes.first()?.inside as usize).map(Tree))
}

/// The objects and lists that are in no other.
pub(super) fn outermost(nodes: &[Node]) -> impl Iterator<Item = Tree<'_>> {
    forest(nodes).filter(|tree| matches!(tree.root().kind, Kind::Object | Kind::List))
}

/// Replaces `nodes` with those of `content` from `start` on.
pub(super) fn scan(content: &[u8], start: usize, nodes: &mut Vec<Node>) {
    nodes.clear();
    let mut scanner = Scanner { content, at: start, nodes };
    while let Some(skipped) = memchr2(b'{', b'[', &content[scanner.at..]) {
        scanner.at += skipped;
        scanner.value(Span::default(), 1);
    }
}

struct Scanner<'a> {
    content: &'a [u8],
    /// It only moves on, so even broken text is read once.
    at: usize,
    nodes: &'a mut Vec<Node>,
}

impl Scanner<'_> {
    /// Adds the value that starts here, and returns its hash.
    #[inline(always)]
    fn value(&mut self, key: Span, depth: usize) -> Option<u32> {
        let start = self.at;
        match self.content.get(start)? {
            b'{' | b'[' => return self.container(key, depth),
            b'"' => self.pass_string()?,
            _ => {
                let is_end =
                    |byte: &u8| matches!(byte, 0..=b' ' | b',' | b':' | b'"' | b'[' | b']' | b'{' | b'}');
                self.at += self.content[start..].iter().position(is_end).filter(|&length| length > 0)?;
            }
        }
        let node = Node { key, ..Node::of_text(self.content, Span::new(start..self.at)) };
        self.nodes.push(node);
        Some(node.hash)
    }

    #[inline(never)]
    fn container(&mut self, key: Span, depth: usize) -> Option<u32> {
        let (start, index) = (self.at, self.nodes.len());
        let (kind, closer) =
            if self.content[start] == b'{' { (Kind::Object, b'}') } else { (Kind::List, b']') };
        self.at += 1;
        if depth > MAX_DEPTH {
            return None;
        }
        self.nodes.push(Node { kind: Kind::Unfinished, ..Node::default() });
        let (mut hash, mut count, mut members_end) = (1u32, 0, start);
        let (mut colon, mut comma, mut is_regular) = (None, None, true);
        let mut next = self.pass_space()?;
        let open = self.at - start;
        while next != closer || count > 0 {
            if count > 0 {
                is_regular &= self.is_as_before(&mut comma, members_end);
            }
            let mut key = Span::new(self.at..self.at);
            if kind == Kind::Object {
                (next == b'"').then(|| self.pass_string())??;
                key = Span::new(key.start as usize + 1..self.at - 1);
                self.pass_mark(b':')?;
                is_regular &=
                    self.is_as_before(&mut colon, key.end as usize + 1) && key.len() <= Format::MAX_KEY;
            }
            hash = (hash.rotate_left(5) ^ self.value(key, depth + 1)?).wrapping_mul(0x9E37_79B1) | 1;
            (count, members_end) = (count + 1, self.at);
            if self.pass_space()? == closer {
                break;
            }
            next = self.pass_mark(b',')?;
        }
        self.at += 1;
        is_regular &= count > 0 && open.max(self.at - members_end) <= Punctuation::MAX_LENGTH;
        if !is_regular || (kind == Kind::Object && count > Format::MAX_FIELDS) {
            // What is inside may still be worth having as messages, as the values of a large map are.
            if self.at - start > LONGEST_IRREGULAR {
                return None;
            }
            self.nodes.truncate(index + 1);
        }
        let inside = (self.nodes.len() - index - 1) as u32;
        let (text, kind) = (Span::new(start..self.at), if inside > 0 { kind } else { Kind::Text });
        self.nodes[index] = Node { text, key, kind, hash, inside, members_end: members_end as u32 };
        Some(hash)
    }

    /// Whether the text from `start` to here is the same as it was the first time.
    #[inline]
    fn is_as_before(&self, first: &mut Option<Span>, start: usize) -> bool {
        let first = *first.get_or_insert(Span::new(start..self.at));
        let length = self.at - start;
        first.len() == length
            && (length == 1
                || length <= Punctuation::MAX_LENGTH
                    && self.content[first.range()] == self.content[start..self.at])
    }

    /// Passes a comma or a colon with the space around it, and returns the byte after them.
    #[inline]
    fn pass_mark(&mut self, mark: u8) -> Option<u8> {
        if let Some(&[first, next @ b'!'..=u8::MAX]) = self.content.get(self.at..self.at + 2)
            && first == mark
        {
            self.at += 1;
            return Some(next);
        }
        (self.pass_space()? == mark).then(|| self.at += 1)?;
        self.pass_space()
    }

    #[inline]
    fn pass_space(&mut self) -> Option<u8> {
        loop {
            match *self.content.get(self.at)? {
                b' ' | b'\n' | b'\r' | b'\t' => self.at += 1,
                other => return Some(other),
            }
        }
    }

    /// A string that does not end takes the rest of the text with it.
    #[inline]
    fn pass_string(&mut self) -> Option<()> {
        self.at += 1;
        loop {
            let Some(plain) = quote_or_backslash(&self.content[self.at..]) else {
                self.at = self.content.len();
                return None;
            };
            self.at += plain + 1;
            if self.content[self.at - 1] == b'"' {
                return Some(());
            }
            self.at = self.content.len().min(self.at + 1);
        }
    }
}

/// Most strings are too short to repay a call of `memchr`.
#[inline]
fn quote_or_backslash(text: &[u8]) -> Option<usize> {
    let (chunks, rest) = text.as_chunks::<16>();
    for (index, &chunk) in chunks.iter().enumerate() {
        let chunk = u8x16::from_array(chunk);
        let found = (chunk.simd_eq(u8x16::splat(b'"')) | chunk.simd_eq(u8x16::splat(b'\\'))).to_bitmask();
        if found != 0 {
            return Some(16 * index + found.trailing_zeros() as usize);
        }
    }
    memchr2(b'"', b'\\', rest).map(|place| 16 * chunks.len() + place)
}

#[inline]
pub(super) fn hash_of(text: &[u8]) -> u32 {
    let mut hasher = rustc_hash::FxHasher::default();
    hasher.write(text);
    hasher.finish() as u32 | 1
}
