//! Access that people gave themselves.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use permlog_domain::{Entry, Field, Id, Kind, Position, Space, State, Timestamp, groups::Principals};
use permlog_projections::{
    Index, Moment,
    history::{Cause, Interval, Period, Scope, changes},
};

use super::Finder;
use crate::{Result, report::log};

/// Whether the event itself gives something to this user, or to a group that they are in.
fn grants_to(index: &Index, entry: &Entry, user: Id) -> bool {
    let (state, text) =
        (index.view(Moment::new(entry.position as Position, entry.at)), |field| entry.event.text(field));
    let grantee = match entry.event.kind {
        Kind::UserJoinedOrganization | Kind::UserAssignedToUnit | Kind::UserAddedToGroup => {
            text(Field::User).map(|name| (Space::User, name))
        }
        Kind::RoleGranted => text(Field::To).map(Space::of_reference),
        Kind::AccountGranted if text(Field::Rights) != Some("none") => text(Field::To).map(Space::of_reference),
        Kind::PermissionSet if text(Field::Effect) == Some("allow") => text(Field::To).map(Space::of_reference),
        _ => None,
    };
    match grantee.and_then(|(space, name)| Some((space, state.id(space, name)?))) {
        Some((Space::Group, group)) => Principals::of(&state, user).groups.contains(group),
        grantee => grantee == Some((Space::User, user)),
    }
}

impl Finder<'_> {
    /// A grant to its own actor or approver, or any change but a new record that widened its actor's access.
    pub(super) fn self_granted(&mut self) -> Result<()> {
        let (frame, view, index) = (self.frame, self.frame.view(), self.frame.period.index);
        let chosen: HashSet<Id> = self.users.iter().copied().collect();
        let (mut rights_gained, mut actors) = (BTreeMap::<(Position, Id), u64>::new(), HashMap::default());
        log::each_in_period(frame, |entry| {
            let chosen_in = |field| view.id(Space::User, entry.event.text(field)?).filter(|user| chosen.contains(user));
            let (position, actor) = (entry.position as Position, chosen_in(Field::Actor));
            let grantees =
                actor.into_iter().chain(chosen_in(Field::ApprovedBy)).filter(|user| grants_to(index, &entry, *user));
            rights_gained.extend(grantees.map(|user| ((position, user), 0)));
            if !matches!(entry.event.kind, Kind::RecordCreated | Kind::LabelSet | Kind::UserProfileSet) {
                actors.extend(actor.map(|actor| (position, actor)));
            }
            Ok(())
        })?;
        if let Some(&first) = actors.keys().min() {
            let first = Moment::new(first - 1, index.time_of(first).unwrap_or(Timestamp::MIN));
            let scope =
                Scope { users: Some(Vec::from_iter(HashSet::from_iter(actors.values().copied()))), ..frame.scope()? };
            changes(
                &Period { first, ..frame.period },
                &scope,
                false,
                &|done, total| frame.tell(done, total),
                |change| {
                    if let (true, Cause::Event(position)) = (change.gained, change.cause)
                        && actors.get(&position) == Some(&change.access.user)
                    {
                        *rights_gained.entry((position, change.access.user)).or_default() += 1;
                    }
                    Ok(())
                },
            )?;
        }
        rights_gained
            .into_iter()
            .try_for_each(|((position, user), rights)| self.emit_self_granted(position, user, rights))
    }

    fn emit_self_granted(&mut self, position: Position, user: Id, rights: u64) -> Result<()> {
        let event = self.origins.entry(position)?.event;
        let is_actor = event.text(Field::Actor) == Some(self.frame.view().name_of(Space::User, user));
        let gain = if rights > 0 { format!("; rights gained: {rights}") } else { String::new() };
        let detail = format!("{} by the user: {}{gain}", if is_actor { "made" } else { "approved" }, event.describe());
        let when = Interval { until: event.until().unwrap_or(Timestamp::MAX), ..self.since(position) };
        self.emit(Some(user), event.text(Field::Record), when, &detail)
    }
}
