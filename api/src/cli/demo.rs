//! `demo`: an invented company's year, and some questions about it.

use std::path::PathBuf;

use clap::Parser;
use permlog_domain::{Event, Zone};

use super::{Context, Outcome, commands::Cli, terminal::count};
use crate::{Error, ErrorKind, Report, Result, engine::Commit, report::Cell, service::Service};

const EVENTS: &str = include_str!("demo.jsonl");

const TOUR: [(&str, &str); 6] = [
    ("Who could open the Northwind account at the end of March?", "who view account:northwind --as-of 2025-03-31"),
    ("Why could Ingrid, and who let her?", "check ingrid view account:northwind --as-of 2025-03-31"),
    (
        "Who could delete it at any moment of March? Two snapshots would miss Sofia's five minutes.",
        "report period --from 2025-03-01 --to 2025-03-31 --record account:northwind --action delete",
    ),
    (
        "Why could Priya no longer open her old account after her move?",
        "check priya view account:meridian --as-of 2025-07-01",
    ),
    (
        "Why can Lena not edit the price list, although she is an author?",
        "check lena edit page:prices --as-of 2025-12-31",
    ),
    ("What did Tomas lose when he left?", "diff --from 2025-09-30 --to 2025-09-30 --user tomas --type document"),
];

#[derive(clap::Args)]
pub struct DemoArgs {}

/// Loads the year into an empty store. A store that starts with it is left as it is.
fn load(service: &dyn Service) -> Result<()> {
    let events = EVENTS.lines().map(|line| Event::from_json(line, Zone::UTC)).collect::<Result<Vec<_>, _>>()?;
    let (first, mut is_loaded) = (events.first().and_then(|event| event.text(permlog_domain::Field::Reason)), false);
    let report = service.pin(Report::log().with("before", "2")?)?;
    service.rows(&report, &mut |cells: &[Cell<'_>]| {
        is_loaded = cells.contains(&first.into());
        Ok(())
    })?;
    match report.position {
        _ if is_loaded => Ok(()),
        Some(0) => service.append(Commit { expected_position: Some(0), ..Commit::of(events, true) }).map(drop),
        _ => Err(Error::new(
            ErrorKind::Conflict,
            "this store holds other events, and the demo adds nothing to those; name a new folder with --store",
        )),
    }
}

pub fn run(context: &Context, _: DemoArgs) -> Result<Outcome> {
    if context.wants_json()? {
        return Err(Error::invalid("the demo prints for people; run its commands with --format json afterwards"));
    }
    let store = context.globals.store.clone().unwrap_or_else(|| PathBuf::from("permlog-demo"));
    load(context.service_at(&store, true)?)?;
    let events = count(EVENTS.lines().count() as u64, "event");
    context.print(format_args!(
        "The year 2025 at Harbor Instruments, an invented company: {events}, in all four access models."
    ))?;
    for (question, command) in TOUR {
        context.print(format_args!("\n# {question}\n$ permlog {command}"))?;
        super::run(
            context,
            Cli::try_parse_from(format!("permlog {command}").split(' ')).map_err(Error::invalid)?.command,
        )?;
    }
    let name = store.to_string_lossy();
    let name = if name.contains("://") { "…".into() } else { crate::export::shell_word(&name) };
    context.print(format_args!(
        "\nThe store is yours to explore:\n  export PERMLOG_STORE={name}\n  permlog log --user priya\n  \
         permlog report entitlements --as-of 2025-06-30\n  permlog report findings\n  permlog demo --serve    # in the browser"
    ))?;
    Ok(Outcome::Done)
}
