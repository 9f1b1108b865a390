//! The SPARQL 1.1 Protocol: a caching server, and the client that it reaches its endpoint with.
//!
//! ```
//! use qc_server::qc_cache::{Backend, Reply, Shape};
//! use qc_server::{Embedded, Options, Remote, Server};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let store = Embedded::new()?;
//! store.load("people.ttl", "<urn:ann> <urn:age> 34 .".as_bytes())?;
//!
//! let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
//! let url = format!("http://{}/sparql", listener.local_addr()?);
//! let server = Server::new(store.into(), Options::default());
//! tokio::spawn(server.serve(listener, std::future::pending()));
//!
//! let client = qc_server::Endpoint::from(Remote::new(&url)?);
//! let reply = client.query("SELECT * { ?who <urn:age> ?age }", Shape::Solutions).await;
//! assert!(matches!(reply, Reply::Answer(fetched) if fetched.answer.len() == 1));
//! # Ok(())
//! # }
//! ```

mod access_log;
mod allowance;
mod ask;
mod base;
mod body;
mod cached;
mod caching;
mod connection;
mod default_format;
mod document;
mod endpoint;
mod exchange;
mod failures;
mod fetch;
mod format;
mod forwarding;
mod gate;
mod handler;
mod json;
mod learning;
mod metrics;
mod options;
mod parameters;
mod pins;
mod probes;
mod purge;
mod read;
mod refusal;
mod repairs;
mod replicas;
mod request;
mod routes;
mod server;
mod shared;
mod slots;
mod status;
mod storing;
mod survey;
mod tokens;
mod update;
mod user_views;
mod views;
mod write;
mod writes;

pub use access_log::AccessLog;
pub use endpoint::{Embedded, Endpoint, EndpointError, Remote};
pub use fetch::Unused;
pub use gate::{Decision, Gate};
pub use learning::{LearnFile, LearnFileError};
pub use options::Options;
pub use pins::{PinFailure, PinnedView, Pins};
pub use refusal::Refusal;
pub use replicas::ReplicaError;
pub use request::Operation;
pub use server::Server;
pub use survey::{Survey, SurveyedView};
pub use views::ViewGate;
pub use {qc_algebra, qc_cache, qc_rewrite, qc_source, tokio};
