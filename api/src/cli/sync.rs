//! `sync`.

use super::{Context, Outcome};
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct SyncArgs {}

pub fn run(_: &Context, _: SyncArgs) -> Result<Outcome> {
    Err(Error::invalid("this command is not built yet"))
}
