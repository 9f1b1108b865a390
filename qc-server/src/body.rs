//! Bodies that are written while they are sent.

use axum::BoxError;
use axum::body::Body;
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use http_body_util::BodyExt;
use std::io::{self, Write};
use std::time::Duration;
use tokio::runtime::Handle;
use tokio::sync::mpsc;

pub(crate) const CHUNK: usize = 64 << 10;

/// Sends what is written to it in chunks, and waits for a slow reader.
pub(crate) struct Pipe {
    buffer: Vec<u8>,
    sender: mpsc::Sender<io::Result<Piece>>,
    patience: Duration,
}

enum Piece {
    More(Bytes),
    Last(Bytes),
}

impl Pipe {
    fn send(&self, piece: io::Result<Piece>) -> io::Result<()> {
        let sent = Handle::current().block_on(self.sender.send_timeout(piece, self.patience));
        sent.map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

impl Write for Pipe {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.buffer.len() + bytes.len() > CHUNK {
            let chunk = std::mem::replace(&mut self.buffer, Vec::with_capacity(CHUNK));
            self.send(Ok(Piece::More(chunk.into())))?;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The body that `write` writes on another thread. An error within the first chunk is returned;
/// a later one breaks the body off, so that no client takes it for whole.
pub(crate) async fn piped(
    patience: Duration,
    write: impl FnOnce(&mut Pipe) -> io::Result<()> + Send + 'static,
) -> io::Result<Body> {
    let (sender, mut receiver) = mpsc::channel(2);
    tokio::task::spawn_blocking(move || {
        let mut pipe = Pipe { buffer: Vec::new(), sender, patience };
        let last = write(&mut pipe).map(|()| Piece::Last(std::mem::take(&mut pipe.buffer).into()));
        pipe.send(last)
    });
    let broken = || Err(io::Error::other("the result could not be written to its end"));
    let first = match receiver.recv().await.unwrap_or_else(broken)? {
        Piece::Last(all) => return Ok(all.into()),
        Piece::More(first) => first,
    };
    let rest = stream::unfold(Some(receiver), move |receiver| async move {
        let mut receiver = receiver?;
        Some(match receiver.recv().await.unwrap_or_else(broken) {
            Ok(Piece::More(chunk)) => (Ok(chunk), Some(receiver)),
            Ok(Piece::Last(chunk)) => (Ok(chunk), None),
            Err(error) => (Err(error), None),
        })
    });
    Ok(streamed(first, rest))
}

/// `start`, then `rest`, broken off if that falls silent for longer than `patience`.
pub(crate) fn relayed(start: Bytes, rest: Body, patience: Duration) -> Body {
    let rest = stream::unfold(Some(rest.into_data_stream()), move |chunks| async move {
        let mut chunks = chunks?;
        Some(match tokio::time::timeout(patience, chunks.next()).await {
            Ok(chunk) => (chunk?, Some(chunks)),
            Err(silence) => (Err(axum::Error::new(silence)), None),
        })
    });
    streamed(start, rest)
}

/// Every streamed body is made here. It is fused, since the compression layer polls a body once
/// more after its end.
pub(crate) fn streamed<E: Into<BoxError> + Send + 'static>(
    start: Bytes,
    rest: impl Stream<Item = Result<Bytes, E>> + Send + 'static,
) -> Body {
    Body::from_stream(stream::iter([Ok(start)]).chain(rest).fuse())
}

/// `body`, which holds `guard` until it has been sent or dropped.
pub(crate) fn guarded(body: Body, guard: impl Send + 'static) -> Body {
    Body::new(body.map_err(move |error| {
        let _lives_as_long_as_the_body = &guard;
        error
    }))
}
