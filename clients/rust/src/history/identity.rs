//! Telling one owner's requests from another's.

use argot_dictionaries::DictionaryHash;
use http::HeaderMap;

/// Whether a header of this `name` may hold credentials. They come under any name, but most have one of these words.
pub fn may_name_user(name: &str) -> bool {
    const WORDS: [&str; 13] = [
        "auth",
        "cert",
        "credential",
        "email",
        "identity",
        "jwt",
        "key",
        "password",
        "principal",
        "secret",
        "session",
        "token",
        "user",
    ];
    !matches!(name, "user-agent" | "sec-fetch-user") && WORDS.iter().any(|word| name.contains(word))
}

/// A hash of the request's likely credentials, and of what else is `known` of its sender.
pub fn identity(known: &[&[u8]], request: &HeaderMap) -> DictionaryHash {
    let is_credential = |name: &str| name == "cookie" || may_name_user(name) && !name.contains("idempotency");
    let mut fields: Vec<_> = request.iter().filter(|(name, _)| is_credential(name.as_str())).collect();
    fields.sort_by_key(|(name, _)| name.as_str());
    let fields = fields.into_iter().flat_map(|(name, value)| [name.as_str().as_bytes(), value.as_bytes()]);
    // No part has a line feed.
    DictionaryHash::of(&known.iter().copied().chain(fields).collect::<Vec<_>>().join(&b'\n'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(fields: &[(&'static str, &str)]) -> DictionaryHash {
        identity(
            &[b"site"],
            &fields.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect(),
        )
    }

    #[test]
    fn credentials_count_in_any_order_and_nothing_else_does() {
        let (key, cookie) = (("x-api-key", "a"), ("cookie", "b"));
        assert_eq!(of(&[key, cookie]), of(&[cookie, ("idempotency-key", "1"), ("user-agent", "c"), key]));
        for other in [&[key][..], &[("x-api-key", "b"), cookie], &[key, cookie, ("authorization", "d")]] {
            assert_ne!(of(&[key, cookie]), of(other));
        }
    }
}
