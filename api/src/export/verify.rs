//! `verify --report`: a file against its manifest, and both against the store.

use std::{
    collections::HashSet,
    fs::File,
    io::{self, BufWriter, Seek},
    path::Path,
    sync::mpsc,
};

use base64::{Engine as _, prelude::BASE64_STANDARD};
use permlog_domain::{Entry, Field, quoted};
use permlog_store::{files, merkle::Checkpoint};

use super::{
    Format, Hashing, Manifest,
    manifest::{MANIFEST_VERSION, command, report_of},
    reread::{NamedRow, each_row},
    write,
};
use crate::{
    Error, ErrorKind, Report, Result, Verification, evidence::ProofRequest, import, report::Cell, service::Service,
};

/// What holds, or what is wrong.
type Verdict = Result<String, String>;

pub fn verify_report(service: &dyn Service, path: &Path) -> Result<Verification> {
    let unreadable = |cause| {
        Error::invalid(format!(
            "{} is not a manifest ({cause}); name the FILE.manifest.json that came with the export",
            path.display()
        ))
    };
    let manifest: Manifest = serde_json::from_str(&import::read_text(path)?).map_err(unreadable)?;
    if manifest.permlog_manifest > MANIFEST_VERSION {
        return Err(Error::invalid(format!("{} is from a later permlog; upgrade", path.display())));
    }
    let report = report_of(&manifest.report, &manifest.parameters).map_err(|error| error.at(path.display()))?;
    let file = files::folder_of(path).join(Path::new(&manifest.file).file_name().unwrap_or_default());
    let mut verification = Verification::new();
    verification.add("manifest", check_manifest(&manifest, &report));
    verification.add("checkpoint", finding(check_anchor(service, &manifest, &report))?);
    let sha256 = File::open(&file).and_then(|mut file| {
        let mut hashing = Hashing::new(io::sink());
        io::copy(&mut file, &mut hashing).map(|_| hashing.sha256())
    });
    let name = file.display();
    match &sha256 {
        Ok(sha256) if *sha256 == manifest.sha256 => {
            verification.add("file", Ok(format!("{name} has the SHA-256 in the manifest")))
        }
        Ok(_) => verification
            .add("file", Err(format!("{name} is not the file that the manifest describes: its SHA-256 differs"))),
        Err(cause) => {
            verification.add("file", Err(format!("cannot read {name} ({cause}); keep it beside its manifest")))
        }
    }
    if let Ok(sha256) = sha256 {
        verification.add("rows", finding(check_rows(service, &manifest, report, (&file, &sha256)))?);
    }
    Ok(verification)
}

/// A store that cannot make the report at all has failed the check.
fn finding(outcome: Result<Verdict>) -> Result<Verdict> {
    match outcome {
        Err(error) if matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Damaged) => Ok(Err(error.to_string())),
        outcome => outcome,
    }
}

fn check_manifest(manifest: &Manifest, report: &Report) -> Verdict {
    let made_by = command(report, manifest.format, Some(&manifest.file));
    if manifest.command != made_by
        || report.position != Some(manifest.position)
        || manifest.position > manifest.anchor.log_size
    {
        return Err("its command, position and parameters do not agree: it has been edited".to_owned());
    }
    Ok(format!("it describes: {made_by}"))
}

fn check_anchor(service: &dyn Service, manifest: &Manifest, report: &Report) -> Result<Verdict> {
    let (anchor, now) = (&manifest.anchor, service.anchor(report.kind.log())?);
    if anchor.origin != now.origin {
        return Ok(Err(format!("the report is of {}, and this store is {}", quoted(&anchor.origin), now.origin)));
    }
    let Some(note) = &anchor.checkpoint else {
        return Ok(Ok("the manifest has none, since the signing key was not at hand".to_owned()));
    };
    let signed = Checkpoint::unverified(note)?;
    if (&signed.origin, signed.size, &BASE64_STANDARD.encode(signed.root.0))
        != (&anchor.origin, anchor.log_size, &anchor.root)
    {
        return Ok(Err("the size or root in the manifest is not the signed one".to_owned()));
    }
    match service.prove(ProofRequest::Consistency(note.clone())) {
        // Only signing the proof needs the key, and that comes after the check.
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Ok(Ok(format!("the store extends the {} entries that were signed", signed.size))),
    }
}

fn check_rows(
    service: &dyn Service,
    manifest: &Manifest,
    report: Report,
    (file, sha256): (&Path, &str),
) -> Result<Verdict> {
    let temporary = |cause| Error::io("use a temporary file", cause);
    let (report, mut again) = (service.pin(report)?, tempfile::tempfile().map_err(temporary)?);
    let mut out = Hashing::new(BufWriter::new(&mut again));
    let rows = write(&report, report.columns(), manifest.format, &mut out, |sink| service.rows(&report, sink))?;
    let (is_same, counted) = (out.sha256() == sha256, rows == manifest.rows);
    let miscounted = format!("the manifest counts {} rows, and the store gives {rows}", manifest.rows);
    if is_same {
        return Ok(if counted {
            Ok(format!("the store gives the same {rows} rows, byte for byte"))
        } else {
            Err(miscounted)
        });
    }
    again.rewind().map_err(temporary)?;
    let given = File::open(file).map_err(|cause| Error::io(format_args!("read {}", file.display()), cause))?;
    Ok(match compare(given, again, manifest.format, &renamed_since(service, manifest.position)?) {
        Err(difference) => Err(difference),
        // The state has a row for each profile, so those that are gone are missing from the count.
        Ok(unnamed) if manifest.rows != rows + if report.kind.is_export() { unnamed } else { 0 } => Err(miscounted),
        Ok(0) if manifest.version == env!("CARGO_PKG_VERSION") => {
            Err("the rows are right, but something around them has been changed".to_owned())
        }
        Ok(0) => Ok(format!("the store gives the same {rows} rows")),
        Ok(unnamed) => Ok(format!(
            "the store gives the same {rows} rows, except for {unnamed} names that were changed or erased since and cannot be checked"
        )),
    })
}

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

/// Takes out of a row the names that the store no longer has, and counts them.
fn drop_former_names(row: &mut NamedRow, format: Format, renamed: &HashSet<String>) -> u64 {
    if format != Format::Table {
        return u64::from(is_about(row, renamed) && row.remove("user_name").is_some());
    }
    let former =
        |cell: &String| cell.split_once(" (").map(|(user, _)| user.to_owned()).filter(|user| renamed.contains(user));
    // A table has the name in brackets after the id, in its first or second column.
    row.iter_mut()
        .filter(|(column, _)| matches!(column.as_str(), "column 1" | "column 2"))
        .filter_map(|(_, cell)| former(cell).map(|user| *cell = user))
        .count() as u64
}

fn is_about(row: &NamedRow, users: &HashSet<String>) -> bool {
    // CSV guards an id such as `-1` with an apostrophe.
    row.get("user").is_some_and(|user| users.contains(user) || users.contains(user.trim_start_matches('\'')))
}

/// Whether it is the line that an export of the state had for a profile that is gone.
fn is_former_profile(row: &NamedRow, renamed: &HashSet<String>) -> bool {
    row.get("event").is_some_and(|event| event == "user_profile_set")
        && !row.contains_key("position")
        && is_about(row, renamed)
}

/// The first difference, or how many names had to be passed over.
fn compare(given: File, right: File, format: Format, renamed: &HashSet<String>) -> Result<u64, String> {
    let show = |row: &NamedRow| serde_json::json!(row).to_string();
    std::thread::scope(|scope| {
        let [(given, reading), (right, _)] = [given, right].map(|file| {
            let (sender, rows) = mpsc::sync_channel(1024);
            (rows, scope.spawn(move || each_row(file, format, &mut |row| Ok(sender.send(row)?))))
        });
        let (mut number, mut unnamed) = (0, 0);
        while let Ok(mut found) = given.recv() {
            number += 1;
            if is_former_profile(&found, renamed) {
                unnamed += 1;
                continue;
            }
            unnamed += drop_former_names(&mut found, format, renamed);
            match right.recv() {
                Ok(expected) if expected == found => {}
                Ok(expected) => {
                    return Err(format!("row {number} is {}, and the store gives {}", show(&found), show(&expected)));
                }
                Err(_) => return Err(format!("row {number} has been added: {}", show(&found))),
            }
        }
        match (reading.join(), right.recv()) {
            (Ok(Ok(())), Err(_)) => Ok(unnamed),
            (Ok(Ok(())), Ok(expected)) => Err(format!("row {} is missing: {}", number + 1, show(&expected))),
            _ => Err(format!("row {} cannot be read as {}", number + 1, format.name())),
        }
    })
}
