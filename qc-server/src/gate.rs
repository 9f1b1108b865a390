use crate::{Operation, Refusal};
use std::pin::Pin;

/// What a [`Gate`] decides: the text to run in place of the operation's, if any, or a refusal.
pub type Decision<'a> = Pin<Box<dyn Future<Output = Result<Option<String>, Refusal>> + Send + 'a>>;

/// Sees every operation before the cache and the endpoint do, on every path to them.
pub trait Gate: Send + Sync {
    /// Lets the operation pass, replaces its text, or refuses it. The text has not been parsed.
    fn check<'a>(&'a self, operation: &'a Operation) -> Decision<'a>;

    /// The names of the request headers that its decisions depend on. Responses name them in `Vary`.
    fn headers(&self) -> &[String] {
        &[]
    }

    /// The data may have changed. This is called before and after an update, and on a purge, each
    /// time before the client is answered. Changes made behind the server's back are not seen.
    fn data_changed(&self) {}
}
