//! Profiles in a file of their own. A key deleted from sled leaves its bytes on disk; this file is rewritten.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Write},
    path::{Path, PathBuf},
};

use permlog_domain::Text;

use crate::{
    Profile, ProfileChange, Result, StoreError,
    block::{seal, unseal},
    files,
};

/// The file is a list of changes in the order of their positions, each behind its length.
pub struct Profiles {
    path: PathBuf,
    by_user: BTreeMap<Text, Profile>,
}

fn frames<'a>(changes: impl IntoIterator<Item = &'a ProfileChange>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for sealed in changes.into_iter().map(seal) {
        bytes.extend((sealed.len() as u32).to_le_bytes());
        bytes.extend(sealed);
    }
    bytes
}

impl Profiles {
    pub fn create(path: &Path) -> Result<Self> {
        files::replace(path, &[]).map_err(|cause| StoreError::io("write", path, cause))?;
        Ok(Self { path: path.to_owned(), by_user: BTreeMap::new() })
    }

    /// Reads the changes through position `last`. Later ones were never committed.
    pub fn open(path: &Path, last: u64) -> Result<Self> {
        let bytes = match std::fs::read(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                return Err(StoreError::Damaged(format!("{} is missing", path.display())));
            }
            read => read.map_err(|cause| StoreError::io("read", path, cause))?,
        };
        let mut profiles = Self { path: path.to_owned(), by_user: BTreeMap::new() };
        let (mut rest, mut reached, mut holds_erased) = (&bytes[..], 0, false);
        while reached < last {
            let next = rest
                .split_first_chunk()
                .and_then(|(len, rest)| rest.split_at_checked(u32::from_le_bytes(*len) as usize));
            let Some((change, after)) = next.and_then(|(frame, after)| Some((unseal::<ProfileChange>(frame)?, after)))
            else {
                return Err(StoreError::Damaged(format!(
                    "{} cannot be read past the profile of event {reached}",
                    path.display()
                )));
            };
            (rest, reached) = (after, change.position());
            holds_erased |= profiles.apply(change);
        }
        if holds_erased || !rest.is_empty() {
            profiles.rewrite(last)?;
        }
        Ok(profiles)
    }

    pub fn of(&self, users: Option<&[Text]>) -> Vec<Profile> {
        let Some(users) = users else { return self.by_user.values().cloned().collect() };
        let users: std::collections::BTreeSet<&Text> = users.iter().collect();
        users.into_iter().filter_map(|user| self.by_user.get(user).cloned()).collect()
    }

    /// Makes changes durable before the commit that they belong to.
    pub fn stage(&self, changes: &[ProfileChange]) -> Result<()> {
        if changes.is_empty() {
            return Ok(());
        }
        let appended = File::options().append(true).open(&self.path).and_then(|mut file| {
            file.write_all(&frames(changes))?;
            file.sync_data()
        });
        appended.map_err(|cause| StoreError::io("write", &self.path, cause))
    }

    /// Takes in staged changes once their commit is durable.
    pub fn commit(&mut self, changes: Vec<ProfileChange>) -> Result<()> {
        let last = changes.last().map_or(0, ProfileChange::position);
        let erasures = changes.into_iter().map(|change| self.apply(change)).filter(|erased| *erased).count();
        if erasures > 0 { self.rewrite(last) } else { Ok(()) }
    }

    /// Whether it erased a profile.
    fn apply(&mut self, change: ProfileChange) -> bool {
        match change {
            ProfileChange::Set(profile) => {
                self.by_user.insert(profile.user.clone(), profile);
                false
            }
            ProfileChange::Erase { user, .. } => self.by_user.remove(&user).is_some(),
        }
    }

    fn rewrite(&self, last: u64) -> Result<()> {
        let mut changes: Vec<_> = self.by_user.values().cloned().map(ProfileChange::Set).collect();
        changes.sort_by_key(ProfileChange::position);
        if changes.last().map_or(0, ProfileChange::position) < last {
            // No user has the empty id; this only shows that the file reaches `last`.
            changes.push(ProfileChange::Erase { user: Text::default(), position: last });
        }
        files::replace(&self.path, &frames(&changes)).map_err(|cause| StoreError::io("rewrite", &self.path, cause))
    }
}
