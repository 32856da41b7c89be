//! The columns of a dictionary file that messages use: formats and priors.

use super::{
    Column, Contents, DictionaryError,
    read::{Columns, require, within},
};
use crate::{
    messages::{Field, Format, Prior, Punctuation},
    phrases::{VALUE_END, Weight},
};

impl Contents {
    pub(super) fn read_formats(&mut self, columns: &mut Columns) -> Result<(), DictionaryError> {
        let name = |columns: &mut Columns| {
            let mut name = Vec::new();
            loop {
                match columns.byte(Column::Keys)? {
                    VALUE_END => return Ok(name),
                    byte => name.push(byte),
                }
                within(name.len(), Format::MAX_KEY, "bytes in a key")?;
            }
        };
        let mut all_fields = 0;
        while columns.has_more(Column::Formats) {
            let (count, fan_out) =
                (columns.number(Column::Formats)? as usize, columns.byte(Column::Formats)?);
            all_fields += count;
            within(self.formats.len() + 1, Format::MAX_COUNT, "formats")?;
            within(count, Format::MAX_FIELDS, "fields in a format")?;
            within(all_fields, Format::MAX_ALL_FIELDS, "fields in all formats")?;
            let punctuation =
                Punctuation::of_parts([name(columns)?, name(columns)?, name(columns)?, name(columns)?]);
            let is_sound = punctuation.map(Vec::as_slice).is_sound()
                && Format::FAN_OUTS.contains(&fan_out)
                && punctuation.colon.is_empty() == (count == 0);
            require(is_sound, "a format describes no message")?;
            let field = |_| Ok(Field { key: name(columns)?, rarity: columns.byte(Column::Rarities)? });
            let fields = (0..count).map(field).collect::<Result<_, DictionaryError>>()?;
            self.formats.push(Format { punctuation, fields, fan_out });
        }
        Ok(())
    }

    pub(super) fn read_priors(&mut self, columns: &mut Columns) -> Result<(), DictionaryError> {
        let mut next = 0;
        while columns.has_more(Column::Priors) {
            let question = next + columns.gap(Column::PriorGaps, Column::PriorGapRests)?;
            next = question + 1;
            require(question < Prior::NAMES, "a prior is for no known question")?;
            within(self.priors.len() + 1, Prior::MAX_COUNT, "priors")?;
            let count = columns.byte(Column::Priors)?;
            let answer = |_| columns.byte(Column::Priors).map(|byte| (byte >> 4, Weight(byte & 15)));
            let answers = (0..count).map(answer).collect::<Result<Vec<_>, _>>()?;
            require(answers.is_sorted_by(|a, b| a.0 < b.0), "a prior's answers are out of order")?;
            self.priors.push(Prior { question, answers });
        }
        Ok(())
    }
}

#[cfg(feature = "encode")]
impl Contents {
    pub(super) fn write_formats(&self, columns: &mut super::write::Columns) {
        for Format { punctuation, fields, fan_out } in &self.formats {
            crate::varint::write(fields.len() as u32, columns.get(Column::Formats));
            columns.get(Column::Formats).push(*fan_out);
            for name in punctuation.parts().into_iter().chain(fields.iter().map(|field| &field.key)) {
                columns.get(Column::Keys).extend(name.iter().chain([&VALUE_END]));
            }
            columns.get(Column::Rarities).extend(fields.iter().map(|field| field.rarity));
        }
    }

    pub(super) fn write_priors(&self, columns: &mut super::write::Columns) {
        let mut next = 0;
        for Prior { question, answers } in &self.priors {
            columns.write_gap(question - next, Column::PriorGaps, Column::PriorGapRests);
            next = question + 1;
            columns.get(Column::Priors).push(answers.len() as u8);
            columns
                .get(Column::Priors)
                .extend(answers.iter().map(|&(answer, weight)| answer << 4 | weight.0));
        }
    }
}
