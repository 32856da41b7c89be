//! Names a message's format, and defines or extends it if need be.

use super::{
    scan::Tree,
    segment::Segment,
    shape::{Fit, Search},
    sink::Sink,
};
use crate::messages::{
    format::{Formats, Layout, Punctuation},
    memory::Message,
    odds::ANSWERS,
    question::{Choice, Site, Topic},
};

impl<S: Sink> Segment<'_, S> {
    pub(super) fn write_format(
        &mut self,
        site: Site,
        expected: [Option<Message>; 2],
        tree: Tree,
    ) -> Option<(usize, Layout)> {
        let expected = expected.map(|message| message.map(|message| message.format as usize));
        // The keys of a new format borrow the content while the rest of the memory changes.
        let content = std::mem::take(&mut self.memory.content);
        let formats = Formats { learned: &self.agreement.formats, own: &mut self.memory.formats };
        let fit =
            Search { content: &content, tree, formats: &formats, indexes: [self.index, &self.notes.index] }
                .run(expected);
        let format = fit.map(|fit| self.write_fit(site, expected[0], fit));
        self.memory.content = content;
        format.zip(self.formats().layout(format?))
    }

    fn write_fit(&mut self, site: Site, guides: Option<usize>, fit: Fit) -> usize {
        let choice = match &fit {
            Fit::Known(format) if guides == Some(*format) => Choice::Guides,
            Fit::Known(_) => Choice::Numbered,
            Fit::Extended(format, _) if guides == Some(*format) => Choice::GuidesExtended,
            Fit::Extended(..) => Choice::NumberedExtended,
            Fit::New(shape) if shape.punctuation.map(Vec::as_slice) == Punctuation::OBJECT => {
                Choice::CompactObject
            }
            Fit::New(shape) if shape.punctuation.map(Vec::as_slice) == Punctuation::LIST => {
                Choice::CompactList
            }
            Fit::New(_) => Choice::Punctuated,
        };
        self.answer(
            site.ask(Topic::Choice).given(guides.is_some().into()),
            Choice::ALL.len(),
            choice as usize,
        );
        let (format, keys) = match fit {
            Fit::Known(format) => (format, Vec::new()),
            Fit::Extended(format, keys) => (format, keys),
            Fit::New(shape) => {
                let punctuation = shape.punctuation.map(Vec::as_slice);
                for (index, part) in
                    punctuation.parts().into_iter().enumerate().filter(|_| choice == Choice::Punctuated)
                {
                    self.sink.text(Site::of_punctuation(index), part);
                }
                (self.formats().define(punctuation), shape.keys.into_iter().map(|key| (0, key)).collect())
            }
        };
        if matches!(choice, Choice::Numbered | Choice::NumberedExtended) {
            let marked = ANSWERS.pow(3) + format;
            for unit in [ANSWERS * ANSWERS, ANSWERS, 1] {
                self.answer(
                    site.ask(Topic::FormatNumber).given(marked / unit / ANSWERS),
                    ANSWERS,
                    marked / unit % ANSWERS,
                );
            }
        }
        if !matches!(choice, Choice::Guides | Choice::Numbered) {
            self.notes.index.add(format, keys.iter().map(|&(_, key)| key));
        }
        if !keys.is_empty() {
            self.write_new_keys(site, format, &keys);
        }
        format
    }

    fn write_new_keys(&mut self, mut site: Site, format: usize, keys: &[(usize, &[u8])]) {
        let has_old = self.formats().layout(format).is_some_and(|layout| layout.members.len() > 0);
        self.amount(Site::LINE.ask(Topic::NewKeys).given(has_old.into()), keys.len() as u64 - 1);
        let mut last_place = 0;
        for &(place, key) in keys {
            if has_old {
                self.amount(Site::LINE.ask(Topic::KeyGap), (place - last_place) as u64);
            }
            self.sink.text(site.of_next_key(), key);
            (site, last_place) = (Site::of_key(key), place);
        }
        self.formats().extend(format, keys);
    }
}
