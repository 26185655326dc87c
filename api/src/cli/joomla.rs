//! `joomla`.

use super::{Context, Outcome};
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct JoomlaArgs {}

pub fn run(_: &Context, _: JoomlaArgs) -> Result<Outcome> {
    Err(Error::invalid("this command is not built yet"))
}
