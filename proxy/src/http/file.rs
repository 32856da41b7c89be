//! A file that bodies are read from, a step at a time and off the serving threads.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    ops::Range,
    sync::Arc,
};

use bytes::Bytes;
use futures_util::{Stream, stream};
use parking_lot::Mutex;

use super::Failure;
use crate::{memory, task::in_bulk};

/// Clones share it.
#[derive(Clone)]
pub(crate) struct SharedFile(Arc<Mutex<File>>);

impl SharedFile {
    pub(crate) fn new(file: File) -> Self {
        Self(Arc::new(Mutex::new(file)))
    }

    /// Runs `work` on a helper thread, with the file's position at `offset`.
    pub(crate) async fn at<T: Send + 'static>(
        &self,
        offset: u64,
        work: impl FnOnce(&mut File) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let this = self.clone();
        let step = move || {
            let mut file = this.0.lock();
            file.seek(SeekFrom::Start(offset))?;
            work(&mut file)
        };
        in_bulk(step).await?
    }

    /// The bytes in `range`. The file must pass `check` after each step.
    pub(crate) fn read<C>(
        &self,
        range: Range<u64>,
        check: C,
    ) -> impl Stream<Item = Result<Bytes, Failure>> + use<C>
    where
        C: Fn(&File) -> io::Result<()> + Copy + Send + 'static,
    {
        stream::try_unfold((self.clone(), range), move |(this, range)| async move {
            let length = (range.end - range.start).min(memory::step() as u64);
            if length == 0 {
                return Ok(None);
            }
            let step = this.at(range.start, move |file| {
                let mut bytes = vec![0; length as usize];
                file.read_exact(&mut bytes)?;
                check(file).map(|()| bytes)
            });
            Ok(Some((step.await.map_err(Failure::File)?.into(), (this, range.start + length..range.end))))
        })
    }
}
