//! Candidates in the ownership model.

use permlog_domain::{
    AccessLevel, Id, IdSet, OwnerKind, Record, Relation, Slot, Space, State,
    filing::Bucket,
    groups::units_below,
    models::ownership::{Standing, TypeOptions, seats},
};

use super::{Candidates, distinct, everybody, prefetched, role_holders};
use crate::{View, view::Watcher};

/// The records that a standing allows, in terms of their fields.
pub enum Reach {
    Everything,
    /// By organization: all its records, or those of these owners.
    Within(Vec<(Id, Option<Vec<Id>>)>),
}

pub fn reach(view: &View<'_, impl Watcher>, standing: &Standing) -> Reach {
    let (level, options) = (standing.level, standing.options);
    let is_system = level == AccessLevel::System;
    let mut within = Vec::new();
    for seat in &standing.seats {
        let everything = match options.owner {
            _ if seat.system => is_system,
            OwnerKind::None => is_system || !options.protected,
            _ => is_system && !options.isolate_organizations,
        };
        if everything {
            return Reach::Everything;
        }
        if !seat.system && options.owner != OwnerKind::None && level != AccessLevel::None {
            within.push((
                seat.organization,
                (level < AccessLevel::Organization).then(|| owners(view, standing, seat.organization)),
            ));
        }
    }
    Reach::Within(within)
}

fn owners(view: &View<'_, impl Watcher>, standing: &Standing, organization: Id) -> Vec<Id> {
    let mut units: IdSet = standing.units.iter().filter(|(of, _)| *of == organization).map(|(_, unit)| *unit).collect();
    if standing.level == AccessLevel::Division {
        units = units_below(view, units);
    }
    if standing.options.owner != OwnerKind::User {
        return units.iter().collect();
    }
    let mut users =
        distinct(units.iter().flat_map(|unit| view.holders(Relation::Assignment, unit, |_| true)).collect());
    let is_member = |user: &Id| view.link(Relation::Membership, *user, organization, 0).is_some();
    let others = prefetched(&users, |user| view.prefetch_links(Relation::Membership, user));
    users = others.filter(|user| *user != standing.user && is_member(user)).collect();
    users.push(standing.user);
    users
}

pub fn records(view: &View<'_, impl Watcher>, type_id: Id, standing: &Standing, found: &mut Candidates) {
    let within = match reach(view, standing) {
        Reach::Everything => (0..view.count(Space::Organization)).chain([Slot::EMPTY.0]).map(|id| (id, None)).collect(),
        Reach::Within(within) => within,
    };
    for (organization, owners) in within {
        let bucket = Bucket::placement(type_id, Slot(organization), Slot::EMPTY);
        match owners {
            None => view.add_filed(view.sibling_buckets(bucket), &mut found.certain),
            Some(owners) => view.add_filed(owners.into_iter().map(|owner| bucket.sibling(owner)), &mut found.certain),
        }
    }
}

pub fn users(
    view: &View<'_, impl Watcher>,
    (type_id, options): (Id, TypeOptions),
    action: Id,
    record: Option<Record>,
    only: Option<Id>,
) -> Candidates {
    let level = |role| {
        view.link(Relation::Permission, role, type_id, action).map(|link| (role, AccessLevel::from_rank(link.rank)))
    };
    let levels: Vec<(Id, AccessLevel)> = (0..view.count(Space::Role)).filter_map(level).collect();
    let mut found = Candidates::default();
    // A higher level allows all that a lower one does, so each holder is judged by this level alone.
    let mut judge = |level, users: Vec<Id>| {
        let allows = |user| {
            let standing = Standing::at_level(view, user, options, level, seats(view, user, only));
            standing.allowing_seat(view, record.as_ref().map(Into::into), None).is_some()
        };
        let prefetch = |user| view.prefetch_links(Relation::Membership, user);
        match view.is_exact() {
            true => found.certain.extend(prefetched(&distinct(users), prefetch).filter(|user| allows(*user))),
            false => found.possible.extend(users),
        }
    };
    if options.owner == OwnerKind::None && !options.protected {
        judge(AccessLevel::None, everybody(view));
    }
    let least = if record.is_some() { AccessLevel::Organization } else { AccessLevel::User };
    for wide in (least as u8..=AccessLevel::System as u8).map(AccessLevel::from_rank) {
        judge(wide, role_holders(view, levels.iter().filter(|(_, level)| *level == wide).map(|(role, _)| *role)));
    }
    if let Some(owner) = record.and_then(|record| record.owner.get()) {
        let has_divisions = levels.iter().any(|(_, level)| *level == AccessLevel::Division);
        found.possible.extend(users_near(view, options.owner, owner, has_divisions));
    }
    found
}

/// The owner, and the users of the owner's units and, with `above`, of the units above those.
fn users_near(view: &View<'_, impl Watcher>, kind: OwnerKind, owner: Id, above: bool) -> Vec<Id> {
    let (mut users, mut units) = (Vec::new(), IdSet::default());
    match kind {
        OwnerKind::User => {
            users.push(owner);
            units.extend(view.links(Relation::Assignment, owner).map(|link| link.object));
        }
        OwnerKind::BusinessUnit => units.extend([owner]),
        OwnerKind::Organization | OwnerKind::None => {}
    }
    if above {
        units.close(|unit| view.links(Relation::UnitParent, unit).map(|link| link.object));
    }
    users.extend(units.iter().flat_map(|unit| view.holders(Relation::Assignment, unit, |_| true)));
    users
}
