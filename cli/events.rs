//! Finds where events end, for `encode --flush-events`.

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
/// How the first line of a `text/event-stream` begins. The last is a comment.
const FIELDS: [&[u8]; 5] = [b"data:", b"event:", b"id:", b"retry:", b":"];
/// Enough for a byte order mark and any field.
const LINE_START: usize = 16;

/// An event ends at a blank line in an event stream, and at any line's end otherwise. The first line that is
/// not blank tells which it is. How the input is split makes no difference.
#[derive(Default)]
pub(crate) struct Events {
    is_event_stream: Option<bool>,
    line_start: Vec<u8>,
}

impl Events {
    /// Reads `input` up to the next end of an event, and returns how many bytes that took.
    /// If there is no such end, it has read them all.
    pub(crate) fn next_end(&mut self, input: &[u8]) -> Option<usize> {
        let mut read = 0;
        for line in input.split_inclusive(|&byte| byte == b'\n') {
            read += line.len();
            self.line_start.extend(line.iter().take(LINE_START - self.line_start.len()));
            if line.ends_with(b"\n") && self.end_line() {
                return Some(read);
            }
        }
        None
    }

    /// Whether the line that has just ended also ends an event.
    fn end_line(&mut self) -> bool {
        let line = self.line_start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.line_start);
        let ends_event = matches!(line, b"\n" | b"\r\n")
            || !*self
                .is_event_stream
                .get_or_insert_with(|| FIELDS.iter().any(|field| line.starts_with(field)));
        self.line_start.clear();
        ends_event
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_same_ends_in_pieces_of_any_size() {
        for expected in [
            &["event: a\ndata: 1\n\n", "data: a line that is longer than the others\n\n"][..],
            &["\u{feff}: hello\r\n\r\n", "id: 2\r\ndata: 2\r\n\r\n"],
            &["\n", "retry: 5\ndata: 3\n\n"],
            &["{\"id\":1}\r\n", "data: not a field\n", "\n", "{\"id\":2}\n"],
        ] {
            let stream = expected.concat() + "unfinished";
            for size in 1..=stream.len() {
                let (mut events, mut found, mut event) = (Events::default(), Vec::new(), Vec::new());
                for mut piece in stream.as_bytes().chunks(size) {
                    while let Some(end) = events.next_end(piece) {
                        event.extend(&piece[..end]);
                        found.push(String::from_utf8(std::mem::take(&mut event)).unwrap());
                        piece = &piece[end..];
                    }
                    event.extend(piece);
                }
                assert_eq!(found, expected, "in pieces of {size}");
            }
        }
    }
}
