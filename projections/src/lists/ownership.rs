//! Candidates in the ownership model.

use permlog_domain::{
    AccessLevel, Id, IdSet, OwnerKind, Record, Relation, Slot, Space, State,
    filing::{Bucket, filed_under},
    groups::units_below,
    models::ownership::Standing,
};

use super::{Candidates, distinct, everybody, role_holders};

/// The records that a standing allows, in terms of their fields.
pub enum Reach {
    Everything,
    /// By organization: all its records, or those of these owners.
    Within(Vec<(Id, Option<Vec<Id>>)>),
}

pub fn reach(view: &impl State, standing: &Standing) -> Reach {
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

fn owners(view: &impl State, standing: &Standing, organization: Id) -> Vec<Id> {
    let mut units: IdSet = standing.units.iter().filter(|(of, _)| *of == organization).map(|(_, unit)| *unit).collect();
    if standing.level == AccessLevel::Division {
        units = units_below(view, units);
    }
    if standing.options.owner != OwnerKind::User {
        return units.iter().collect();
    }
    let mut users = distinct(units.iter().flat_map(|unit| view.sources(Relation::Assignment, unit)).collect());
    users.retain(|user| {
        *user != standing.user
            && view.links(Relation::Assignment, *user).any(|link| units.contains(link.object))
            && view.link(Relation::Membership, *user, organization, 0).is_some()
    });
    users.push(standing.user);
    users
}

pub fn records(view: &impl State, type_id: Id, standing: &Standing, found: &mut Candidates) {
    let within = match reach(view, standing) {
        Reach::Everything => (0..view.count(Space::Organization)).chain([Slot::EMPTY.0]).map(|id| (id, None)).collect(),
        Reach::Within(within) => within,
    };
    for (organization, owners) in within {
        let bucket = Bucket::placement(type_id, Slot(organization), Slot::EMPTY);
        match owners {
            None => found.certain.extend(filed_under(view, bucket)),
            Some(owners) => {
                owners.into_iter().for_each(|owner| found.certain.extend(view.filed(bucket.sibling(owner))))
            }
        }
    }
}

pub fn users(
    view: &impl State,
    type_id: Id,
    action: Id,
    (kind, protected): (OwnerKind, bool),
    record: Option<Record>,
) -> Vec<Id> {
    if kind == OwnerKind::None && !protected {
        return everybody(view);
    }
    let level = |role| {
        view.link(Relation::Permission, role, type_id, action).map(|link| (role, AccessLevel::from_rank(link.rank)))
    };
    let levels: Vec<(Id, AccessLevel)> = (0..view.count(Space::Role)).filter_map(level).collect();
    let wide = levels.iter().filter(|(_, level)| record.is_none() || *level >= AccessLevel::Organization);
    let mut users = role_holders(view, wide.map(|(role, _)| *role));
    let Some(owner) = record.and_then(|record| record.owner.get()) else { return users };
    let mut units = IdSet::default();
    match kind {
        OwnerKind::User => {
            users.push(owner);
            units.extend(view.links(Relation::Assignment, owner).map(|link| link.object));
        }
        OwnerKind::BusinessUnit => units.extend([owner]),
        OwnerKind::Organization | OwnerKind::None => {}
    }
    if levels.iter().any(|(_, level)| *level == AccessLevel::Division) {
        units.close(|unit| view.links(Relation::UnitParent, unit).map(|link| link.object));
    }
    users.extend(units.iter().flat_map(|unit| view.sources(Relation::Assignment, unit)));
    users
}
