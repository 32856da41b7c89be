//! The keys of the objects in some JSON, which may be cut off at either end or lie among other text.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::renames::names::ends_key;

/// Content with more kinds of object than this has keys that are data.
const MAX_SHAPES: usize = 256;

/// Lists the keys of each object, but only once for objects that have the same ones.
pub(super) fn shapes(content: &[u8]) -> Vec<Vec<&[u8]>> {
    let (mut shapes, mut seen) = (Vec::new(), FxHashSet::default());
    let mut close = |keys: &[_]| {
        if !keys.is_empty() && shapes.len() < MAX_SHAPES && seen.insert(FxBuildHasher.hash_one(keys)) {
            shapes.push(keys.to_vec());
        }
    };
    // The keys of all open objects, and where those of each start.
    let (mut keys, mut starts) = (Vec::new(), Vec::new());
    // A key is known by the colon after it, so a segment that starts inside a string does no harm.
    let mut after_quote = 0;
    for at in memchr::memchr3_iter(b'"', b'{', b'}', content) {
        match content[at] {
            b'"' if content[..at].ends_with(b"\\") => {}
            b'"' => {
                if ends_key(&content[at..]) {
                    keys.push(&content[after_quote..at]);
                }
                after_quote = at + 1;
            }
            b'{' => starts.push(keys.len()),
            _ => {
                let start = starts.pop().unwrap_or(0);
                close(&keys[start..]);
                keys.truncate(start);
            }
        }
    }
    for start in starts.into_iter().rev().chain([0]) {
        close(&keys[start..]);
        keys.truncate(start);
    }
    shapes
}
