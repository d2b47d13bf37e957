//! Coroom's relay: it checks who you are, puts updates in order, stores them and passes them on.
//!
//! Most people run the `coroom-relay` binary. To serve the same routes from your own axum application:
//!
//! ```no_run
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! use coroom_relay::{Config, Relay, Tokens};
//!
//! let tokens = Tokens::shared_secret(&std::env::var("COROOM_SECRET")?)?;
//! let relay = Relay::builder(Config::default()).authorizer(tokens).start().await?;
//! let app = axum::Router::new().nest("/collab", relay.router());
//! axum::serve(tokio::net::TcpListener::bind("127.0.0.1:3000").await?, app).await?;
//! relay.shutdown().await;
//! # Ok(()) }
//! ```

mod allocator;
mod archive;
mod auth;
mod cli;
mod clock;
mod cluster;
mod config;
mod connection;
mod doors;
mod gate;
mod history;
mod https;
mod json_text;
mod model;
mod operations;
mod outbox;
mod relay;
mod room;
mod router;
mod store;
mod telemetry;
mod webhooks;
mod workers;

#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
#[cfg(test)]
mod tests;

pub use async_trait::async_trait;
pub use auth::{Authorizer, Caller, GroupVisibility, Identity, Tokens, VisibilityPolicy};
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use config::{Config, Quotas, Webhook, Worker};
pub use coroom_protocol::{Access, Code, Error, Limits, RoomName};
pub use model::{Person, StartError};
pub use relay::{Builder, Relay};
