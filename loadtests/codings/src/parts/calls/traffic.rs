//! Calls that are composed from real items, in the patterns that APIs have.

use std::{collections::HashSet, iter};

use anyhow::Result;
use fastrand::Rng;
use serde_json::{Value, json};

use crate::data::Items;

const POLLED_ITEMS: usize = 50;
const ITEMS_IN_A_PAGE: usize = 20;
const TURNS_IN_A_CHAT: usize = 20;
const HOURS_IN_A_WINDOW: usize = 240;
const COLUMNS: [&str; 3] = ["pressure", "temperature", "wind"];

pub(super) struct Traffic {
    pub(super) title: &'static str,
    /// Each client's calls, in order.
    pub(super) clients: Vec<Vec<Call>>,
}

pub(super) struct Call {
    /// Empty for a GET.
    pub(super) request: Vec<u8>,
    pub(super) response: Vec<u8>,
}

impl Call {
    pub(super) fn get(response: impl Into<Vec<u8>>) -> Self {
        Self { request: Vec::new(), response: response.into() }
    }
}

impl Traffic {
    /// Builds every kind of traffic, each with `clients` clients that make `calls` calls.
    pub(super) fn compose(items: &Items, clients: u64, calls: usize) -> Result<Vec<Self>> {
        let kind = |title, client: &dyn Fn(&mut Rng) -> Vec<Call>| Self {
            title,
            clients: (0..clients).map(|seed| client(&mut Rng::with_seed(seed))).collect(),
        };
        let poll = kind("Polling a list", &|random| polls(&items.earthquakes, calls, random));
        let binary = poll.in_message_pack("The same in MessagePack")?;
        Ok(vec![
            poll,
            binary,
            kind("Paging", &|random| pages(&items.earthquakes, calls, random)),
            kind("Single items", &|random| single_items(&items.github, calls, random)),
            kind("Chat", &|random| chats(&items.paragraphs, calls, random)),
            kind("Dashboard", &|random| windows(&items.weather, calls, random)),
        ])
    }

    /// All request and response bodies that are not empty.
    pub(super) fn bodies(&self) -> Vec<&[u8]> {
        let bodies = self.clients.iter().flatten().flat_map(|call| [&call.request[..], &call.response]);
        bodies.filter(|body| !body.is_empty()).collect()
    }

    fn in_message_pack(&self, title: &'static str) -> Result<Self> {
        let packed = |call: &Call| {
            Ok(Call::get(rmp_serde::to_vec(&serde_json::from_slice::<Value>(&call.response)?)?))
        };
        let clients = self.clients.iter().map(|calls| calls.iter().map(packed).collect());
        Ok(Self { title, clients: clients.collect::<Result<_>>()? })
    }
}

/// A GeoJSON collection of `features`, which lie at `offset` in a longer list.
pub(super) fn collection(features: &[String], offset: usize) -> String {
    let (count, features) = (features.len(), features.join(","));
    format!(r#"{{"type":"FeatureCollection","offset":{offset},"count":{count},"features":[{features}]}}"#)
}

/// Polls the newest items of a feed, which gains up to two items between calls.
fn polls(newest_first: &[String], calls: usize, random: &mut Rng) -> Vec<Call> {
    let mut newest = random.usize(2 * calls..newest_first.len() - POLLED_ITEMS);
    let poll = |_| {
        newest -= random.usize(..=2);
        Call::get(collection(&newest_first[newest..][..POLLED_ITEMS], 0))
    };
    (0..calls).map(poll).collect()
}

fn pages(list: &[String], calls: usize, random: &mut Rng) -> Vec<Call> {
    let first = random.usize(..=list.len() - calls * ITEMS_IN_A_PAGE);
    let offsets = (first..).step_by(ITEMS_IN_A_PAGE).take(calls);
    offsets.map(|offset| Call::get(collection(&list[offset..][..ITEMS_IN_A_PAGE], offset))).collect()
}

/// Objects of any kind, none of them twice.
fn single_items(responses: &[String], calls: usize, random: &mut Rng) -> Vec<Call> {
    let mut seen = HashSet::new();
    let mut objects: Vec<_> =
        responses.iter().filter(|body| body.starts_with('{') && seen.insert(*body)).collect();
    random.shuffle(&mut objects);
    objects.into_iter().take(calls).map(|object| Call::get(object.as_str())).collect()
}

/// Each request has the whole conversation so far. A question is a paragraph, and its answer is the next few.
fn chats(paragraphs: &[String], calls: usize, random: &mut Rng) -> Vec<Call> {
    let mut text = paragraphs.iter().map(String::as_str).cycle().skip(random.usize(..paragraphs.len()));
    let mut messages = Vec::new();
    let turn = |number| {
        if number % TURNS_IN_A_CHAT == 0 {
            messages.clear();
        }
        messages.push(json!({ "role": "user", "content": text.next() }));
        let request = json!({ "model": "assistant", "temperature": 0.7, "messages": messages }).to_string();
        let content = text.by_ref().take(random.usize(1..=5)).collect::<Vec<_>>().join("\n\n");
        let answer = json!({ "role": "assistant", "content": content });
        let response = json!({
            "id": iter::repeat_with(|| random.alphanumeric()).take(29).collect::<String>(),
            "object": "chat.completion",
            "choices": [{ "index": 0, "message": answer, "finish_reason": "stop" }],
            "usage": { "prompt_tokens": request.len() / 4, "completion_tokens": content.len() / 4 },
        });
        messages.push(answer);
        Call { request: request.into(), response: response.to_string().into() }
    };
    (0..calls).map(turn).collect()
}

/// A series of points for each column of a table, in a window that moves on by a row.
fn windows(rows: &[String], calls: usize, random: &mut Rng) -> Vec<Call> {
    let first = random.usize(..rows.len() - calls - HOURS_IN_A_WINDOW);
    let window = |rows: &[String]| {
        let series = COLUMNS.iter().zip(1..).map(|(name, column)| {
            let point = |row: &String| {
                let cells: Vec<_> = row.split(',').collect();
                format!(r#"["{}",{}]"#, cells[0], cells[column])
            };
            format!(
                r#"{{"name":"{name}","points":[{}]}}"#,
                rows.iter().map(point).collect::<Vec<_>>().join(",")
            )
        });
        Call::get(format!(r#"{{"series":[{}]}}"#, series.collect::<Vec<_>>().join(",")))
    };
    rows[first..].windows(HOURS_IN_A_WINDOW).take(calls).map(window).collect()
}
