//! Encodes a run of changes.

mod choices;
mod index;
mod parse;
mod starts;

pub(crate) use self::index::Index;
use self::parse::Parser;
use super::{Addition, MAX_BASE, Run, Sources, range::Writer};

pub(crate) struct ChangeEncoder {
    run: Run,
    /// The body's number.
    number: u64,
    /// A copy of the owner's, which takes in this body as it goes.
    index: Index,
    /// The sources that the body may well start as, the latest first.
    latest: Vec<usize>,
}

impl ChangeEncoder {
    pub(crate) fn new(sources: &Sources) -> Self {
        let mut index = {
            let mut shared = sources.shared.index();
            shared.catch_up(sources);
            shared.clone()
        };
        index.begin(sources.number);
        let latest =
            sources.bases.iter().rev().take(32).map(|(number, _)| (sources.number - number) as usize);
        Self { run: Run::new(sources), number: sources.number, index, latest: latest.collect() }
    }

    /// The content so far.
    pub(crate) fn content(&self) -> &[u8] {
        self.run.content()
    }

    /// Returns the payload of a segment, unless the run has no room for it.
    pub(crate) fn encode(&mut self, content: &[u8]) -> Option<Vec<u8>> {
        if self.content().len() + content.len() > MAX_BASE {
            return None;
        }
        let segment = self.run.segment(Writer::new()).ok()?;
        Parser::new(segment, content, &mut self.index, self.number, &self.latest).run()
    }

    pub(crate) fn finish(mut self) -> Addition {
        self.index.close(self.run.window.position());
        Addition { index: Some(self.index), ..self.run.finish() }
    }
}
