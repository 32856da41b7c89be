//! Takes responses and sets out of the files in which packages keep them.

use std::{collections::BTreeMap, fmt::Write, path::Path};

use anyhow::{Context, Result};
use serde_json::value::RawValue;
use yaml_rust2::{Yaml, YamlLoader};

use super::file::File;

const EVENTS_IN_A_RESPONSE: usize = 100;

pub(super) fn pages(folder: &Path) -> Result<Vec<File>> {
    File::read_all(folder, |path| has_extension(path, "html") || path.ends_with("stylesheet.css"))
}

/// PyGithub records each exchange as lines, and the response's body follows the list of its headers.
pub(super) fn replayed_bodies(folder: &Path) -> Result<Vec<File>> {
    let mut bodies = Vec::new();
    for file in File::read_all(folder, |path| has_extension(path, "txt"))? {
        let lines: Vec<_> = file.content.split(|&byte| byte == b'\n').collect();
        let found = lines.windows(2).filter(|pair| pair[0].starts_with(b"[(")).map(|pair| pair[1]);
        let json = found.filter(|body| serde_json::from_slice::<&RawValue>(body).is_ok());
        bodies.extend(numbered(&file.name, "json", json));
    }
    Ok(bodies)
}

/// Each example of each kind of webhook, minified as GitHub sends it.
pub(super) fn webhooks(index: &Path) -> Result<Vec<File>> {
    let index = File::read(index)?.content;
    let mut examples = Vec::new();
    for kind in serde_json::from_slice::<Vec<&RawValue>>(&index)? {
        examples.extend(list(kind.get().as_bytes(), "examples")?);
    }
    Ok(numbered("webhook", "json", examples))
}

/// Each feature of a GeoJSON collection.
pub(super) fn features(collection: &Path) -> Result<Vec<File>> {
    Ok(numbered("feature", "json", list(&File::read(collection)?.content, "features")?))
}

/// The lines of a CSV file, after its heading.
pub(super) fn rows(table: &Path) -> Result<Vec<File>> {
    Ok(numbered("row", "csv", String::from_utf8(File::read(table)?.content)?.lines().skip(1)))
}

/// The text of each plain `<p>` in a page, without its tags.
pub(super) fn paragraphs(page: &str) -> impl Iterator<Item = String> {
    let text = |(markup, _): (&str, &str)| {
        let pieces = markup.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text));
        pieces.collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ")
    };
    page.split("<p>")
        .skip(1)
        .filter_map(|rest| rest.split_once("</p>"))
        .map(text)
        .filter(|text| !text.is_empty())
}

/// The event streams in the cassettes of VCR.py under `folder`.
pub(super) fn recorded_streams(folder: &Path) -> Result<Vec<File>> {
    let mut streams = Vec::new();
    for file in File::read_all(folder, |path| has_extension(path, "yaml"))? {
        let text = String::from_utf8_lossy(&file.content);
        if !text.contains("text/event-stream") {
            continue;
        }
        let cassette = YamlLoader::load_from_str(&text).with_context(|| file.name.clone())?;
        let exchanges = cassette.iter().filter_map(|document| document["interactions"].as_vec()).flatten();
        let bodies =
            exchanges.map(|exchange| &exchange["response"]["body"]["string"]).filter_map(Yaml::as_str);
        streams.extend(numbered(&file.name, "sse", bodies.filter(|body| is_event_stream(body.as_bytes()))));
    }
    Ok(streams)
}

/// A feed of one event a line, cut into responses.
pub(super) fn feed(recording: &Path) -> Result<Vec<File>> {
    let recording = File::read(recording)?.content;
    Ok(numbered("feed", "ndjson", events(&recording).chunks(EVENTS_IN_A_RESPONSE).map(<[_]>::concat)))
}

/// An event ends at a blank line in an event stream, and otherwise with its line.
pub(crate) fn events(stream: &[u8]) -> Vec<&[u8]> {
    let by_line = !is_event_stream(stream);
    let (mut events, mut start, mut end) = (Vec::new(), 0, 0);
    for line in stream.split_inclusive(|&byte| byte == b'\n') {
        end += line.len();
        if by_line || line.trim_ascii().is_empty() || end == stream.len() {
            events.push(&stream[start..end]);
            start = end;
        }
    }
    events
}

/// The code points that have each value of a property, in files of the Unicode Character Database.
pub(super) fn code_points(folder: &Path, properties: &[&str]) -> Result<Vec<File>> {
    let mut members = Vec::new();
    for property in properties {
        for line in String::from_utf8(File::read(&folder.join(property))?.content)?.lines() {
            let data = line.split('#').next().unwrap_or_default();
            let Some((points, value)) = data.split_once(';') else { continue };
            let (first, last) = points.split_once("..").unwrap_or((points, points));
            let [first, last] = [first, last].map(|point| usize::from_str_radix(point.trim(), 16));
            members.extend((first?..=last?).map(|point| (format!("{property} {}", value.trim()), point)));
        }
    }
    sets(members)
}

/// A bitmap index of a list of JSON objects: the rows that have each value of `key`.
pub(super) fn index(table: &Path, key: &str) -> Result<Vec<File>> {
    let rows: Vec<serde_json::Value> = serde_json::from_slice(&File::read(table)?.content)?;
    sets(rows.iter().map(|row| row[key].to_string()).zip(0..))
}

fn sets(members: impl IntoIterator<Item = (String, usize)>) -> Result<Vec<File>> {
    let mut sets = BTreeMap::<_, String>::new();
    for (name, member) in members {
        writeln!(sets.entry(name).or_default(), "{member}")?;
    }
    Ok(sets.into_iter().map(|(name, members)| File { name, content: members.into() }).collect())
}

/// The items of the list under `key` in a JSON object, minified, with their keys and numbers as they were.
fn list(object: &[u8], key: &str) -> Result<Vec<String>> {
    let object: BTreeMap<&str, &RawValue> = serde_json::from_slice(object)?;
    let list = object.get(key).with_context(|| format!("there are no {key}"))?;
    Ok(serde_json::from_str::<Vec<&RawValue>>(list.get())?.iter().map(|item| minified(item.get())).collect())
}

fn minified(json: &str) -> String {
    let (mut in_string, mut escaped) = (false, false);
    let is_kept = |&character: &char| {
        in_string ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        in_string || !character.is_ascii_whitespace()
    };
    json.chars().filter(is_kept).collect()
}

fn numbered(stem: &str, extension: &str, bodies: impl IntoIterator<Item: Into<Vec<u8>>>) -> Vec<File> {
    let file = |(number, body)| File { name: format!("{stem}.{number}.{extension}"), content: body };
    bodies.into_iter().map(Into::into).enumerate().map(file).collect()
}

fn is_event_stream(body: &[u8]) -> bool {
    body.starts_with(b"data:") || body.starts_with(b"event:")
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found == extension)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_keep_their_order_and_their_text() {
        let object = br#"{"items": [ {"z": 1.50, "a": "x \" y\\" }, [ 1,
            2 ] ]}"#;
        assert_eq!(list(object, "items").unwrap(), [r#"{"z":1.50,"a":"x \" y\\"}"#, "[1,2]"]);
    }

    #[test]
    fn paragraphs_lose_their_tags() {
        let page = "<h1>Title</h1><p>\n  Use <a href=\"x\">an\n index</a>. </p><p> </p><p>Done</p>";
        assert_eq!(paragraphs(page).collect::<Vec<_>>(), ["Use an index.", "Done"]);
    }

    #[test]
    fn cuts_streams_into_events() {
        for expected in [&["event: a\ndata: 1\n\n", "data: 2\r\n\r\n", "data: 3"][..], &["{}\n", "[1]\n"]] {
            let stream = expected.concat();
            assert!(events(stream.as_bytes()).into_iter().eq(expected.iter().map(|event| event.as_bytes())));
        }
    }

    #[test]
    fn takes_responses_and_leaves_requests() {
        let folder = tempfile::tempdir().unwrap();
        let replay =
            "POST\n{\"request\":1}\n200\n[('Date', '')]\n{\"id\":1}\n\nGET\n[('Date', '')]\n<html>\n";
        let cassette = r#"interactions:
- request: {body: {string: "data: request"}}
  response: {body: {string: "data: 1\n\n"}, headers: {content-type: [text/event-stream]}}
- response: {body: {string: "{}"}}"#;
        std::fs::write(folder.path().join("a.txt"), replay).unwrap();
        std::fs::write(folder.path().join("a.yaml"), cassette).unwrap();
        let contents = |files: Vec<File>| files.into_iter().map(|file| file.content).collect::<Vec<_>>();
        assert_eq!(contents(replayed_bodies(folder.path()).unwrap()), [b"{\"id\":1}"]);
        assert_eq!(contents(recorded_streams(folder.path()).unwrap()), [b"data: 1\n\n"]);
    }
}
