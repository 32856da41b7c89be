//! Measures Argot's codings and their competitors in the same way.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use argot_dictionaries::{Encoder, Level, Method};
use rayon::prelude::*;
use zstd_safe::{CCtx, CDict, CParameter, DCtx, DDict, InBuffer, OutBuffer, zstd_sys::ZSTD_EndDirective};

use crate::timing::Fastest;

/// The coders are timed in this many interleaved rounds, so that a slow period of the machine affects them all.
const TURNS: u32 = 4;

/// A response, in the parts after which it is flushed.
pub(crate) type Response<'a> = Vec<&'a [u8]>;

pub(crate) enum Coder {
    /// A coding as the proxy sends it.
    Coding(Method, Level),
    /// zstd with a dictionary in its own format, which no browser takes but a program could.
    Zstd { level: i32, encoder: CCtx<'static>, decoder: DCtx<'static>, dictionary: DDict<'static> },
}

#[derive(Clone, Copy)]
pub(crate) struct Figures {
    pub(crate) bytes: f64,
    /// In MB/s of content, as is `decoding`.
    pub(crate) encoding: f64,
    pub(crate) decoding: f64,
}

impl Coder {
    pub(crate) fn new(method: &Method, level: Level) -> Self {
        method.prepare(level);
        Self::Coding(method.clone(), level)
    }

    pub(crate) fn zstd(dictionary: &[u8], level: i32) -> Result<Self> {
        let mut encoder = CCtx::create();
        let prepared = CDict::try_create(dictionary, level).context("zstd refuses its dictionary")?;
        encoder.ref_cdict(&prepared).map_err(zstd_error)?;
        // An argot frame has a checksum too.
        encoder.set_parameter(CParameter::ChecksumFlag(true)).map_err(zstd_error)?;
        Ok(Self::Zstd { level, encoder, decoder: DCtx::create(), dictionary: DDict::create(dictionary) })
    }

    pub(crate) fn label(&self) -> String {
        match self {
            Self::Coding(method, level) => method.label(*level),
            Self::Zstd { level, .. } => format!("zstd-{level}"),
        }
    }

    fn encode(&mut self, response: &[&[u8]]) -> Result<Vec<u8>> {
        let (last, flushed) = response.split_last().context("a response is empty")?;
        let mut body = Vec::new();
        match self {
            Self::Coding(method, level) => {
                let length = flushed.is_empty().then_some(last.len() as u64);
                let mut encoder = Encoder::new(method, *level, length)?;
                for part in flushed {
                    encoder.write(part, &mut body)?;
                    encoder.flush(&mut body)?;
                }
                encoder.finish(last, &mut body)?;
            }
            Self::Zstd { encoder, .. } => {
                let flushed = flushed.iter().map(|part| (part, ZSTD_EndDirective::ZSTD_e_flush));
                for (part, directive) in flushed.chain([(last, ZSTD_EndDirective::ZSTD_e_end)]) {
                    // With this much room, one call writes all of it.
                    body.reserve(zstd_safe::compress_bound(part.len()) + 32);
                    let written = body.len();
                    let mut output = OutBuffer::around_pos(&mut body, written);
                    encoder
                        .compress_stream2(&mut output, &mut InBuffer::around(part), directive)
                        .map_err(zstd_error)?;
                }
            }
        }
        Ok(body)
    }

    fn decode(&mut self, body: &[u8], length: usize) -> Result<Vec<u8>> {
        match self {
            Self::Coding(method, _) => Ok(method.decode(body, length as u64)?),
            Self::Zstd { decoder, dictionary, .. } => {
                let mut content = Vec::with_capacity(length);
                decoder.decompress_using_ddict(&mut content, body, dictionary).map_err(zstd_error)?;
                Ok(content)
            }
        }
    }
}

/// Measures each coder on `responses`, on this thread. Encoding and decoding are each repeated for `time_budget`.
pub(crate) fn compare(
    coders: Vec<Coder>,
    responses: &[Response],
    time_budget: Duration,
) -> Result<Vec<Figures>> {
    let contents: Vec<_> = responses.iter().map(|parts| parts.concat()).collect();
    let encode = |coder: &mut Coder| -> Result<Vec<_>> {
        responses.iter().map(|response| coder.encode(response)).collect()
    };
    let decode = |coder: &mut Coder, bodies: &[Vec<u8>]| -> Result<Vec<_>> {
        bodies.iter().zip(&contents).map(|(body, content)| coder.decode(body, content.len())).collect()
    };
    let mut entrants = Vec::new();
    for mut coder in coders {
        let (mut encoding, mut decoding) = (Fastest::NEW, Fastest::NEW);
        let bodies = encoding.time(|| encode(&mut coder))?;
        let decoded = decoding.time(|| decode(&mut coder, &bodies))?;
        ensure!(decoded == contents, "a body in {} decodes to other content", coder.label());
        entrants.push((coder, bodies, encoding, decoding));
    }
    for turn in 1..=TURNS {
        for (coder, bodies, encoding, decoding) in &mut entrants {
            encoding.repeat_until(time_budget * turn / TURNS, || encode(coder))?;
            decoding.repeat_until(time_budget * turn / TURNS, || decode(coder, bodies))?;
        }
    }
    let total = |files: &[Vec<u8>]| files.iter().map(Vec::len).sum::<usize>() as f64;
    let speed = |fastest: Fastest| total(&contents) / 1e6 / fastest.seconds();
    let figures = entrants.into_iter().map(|(_, bodies, encoding, decoding)| Figures {
        bytes: total(&bodies),
        encoding: speed(encoding),
        decoding: speed(decoding),
    });
    Ok(figures.collect())
}

/// The total size of whole `contents`, each of which is decoded and compared. This takes all processors.
pub(crate) fn coded_size(method: &Method, level: Level, contents: &[&[u8]]) -> Result<usize> {
    flushed_size(method, level, &unflushed(contents))
}

/// The same for responses that are flushed.
pub(crate) fn flushed_size(method: &Method, level: Level, responses: &[Response]) -> Result<usize> {
    let size = |response: &Response| {
        let (mut coder, content) = (Coder::Coding(method.clone(), level), response.concat());
        let body = coder.encode(response)?;
        ensure!(coder.decode(&body, content.len())? == content, "a body decodes to other content");
        Ok(body.len())
    };
    responses.par_iter().map(size).sum()
}

pub(crate) fn unflushed<'a>(contents: &[&'a [u8]]) -> Vec<Response<'a>> {
    contents.iter().map(|&content| vec![content]).collect()
}

pub(crate) fn zstd_error(code: usize) -> anyhow::Error {
    anyhow!("zstd: {}", zstd_safe::get_error_name(code))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_coder_pays_for_flushes() {
        let event = &b"{\"price\":12,\"side\":\"buy\"}\n"[..];
        let measure = |response: Response| {
            let coders = vec![Coder::new(&Method::Gzip, Level::Live), Coder::zstd(event, 3).unwrap()];
            compare(coders, &[response], Duration::from_millis(1)).unwrap()
        };
        for (whole, flushed) in measure(vec![&event.repeat(50)]).into_iter().zip(measure(vec![event; 50])) {
            assert!(whole.bytes + 150.0 < flushed.bytes, "{} and {}", whole.bytes, flushed.bytes);
            assert!(flushed.bytes < 50.0 * event.len() as f64);
        }
    }
}
