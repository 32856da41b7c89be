//! Encodes gzip.

use flate2::{Compress, Compression, FlushCompress, Status};

use super::WINDOW_BITS;
use crate::{
    EncodeError, Level,
    pool::Pool,
    standard::{Operation, reserve_for},
};

pub(super) const INCONSISTENT: EncodeError =
    EncodeError { library: "gzip", reason: "its state is inconsistent" };

thread_local! {
    /// Contexts at the live level only: at the best level, making one is a small part of the work.
    static IDLE: Pool<Compress> = const { Pool::new() };
}

pub(crate) struct Encoder {
    context: Compress,
    level: Level,
}

impl Encoder {
    pub(crate) fn new(level: Level) -> Self {
        let idle = if level == Level::Live { Pool::take(&IDLE) } else { None };
        Self { context: idle.unwrap_or_else(|| Compress::new_gzip(compression(level), WINDOW_BITS)), level }
    }

    pub(crate) fn run(
        &mut self,
        operation: Operation,
        input: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        deflate(&mut self.context, operation, input, output)
    }

    /// Leaves the context for this thread's next body.
    pub(crate) fn recycle(mut self) {
        if self.level == Level::Live {
            self.context.reset();
            Pool::put(&IDLE, self.context);
        }
    }
}

pub(super) fn deflate(
    context: &mut Compress,
    operation: Operation,
    mut input: &[u8],
    output: &mut Vec<u8>,
) -> Result<(), EncodeError> {
    let flush = match operation {
        Operation::Write => FlushCompress::None,
        Operation::Flush => FlushCompress::Sync,
        Operation::Finish => FlushCompress::Finish,
    };
    loop {
        reserve_for(input, output);
        let read = context.total_in();
        let status = context.compress_vec(input, output, flush).map_err(|_| INCONSISTENT)?;
        input = &input[(context.total_in() - read) as usize..];
        let done = match operation {
            // Room to spare is zlib's only sign that nothing waits.
            Operation::Write | Operation::Flush => input.is_empty() && output.len() < output.capacity(),
            Operation::Finish => status == Status::StreamEnd,
        };
        if done {
            return Ok(());
        }
    }
}

pub(crate) fn compression(level: Level) -> Compression {
    match level {
        // In zlib-rs, level 6 takes a third longer for a thousandth of the size.
        Level::Live => Compression::new(5),
        Level::Best => Compression::new(9),
    }
}
