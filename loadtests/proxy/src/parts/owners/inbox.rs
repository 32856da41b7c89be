//! A list of messages in JSON, the newest first. Each owner's is different, and gains a message in each round.

use std::sync::Arc;

use fastrand::Rng;
use serde_json::json;

use crate::corpus::Page;

const MESSAGES: u64 = 100;
const WORDS_IN_A_SUBJECT: usize = 6;
const WORDS_IN_A_PREVIEW: usize = 30;

#[derive(Clone)]
pub(super) struct Inboxes {
    words: Arc<[String]>,
}

impl Inboxes {
    /// The messages are runs of words from `pages`.
    pub(super) fn new(pages: &[Page]) -> Self {
        let text: String = pages.iter().map(|page| String::from_utf8_lossy(&page.content)).collect();
        let words = text.split_whitespace().filter(|word| word.chars().all(char::is_alphabetic));
        // A user's folder may have no words at all.
        let spare = ["word"; WORDS_IN_A_PREVIEW];
        Self { words: words.chain(spare).map(String::from).collect() }
    }

    pub(super) fn list(&self, owner: u64, round: u64) -> String {
        let messages: Vec<_> =
            (round..round + MESSAGES).rev().map(|number| self.message(owner, number)).collect();
        format!("{{\"total\":{},\"messages\":[{}]}}", round + MESSAGES, messages.join(","))
    }

    fn message(&self, owner: u64, number: u64) -> String {
        let mut random = Rng::with_seed(owner << 32 | number);
        let mut words = |length| self.words[random.usize(..=self.words.len() - length)..][..length].join(" ");
        let [sender, subject, preview] = [1, WORDS_IN_A_SUBJECT, WORDS_IN_A_PREVIEW].map(&mut words);
        let message = json!({
            "id": format!("{:032x}", random.u128(..)),
            "received": 1_700_000_000 + number * 600 + random.u64(..600),
            "from": format!("{sender}@example.com"),
            "to": format!("owner{owner}@example.com"),
            "subject": subject,
            "preview": preview,
            "unread": random.bool(),
            "bytes": random.u32(500..90_000),
        });
        message.to_string()
    }
}
