//! `argot decode`

use std::{
    collections::HashMap,
    ffi::OsString,
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use argot_dictionaries::{
    ArgotDictionary, Coding, DecodeError, Decoder, DictionaryHash, Method, RawDictionary, internal::Signature,
};
use argot_store::{Area, Store};

use super::{block_on, encode::parse_argot};
use crate::files::{self, Sink};

const READ_SIZE: usize = 128 << 10;

/// Decode files or standard input from argot, argot2, dcb or dcz
///
/// For example, page.html.argot becomes page.html. The coding is detected from the content. With no FILE, standard
/// input is decoded to standard output.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Decode {
    /// The files to decode. They are not deleted
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The dictionary that they were encoded with
    #[arg(short = 'D', long, value_name = "DICT", conflicts_with = "store")]
    dictionary: Option<PathBuf>,
    /// Look up each body's dictionary in this folder or s3://bucket/prefix
    #[arg(long, value_name = "STORE")]
    store: Option<PathBuf>,
    /// Write the results into this folder [default: beside each FILE]
    #[arg(short, long, value_name = "DIR", requires = "files")]
    out: Option<PathBuf>,
}

const EXAMPLES: &str = "\
Examples:
  argot decode -D site.argot -o pages coded/*.argot
  argot decode --store store < response.body";

impl Decode {
    pub(crate) fn run(self) -> Result<()> {
        let source = match (self.dictionary, self.store) {
            (Some(path), _) => Source::File(files::read_dictionary(&path)?, path),
            (None, Some(folder)) => Source::Store(Store::open(folder)?),
            (None, None) => Source::Nowhere,
        };
        let mut dictionaries = Dictionaries { source, methods: HashMap::new() };
        files::convert_all(&self.files, self.out.as_deref(), without_suffix, |input, sink| {
            decode(&mut dictionaries, input, sink)
        })
    }
}

fn without_suffix(name: &Path) -> OsString {
    let coding = name.extension().and_then(|suffix| Coding::from_token(suffix.to_str()?));
    coding.and(name.file_stem()).unwrap_or(name.as_os_str()).to_owned()
}

fn decode(dictionaries: &mut Dictionaries, input: &mut dyn Read, sink: Sink) -> Result<()> {
    let (mut buffer, mut start) = (vec![0; READ_SIZE], Vec::new());
    let signature = loop {
        let piece = files::read_some(input, &mut buffer)?;
        ensure!(!piece.is_empty() || !start.is_empty(), "the input is empty");
        ensure!(!piece.is_empty(), DecodeError::CutOff);
        start.extend_from_slice(piece);
        if let Some(signature) = Signature::read(&start)? {
            break signature;
        }
    };
    // The content is streamed, so its length needs no limit.
    let mut decoder = Decoder::new(dictionaries.method(signature)?, u64::MAX);
    let (mut piece, mut content) = (&start[..], Vec::new());
    while !piece.is_empty() {
        while decoder.advance(&mut piece, &mut content)? {
            sink(&content)?;
            content.clear();
        }
        piece = files::read_some(input, &mut buffer)?;
    }
    Ok(decoder.finish()?)
}

/// Finds and prepares each dictionary once, however many bodies name it.
struct Dictionaries {
    source: Source,
    methods: HashMap<Signature, Method>,
}

enum Source {
    Nowhere,
    File(Vec<u8>, PathBuf),
    Store(Store),
}

impl Dictionaries {
    fn method(&mut self, signature: Signature) -> Result<&Method> {
        if !self.methods.contains_key(&signature) {
            let method = match signature {
                Signature::Argot(prefix) => {
                    Method::Argot(prefix.map(|prefix| self.source.argot(prefix)).transpose()?)
                }
                Signature::Argot2(prefix) => {
                    Method::Argot2(prefix.map(|prefix| self.source.argot(prefix)).transpose()?)
                }
                Signature::Dcb(hash) => Method::Dcb(self.source.raw(hash)?),
                Signature::Dcz(hash) => Method::Dcz(self.source.raw(hash)?),
            };
            self.methods.insert(signature, method);
        }
        Ok(&self.methods[&signature])
    }
}

impl Source {
    fn argot(&self, prefix: [u8; 2]) -> Result<ArgotDictionary> {
        let needed = format!(
            "the body needs the argot dictionary whose hash begins {:04x}",
            u16::from_be_bytes(prefix)
        );
        match self {
            Self::Nowhere => bail!("{needed}; give it with -D or --store"),
            Self::File(file, path) => {
                ensure!(
                    DictionaryHash::of(file).prefix() == prefix,
                    "{needed}, but {} is a different one",
                    path.display()
                );
                parse_argot(path, file.clone())
            }
            Self::Store(store) => block_on(async {
                let catalogue = store.catalogue().await?;
                let mut hashes = catalogue
                    .areas()
                    .flat_map(Area::argot_dictionaries)
                    .filter(|hash| hash.prefix() == prefix);
                let hash = hashes
                    .next()
                    .with_context(|| format!("{needed}, but the store has none with that hash"))?;
                ensure!(
                    hashes.all(|other| other == hash),
                    "{needed}, and the store has several that match; give the right one with -D"
                );
                Ok(ArgotDictionary::parse(store.dictionary(hash).await?.file)?)
            }),
        }
    }

    fn raw(&self, hash: DictionaryHash) -> Result<RawDictionary> {
        let needed = format!("the body needs the raw dictionary {hash}");
        match self {
            Self::Nowhere => bail!("{needed}; give it with -D or --store"),
            Self::File(file, path) => {
                let dictionary = RawDictionary::new(file.clone());
                ensure!(dictionary.hash() == hash, "{needed}, but {} is a different one", path.display());
                Ok(dictionary)
            }
            Self::Store(store) => {
                block_on(async { Ok(RawDictionary::new(store.dictionary(hash).await?.file)) })
            }
        }
    }
}
