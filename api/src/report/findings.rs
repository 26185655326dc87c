//! What an auditor should look at.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use permlog_domain::{
    Class, Effect, Entry, Field, Id, Kind, Options, Position, Principal, Relation, Space, Standing, State, Text,
    Timestamp, action,
};
use permlog_projections::{
    entitlements,
    history::{Cause, Holding, Interval, Period, Scope, access_at, changes, held, overlaps},
};

use super::{
    Cell, Column, Parameter, Sink,
    frame::{Frame, Names},
    log,
    origins::Origins,
    rows::columns,
    rules,
};
use crate::Result;

pub const FINDINGS: [&str; 6] =
    ["conflict", "self_granted", "super_user", "cascade_only", "disabled_with_grants", "backfilled"];

pub const COLUMNS: &[Column] = columns![
    finding: Text Yes, user: Text Yes, user_name: Text Beside, resource: Text Yes, from: Time Yes, until: Time Yes,
    position: Number Yes, event: Text No, actor: Text Yes, approved_by: Text No, ticket: Text No, evidence: Text No,
    detail: Text Yes,
];

struct Finder<'a> {
    frame: &'a Frame<'a>,
    /// By name.
    users: Vec<Id>,
    finding: &'static str,
    names: Names<'a>,
    origins: Origins<'a>,
    sink: &'a mut dyn Sink,
}

pub fn findings(frame: &Frame<'_>, sink: &mut dyn Sink) -> Result<()> {
    if frame.is_empty() {
        return Ok(());
    }
    let (users, names, origins) = (frame.people()?, frame.names()?, frame.origins());
    let mut finder = Finder { frame, users, finding: "", names, origins, sink };
    let searches = [
        Finder::conflicts,
        Finder::self_granted,
        Finder::super_users,
        Finder::cascade_only,
        Finder::disabled_with_grants,
        Finder::backfilled,
    ];
    for (finding, search) in FINDINGS.into_iter().zip(searches) {
        if frame.report.admits(Parameter::Finding, |chosen| chosen == finding) {
            finder.finding = finding;
            search(&mut finder)?;
        }
    }
    Ok(())
}

/// The user that an event itself gives something to.
fn grantee(entry: &Entry) -> Option<&str> {
    let text = |field| entry.event.text(field);
    let to_user = || text(Field::To)?.strip_prefix("user:");
    match entry.event.kind {
        Kind::UserJoinedOrganization | Kind::UserAssignedToUnit | Kind::UserAddedToGroup => text(Field::User),
        Kind::RoleGranted => to_user(),
        Kind::AccountGranted if text(Field::Rights) != Some("none") => to_user(),
        Kind::PermissionSet if text(Field::Effect) == Some("allow") => to_user(),
        _ => None,
    }
}

impl Finder<'_> {
    fn emit(&mut self, user: Option<Id>, resource: Option<&str>, when: Interval, detail: &str) -> Result<()> {
        when.cause.map_or(Ok(()), |cause| self.origins.load(cause))?;
        let [user, name] = user.map_or([Cell::Empty; 2], |user| self.names.user(user));
        let until = (when.until < Timestamp::MAX).then_some(when.until);
        let head = [Cell::Text(self.finding), user, name, resource.into(), Cell::Time(when.from), until.into()];
        self.sink.row(&[&head[..], &self.origins.cells(when.cause), &[Cell::Text(detail)]].concat())
    }

    fn since(&self, position: Position) -> Interval {
        let from = self.frame.period.index.time_of(position).unwrap_or(Timestamp::MIN);
        Interval { from, until: Timestamp::MAX, cause: Some(Cause::Event(position)) }
    }

    /// Those of the whole history that reach into the period, so that each has its true start and cause.
    fn held(&self, user: Id, holding: Holding) -> Vec<Interval> {
        let period = &self.frame.period;
        let mut intervals = held(&Period { first: permlog_projections::Moment::BEGINNING, ..*period }, user, holding);
        intervals.retain(|interval| interval.until > period.first.time);
        intervals
    }

    fn conflicts(&mut self) -> Result<()> {
        let Some(text) = self.frame.report.values(Parameter::Rules).next() else { return Ok(()) };
        let rules = rules::resolve(self.frame, text)?;
        for (done, user) in self.users.clone().into_iter().enumerate() {
            self.frame.tell(done, self.users.len())?;
            for rule in &rules {
                let held: Vec<_> =
                    rule.holdings.iter().map(|(holding, words)| (self.held(user, *holding), words)).collect();
                for (index, (first, one)) in held.iter().enumerate() {
                    for (second, other) in &held[index + 1..] {
                        for both in overlaps(first, second) {
                            self.emit(Some(user), None, both, &format!("{}: {one} together with {other}", rule.name))?;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// A grant whose actor or approver is its grantee, or any change but a new record that widened its actor's access.
    fn self_granted(&mut self) -> Result<()> {
        let (frame, view) = (self.frame, self.frame.view());
        let chosen: HashSet<Id> = self.users.iter().copied().collect();
        let id = |name: Option<&str>| view.id(Space::User, name?).filter(|user| chosen.contains(user));
        let (mut found, mut actors) = (BTreeMap::<(Position, Id), u64>::new(), HashMap::default());
        log::each_in_period(frame, |entry| {
            let (position, text) = (entry.position as Position, |field| entry.event.text(field));
            let own =
                grantee(&entry).filter(|user| [text(Field::Actor), text(Field::ApprovedBy)].contains(&Some(user)));
            found.extend(id(own).map(|user| ((position, user), 0)));
            if !matches!(entry.event.kind, Kind::RecordCreated | Kind::LabelSet | Kind::UserProfileSet) {
                actors.extend(id(text(Field::Actor)).map(|actor| (position, actor)));
            }
            Ok(())
        })?;
        let Some(&first) = actors.keys().min() else { return self.emit_self_granted(found) };
        let index = frame.period.index;
        let first = permlog_projections::Moment::new(first - 1, index.time_of(first).unwrap_or(Timestamp::MIN));
        let scope = Scope {
            users: Some(actors.values().copied().collect::<HashSet<_>>().into_iter().collect()),
            ..frame.scope()?
        };
        changes(&Period { first, ..frame.period }, &scope, false, &|done, total| frame.tell(done, total), |change| {
            if let (true, Cause::Event(position)) = (change.gained, change.cause)
                && actors.get(&position) == Some(&change.access.user)
            {
                *found.entry((position, change.access.user)).or_default() += 1;
            }
            Ok(())
        })?;
        self.emit_self_granted(found)
    }

    fn emit_self_granted(&mut self, found: BTreeMap<(Position, Id), u64>) -> Result<()> {
        for ((position, user), rights) in found {
            let event = self.origins.entry(position)?.event;
            let is_actor = event.text(Field::Actor) == Some(self.frame.view().name_of(Space::User, user));
            let gain = if rights > 0 { format!("; rights gained: {rights}") } else { String::new() };
            let detail =
                format!("{} by the user: {}{gain}", if is_actor { "made" } else { "approved" }, event.describe());
            let when = Interval { until: event.until().unwrap_or(Timestamp::MAX), ..self.since(position) };
            self.emit(Some(user), event.text(Field::Record), when, &detail)?;
        }
        Ok(())
    }

    fn super_users(&mut self) -> Result<()> {
        let view = self.frame.view();
        for (record, candidates) in self.frame.period.super_user_candidates() {
            let (name, candidates) = (view.name_of(Space::Record, record), HashSet::from_iter(candidates));
            for user in self.users.clone().into_iter().filter(|user| candidates.contains(user)) {
                for when in self.held(user, Holding::SuperUser(record)) {
                    self.emit(Some(user), Some(name), when, "allowed core.admin here, and so every action but view")?;
                }
            }
        }
        Ok(())
    }

    fn cascade_only(&mut self) -> Result<()> {
        let (frame, view, mut scope) = (self.frame, self.frame.view(), self.frame.scope()?);
        if !frame.report.admits(Parameter::Action, |action| action == "delete" || action == "cascade_delete") {
            return Ok(());
        }
        let types = view.types().filter(|(_, definition)| matches!(definition.options, Options::OwningGroups { .. }));
        let classes = types.map(|(id, _)| Class::Records(id));
        scope.classes =
            Some(classes.filter(|class| scope.classes.as_ref().is_none_or(|chosen| chosen.contains(class))).collect());
        scope.actions = Some(vec![action::CASCADE_DELETE]);
        let mut deleting = (None, Standing::None);
        let when = Interval { from: frame.period.last.time, until: Timestamp::MAX, cause: None };
        access_at(&frame.period, &scope, &|done, total| frame.tell(done, total), |access| {
            if deleting.0 != Some((access.user, access.class)) {
                deleting = (
                    Some((access.user, access.class)),
                    Standing::of(&view, access.user, access.class, action::DELETE, None),
                );
            }
            if deleting.1.allows_member(&view, access.member) {
                return Ok(());
            }
            let detail = "may not delete this record, but may delete one above it, which takes it along";
            self.emit(Some(access.user), Some(view.name_of(Space::Record, access.member)), when, detail)
        })
    }

    fn disabled_with_grants(&mut self) -> Result<()> {
        let view = self.frame.view();
        for user in self.users.clone().into_iter().filter(|user| view.is_disabled(*user)) {
            let direct = entitlements(&view, user).into_iter().filter(|held| held.via.is_none());
            let mut grants: Vec<_> = direct.map(|held| (held.since, held.space, held.id, held.until, None)).collect();
            let principal = Principal::user(user).0;
            for (relation, space) in [(Relation::Rule, Space::Record), (Relation::LevelMember, Space::ViewLevel)] {
                for subject in view.sources(relation, principal).collect::<std::collections::BTreeSet<_>>() {
                    let gives = |rank| relation != Relation::Rule || Effect::from_rank(rank) == Effect::Allow;
                    let links =
                        view.links_where(relation, subject, |link| link.object == principal && gives(link.rank));
                    let action = |detail| (relation == Relation::Rule).then(|| view.name_of(Space::Action, detail));
                    grants.extend(links.map(|link| (link.since, space, subject, link.expiry(), action(link.detail))));
                }
            }
            for (since, space, id, until, action) in grants {
                let held = space.reference(view.name_of(space, id));
                let detail = format!("disabled, and would have {} again if enabled", action.unwrap_or(&held));
                let when = Interval { until: until.unwrap_or(Timestamp::MAX), ..self.since(since) };
                self.emit(Some(user), Some(&held), when, &detail)?;
            }
        }
        Ok(())
    }

    /// One finding for each commit.
    fn backfilled(&mut self) -> Result<()> {
        let (frame, mut open) = (self.frame, None::<Backfill>);
        log::each_in_period(frame, |entry| {
            if !entry.backfilled || !log::is_chosen(frame, &entry.event) {
                return Ok(());
            }
            open.take_if(|open| open.commit != entry.commit).map_or(Ok(()), |ended| self.emit_backfill(ended))?;
            let Entry { position, commit, recorded_at, writer, at, .. } = entry;
            let open = open.get_or_insert(Backfill {
                commit,
                recorded_at,
                writer,
                first: position,
                last: (position, at),
                events: 0,
            });
            (open.last, open.events) = ((position, at), open.events + 1);
            Ok(())
        })?;
        open.map_or(Ok(()), |ended| self.emit_backfill(ended))
    }

    fn emit_backfill(&mut self, Backfill { recorded_at, writer, first, last, events, .. }: Backfill) -> Result<()> {
        let recorded = recorded_at.readable(permlog_domain::Zone::UTC);
        let detail = format!(
            "events written after the fact: {events}, at positions {first} to {}, on {recorded} by {writer}",
            last.0
        );
        self.emit(None, None, Interval { until: last.1, ..self.since(first as Position) }, &detail)
    }
}

struct Backfill {
    commit: uuid::Uuid,
    recorded_at: Timestamp,
    writer: Text,
    first: u64,
    last: (u64, Timestamp),
    events: u64,
}
