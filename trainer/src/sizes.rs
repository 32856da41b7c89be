//! Dictionaries in several sizes, so that a client downloads no more than its use repays.

use argot_dictionaries::{
    Coding, DictionaryHash, EncodeError, Level, Method, RawDictionary, internal::download_size,
};
use argot_store::{Size, Sizes};
use rayon::prelude::*;

/// Less holds hardly more than the request for it costs.
const SMALLEST: usize = 1500;
/// A size is kept only if its samples are smaller by this share than with the size before it, or in brotli,
/// and larger by as much than with the largest.
const LEAST_GAIN: f64 = 0.02;
/// A reader's base is the richest of the pages so far, which are about this many.
const PAGES_SO_FAR: usize = 4;

/// The sizes of one dictionary: their figures, and the files of all but the largest.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ladder {
    pub(crate) sizes: Sizes,
    pub(crate) smaller: Vec<Vec<u8>>,
}

/// One size, with the method that codes with it.
pub(crate) struct Candidate {
    pub(crate) file: Vec<u8>,
    pub(crate) method: Method,
}

/// The budgets for the sizes below a dictionary that costs `download`, from the largest down.
pub(crate) fn budgets_below(budget: usize, download: usize, step: usize) -> impl Iterator<Item = usize> {
    let budgets = std::iter::successors(Some(budget), move |budget| Some(budget / step));
    budgets.take_while(|&budget| budget >= SMALLEST).filter(move |&budget| 3 * budget <= 2 * download)
}

impl Ladder {
    /// Measures the `candidates`, which come from the largest down, and keeps those that are worth a download.
    pub(crate) fn measure(
        candidates: Vec<Candidate>,
        held_out: &[&[u8]],
        studied: &[&[u8]],
    ) -> Result<Self, EncodeError> {
        let bases: Vec<_> = studied.chunks(PAGES_SO_FAR).take(held_out.len()).map(richest).collect();
        let with_history =
            |(page, base): (&&[u8], &RawDictionary)| coded_size(&Method::Dcb(base.clone()), &[page]);
        let mut sizes = Sizes {
            samples: held_out.len() as u64,
            plain: held_out.iter().map(|sample| sample.len() as u64).sum(),
            brotli: coded_size(&Method::Brotli, held_out)?,
            history: held_out.iter().zip(bases.iter().cycle()).map(with_history).sum::<Result<_, _>>()?,
            list: Vec::new(),
        };
        let best = candidates.first().map_or(Ok(0), |largest| coded_size(&largest.method, held_out))?;
        let is_clear = |smaller: u64, larger: u64| smaller as f64 <= larger as f64 * (1.0 - LEAST_GAIN);
        let (mut files, mut to_beat) = (Vec::<Vec<u8>>::new(), sizes.brotli);
        for (index, Candidate { file, method }) in candidates.into_iter().enumerate().rev() {
            let coded = coded_size(&method, held_out)?;
            if index > 0 && !(is_clear(coded, to_beat) && is_clear(best, coded)) {
                continue;
            }
            let download = download_size(&file)? as u64;
            let cheapest = |method: Method, level| {
                Ok::<_, EncodeError>(download.min(method.encode(level, &file)?.len() as u64))
            };
            // The proxy sends a browser's next size in dcb, and our own clients' in dcz.
            let against = if method.coding() == Coding::Dcb { Method::Dcb } else { Method::Dcz };
            let delta = files.last().map_or(Ok(download), |held| {
                cheapest(against(RawDictionary::new(held.clone())), Level::Best)
            })?;
            let from_page = bases
                .first()
                .map_or(Ok(download), |base| cheapest(Method::Dcb(base.clone()), Level::Live))?;
            sizes.list.push(Size { hash: DictionaryHash::of(&file), download, delta, from_page, coded });
            files.push(file);
            to_beat = coded;
        }
        files.pop();
        Ok(Self { sizes, smaller: files })
    }

    /// Every size's file, given that of the largest.
    pub(crate) fn files<'a>(&'a self, largest: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        self.smaller.iter().map(Vec::as_slice).chain([largest])
    }
}

pub(crate) fn coded_size(method: &Method, samples: &[&[u8]]) -> Result<u64, EncodeError> {
    samples.par_iter().map(|sample| Ok(method.encode(Level::Live, sample)?.len() as u64)).sum()
}

/// The base of a reader who has had these pages.
fn richest(pages: &[&[u8]]) -> RawDictionary {
    let page = pages.iter().max_by_key(|page| coded_size(&Method::Brotli, &[page]).ok());
    RawDictionary::new(page.map(|page| page.to_vec()).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_stay_well_below_what_the_largest_came_to() {
        for (download, expected) in
            [(128 << 10, &[32 << 10, 8 << 10, 2 << 10][..]), (40_000, &[8 << 10, 2 << 10]), (3000, &[])]
        {
            assert_eq!(budgets_below(128 << 10, download, 4).collect::<Vec<_>>(), expected);
        }
    }
}
