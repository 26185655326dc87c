//! Reads the files that users bring.

mod ahead;
mod json;
mod options;
mod rows;
mod table;
mod text;

use std::{
    fmt::Display,
    io::{self, Read, Write},
    path::Path,
};

pub use options::ReadOptions;
use permlog_domain::{Refusal, Zone};
pub use text::{read_lines, read_text};

use crate::{Result, engine::Inputs, progress::Progress};

/// The events of a JSON, CSV or XLSX file; `-` is standard input. They are parsed as they are taken.
pub fn read_events(path: &Path, options: &ReadOptions, zone: Zone, progress: &Progress) -> Result<Inputs> {
    let source = text::Source::open(path)?;
    let encoding = text::marked_encoding(&source.head).or(options.encoding);
    let mut head = Vec::new();
    let read = text::utf8_reader(io::Cursor::new(source.head.clone()), encoding).read_to_end(&mut head);
    read.map_err(|cause| text::unreadable(&source.name, &cause))?;
    if table::is_binary(&source.head) || !json::is_json(&String::from_utf8_lossy(&head)) {
        return rows::read_events(source, options, zone, progress);
    }
    let mut events = json::JsonEvents::new(text::utf8_reader(source.stream(progress), encoding), zone);
    ahead::read_ahead(move |outbox| {
        let _ = events.try_for_each(|input| outbox.send(input));
    })
}

/// Tells the user how something was read, where another reading was possible.
fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "note: {message}");
}

fn wrong_encoding() -> Refusal {
    Refusal(
        "this holds bytes that are not text in the file's encoding (UTF-8, unless marked or named); \
         save the file as UTF-8, or name its code page, as in --encoding windows-1252"
            .to_owned(),
    )
}
