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
        Ok(_) if !counted => Err(miscounted),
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

/// The first difference, or how many names had to be passed over.
fn compare(given: File, right: File, format: Format, renamed: &HashSet<String>) -> Result<u64, String> {
    let show = |row: &NamedRow| serde_json::json!(row).to_string();
    let is_renamed = |row: &NamedRow| {
        row.get("user").is_some_and(|user| renamed.contains(user) || renamed.contains(user.trim_start_matches('\'')))
    };
    std::thread::scope(|scope| {
        let [given, right] = [given, right].map(|file| {
            let (sender, rows) = mpsc::sync_channel(1024);
            let reading = scope.spawn(move || each_row(file, format, &mut |row| Ok(sender.send(row)?)));
            (rows, reading)
        });
        let mut unnamed = 0;
        for number in 1.. {
            let (mut found, expected) = (given.0.recv().ok(), right.0.recv().ok());
            // An export of the state has a line for each profile.
            while found != expected
                && found.as_ref().is_some_and(|row| {
                    row.contains_key("event") && row["event"] == "user_profile_set" && row.len() <= 5 && is_renamed(row)
                })
            {
                (found, unnamed) = (given.0.recv().ok(), unnamed + 1);
            }
            if let Some(row) = found.as_mut().filter(|row| is_renamed(row)) {
                unnamed += u64::from(row.remove("user_name").is_some());
            }
            match (found, expected) {
                (Some(found), Some(expected)) if found == expected => {}
                (Some(found), Some(expected)) => {
                    return Err(format!("row {number} is {}, and the store gives {}", show(&found), show(&expected)));
                }
                (Some(found), None) => return Err(format!("row {number} has been added: {}", show(&found))),
                (None, expected) => {
                    return match (given.1.join(), expected) {
                        (Ok(Ok(())), None) => Ok(unnamed),
                        (Ok(Ok(())), Some(expected)) => Err(format!("row {number} is missing: {}", show(&expected))),
                        _ => Err(format!("row {number} cannot be read as {}", format.name())),
                    };
                }
            }
        }
        Ok(unnamed)
    })
}
