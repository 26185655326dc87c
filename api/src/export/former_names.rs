//! Names that an exported file shows and the store no longer has. They are put back into a report that is made
//! again, so that all the rest of the file can still be compared byte for byte.

use std::{
    collections::{BTreeMap, HashSet},
    fs::File,
};

use permlog_domain::{Entry, Event, Field, Kind as EventKind, Zone};

use super::{
    Format,
    reread::{NamedRow, each_row},
    text::unguarded,
};
use crate::{
    Report, Result,
    report::{Cell, Kind, Sink},
    service::Service,
};

/// By user: the name, or for an export of the state the whole line of the profile.
#[derive(Default)]
pub struct FormerNames(BTreeMap<String, String>);

/// The users whose profile at this position is no longer kept.
fn renamed_since(service: &dyn Service, position: u64) -> Result<HashSet<String>> {
    let changes = Report::log().with("kind", "user_profile_set")?.with("kind", "user_profile_erased")?;
    let mut users = HashSet::new();
    service.rows(&service.pin(changes.with("after", &position.to_string())?)?, &mut |cells: &[Cell<'_>]| {
        if let Some(Cell::Text(line)) = cells.last() {
            users.extend(Entry::from_line(line)?.event.text(Field::User).map(str::to_owned));
        }
        Ok(())
    })?;
    Ok(users)
}

/// The user of a line that sets a profile and says nothing else.
fn profile_owner(line: &str) -> Option<String> {
    let event = Event::from_json(line, Zone::UTC).ok().filter(|event| event.kind == EventKind::UserProfileSet)?;
    let is_bare = Field::COMMON.iter().all(|field| event.get(*field).is_none());
    event.text(Field::User).filter(|_| is_bare).map(str::to_owned)
}

fn name_in(row: &NamedRow, kind: Kind, format: Format) -> Option<(String, String)> {
    let pair = |user: &str, name: &str| Some((user.to_owned(), name.to_owned()));
    match format {
        _ if kind == Kind::ExportState => {
            let line = serde_json::json!(row).to_string();
            Some((profile_owner(&line)?, line))
        }
        // A table has the name in brackets after the id.
        Format::Table => {
            let column = if matches!(kind, Kind::Diff | Kind::Findings) { "column 2" } else { "column 1" };
            row.get(column)?.strip_suffix(')')?.split_once(" (").and_then(|(user, name)| pair(user, name))
        }
        Format::Csv => pair(unguarded(row.get("user")?), unguarded(row.get("user_name")?)),
        _ => pair(row.get("user")?, row.get("user_name")?),
    }
}

impl FormerNames {
    pub fn read(service: &dyn Service, report: &Report, file: File, format: Format) -> Result<Self> {
        let mut names = BTreeMap::new();
        if report.kind == Kind::ExportState || report.columns().iter().any(|column| column.name == "user_name") {
            let renamed = renamed_since(service, report.position.unwrap_or(0))?;
            // What cannot be read differs from the report in any case.
            let _ = each_row(file, format, &mut |row| {
                names.extend(name_in(&row, report.kind, format).filter(|(user, _)| renamed.contains(user)));
                Ok(())
            });
        }
        Ok(Self(names))
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn rows_with_them(&self, service: &dyn Service, report: &Report, sink: &mut dyn Sink) -> Result<()> {
        if report.kind == Kind::ExportState {
            return self.state_with_them(service, report, sink);
        }
        let column = report.columns().iter().position(|column| column.name == "user_name");
        service.rows(report, &mut |cells: &[Cell<'_>]| {
            let former = |column: usize| if let Cell::Text(user) = cells[column - 1] { self.0.get(user) } else { None };
            match column.and_then(|column| Some((column, former(column)?))) {
                Some((column, name)) => {
                    sink.row(&[&cells[..column], &[Cell::Text(name)], &cells[column + 1..]].concat())
                }
                None => sink.row(cells),
            }
        })
    }

    /// Profiles come last, by user.
    fn state_with_them(&self, service: &dyn Service, report: &Report, sink: &mut dyn Sink) -> Result<()> {
        let mut profiles = self.0.clone();
        service.rows(report, &mut |cells: &[Cell<'_>]| {
            let [Cell::Text(line)] = cells else { return sink.row(cells) };
            let Some(user) = profile_owner(line) else { return sink.row(cells) };
            profiles.insert(user, (*line).to_owned());
            Ok(())
        })?;
        profiles.values().try_for_each(|line| sink.row(&[Cell::Text(line)]))
    }
}
