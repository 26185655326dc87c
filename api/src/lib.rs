//! An event-sourced permission store: any access decision, as of any time, with proof.
//!
//! Open a store, append events, take a [`View`] as of a moment, and ask it.
//!
//! ```
//! use permlog::{AsOf, Check, Event, Permlog};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let log = Permlog::open(folder.path()).await?;
//! let events = [
//!     r#"{"event":"user_created","user":"ann"}"#,
//!     r#"{"event":"role_created","role":"payroll"}"#,
//!     r#"{"event":"capability_set","role":"payroll","capability":"pay","granted":true}"#,
//!     r#"{"event":"role_granted","role":"payroll","to":"user:ann"}"#,
//! ];
//! let granted = log.append(events.map(str::parse).into_iter().collect::<Result<Vec<Event>, _>>()?).await?;
//! log.append([r#"{"event":"user_disabled","user":"ann"}"#.parse()?]).await?;
//!
//! let may_pay = Check::new("ann", "use", "capability:pay");
//! assert!(!log.view(AsOf::now()).await?.check(may_pay));
//! assert!(log.view(AsOf::position(granted.position)).await?.check(may_pay));
//! # Ok(())
//! # }
//! ```
//!
//! The default features are `cli` (the `permlog` binary with its importers and its server) and `postgres`. A program
//! that only embeds the store can turn both off.

#![warn(missing_docs)]
// Parts of the engine serve only the commands and the server.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod engine;
mod error;
mod evidence;
#[cfg(feature = "cli")]
mod export;
mod handle;
#[cfg(feature = "cli")]
mod http;
#[cfg(feature = "cli")]
mod import;
mod journal;
mod progress;
mod query;
mod report;
#[cfg(feature = "cli")]
mod service;
#[cfg(feature = "cli")]
mod sql;
#[cfg(feature = "cli")]
mod tokens;
mod view;
#[cfg(feature = "cli")]
mod web;

pub use engine::Options;
pub use error::{Error, ErrorKind, Problem, Result};
pub use evidence::{Verification, VerificationCheck};
pub use handle::{Append, Event, Permlog, Receipt};
pub use journal::{Recorded, Replayed};
pub use report::{Report, Row};
pub use view::{AsOf, Check, Provenance, Step, View};
