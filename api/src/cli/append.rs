//! `append`.

use std::path::PathBuf;

use super::{Context, Outcome};
use crate::{
    Result,
    engine::{Commit, Input},
    handle::request_digest,
    import,
};

#[derive(clap::Args)]
pub struct AppendArgs {
    /// JSON Lines, a JSON array, CSV or XLSX; - reads standard input
    file: PathBuf,
    /// Let events carry `at`, to load history from elsewhere
    #[arg(long)]
    backfill: bool,
    /// Show the access that would be gained and lost, and store nothing
    #[arg(long)]
    dry_run: bool,
    /// Store the events only if the log has exactly this many
    #[arg(long, value_name = "N")]
    expected_position: Option<u64>,
    /// Makes a retry safe: the same events with the same key are stored once
    #[arg(long, value_name = "KEY")]
    idempotency_key: Option<String>,
    #[command(flatten, next_help_heading = "Reading the file")]
    reading: import::ReadOptions,
}

pub fn run(context: &Context, args: AppendArgs) -> Result<Outcome> {
    let (inputs, origin) = import::read_events(&args.file, &args.reading, context.zone(), &context.progress)?;
    let mut commit = Commit { expected_position: args.expected_position, ..Commit::new(inputs, args.backfill) };
    if args.dry_run {
        return context.dry_run(commit).map_err(|error| origin.locate(error)).map(|()| Outcome::Done);
    }
    // A write holds up every other writer of a shared log, so it must not wait for a slow pipe.
    let is_piped_to_database = !args.file.is_file() && context.store().to_string_lossy().starts_with("postgres");
    if args.idempotency_key.is_some() || is_piped_to_database {
        let inputs: Vec<Input> = commit.inputs.collect();
        let digest = || request_digest(inputs.iter().map(|input| input.event.clone().ok()));
        commit.idempotency = args.idempotency_key.map(|key| (key, digest()));
        commit.inputs = Box::new(inputs.into_iter());
    }
    let receipt = context.service_or_create()?.append(commit).map_err(|error| origin.locate(error))?;
    context.print_receipt(&receipt).map(|()| Outcome::Done)
}
