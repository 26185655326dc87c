//! What each event does to the state, and when it is refused.
//!
//! Every check comes before the first change, so a refused event leaves the state as it was. Stored events
//! pass through here again on each rebuild: a rule may be loosened later, but never tightened.

mod directory;
mod grants;
mod records;
mod trees;
mod types;

pub use types::check_super_user_record;

use crate::{
    Event, Field, Id, Kind, Link, Principal, Refusal, Relation, Space, State, StateMut, Timestamp, quoted, refuse,
};

type Outcome = Result<(), Refusal>;

/// Applies an event that takes effect `at` that time. Defaults that must never change are written into it.
pub fn apply(state: &mut impl StateMut, event: &mut Event, at: Timestamp) -> Outcome {
    if let Some(until) = event.until().filter(|until| *until <= at) {
        refuse!("\"until\" ({until}) is not after the event's time ({at}); give a later time, or leave it out");
    }
    match event.kind {
        Kind::UserCreated => directory::create_user(state, event),
        Kind::UserDisabled => directory::set_disabled(state, event, true),
        Kind::UserEnabled => directory::set_disabled(state, event, false),
        Kind::UserProfileSet => directory::set_erased(state, event, false),
        Kind::UserProfileErased => directory::set_erased(state, event, true),
        Kind::OrganizationCreated => directory::create_organization(state, event),
        Kind::BusinessUnitCreated => directory::create_unit(state, event),
        Kind::BusinessUnitMoved => directory::move_unit(state, event),
        Kind::BusinessUnitDeleted => directory::delete_unit(state, event),
        Kind::GroupCreated => directory::create_group(state, event),
        Kind::GroupParentsSet => directory::set_group_parents(state, event),
        Kind::GroupDeleted => directory::delete_group(state, event),
        Kind::RoleCreated => directory::create_role(state, event),
        Kind::RoleDeleted => directory::delete_role(state, event),
        Kind::LabelSet => directory::set_label(state, event),
        Kind::UserJoinedOrganization => grants::join(state, event, &grants::ORGANIZATION),
        Kind::UserLeftOrganization => grants::leave(state, event, &grants::ORGANIZATION),
        Kind::UserAssignedToUnit => grants::join(state, event, &grants::UNIT),
        Kind::UserRemovedFromUnit => grants::leave(state, event, &grants::UNIT),
        Kind::UserAddedToGroup => grants::join(state, event, &grants::GROUP),
        Kind::UserRemovedFromGroup => grants::leave(state, event, &grants::GROUP),
        Kind::RoleGranted => grants::grant_role(state, event),
        Kind::RoleRevoked => grants::revoke(state, event, Relation::RoleGrant, Field::Role, Space::Role),
        Kind::AccountGranted => grants::grant_account(state, event),
        Kind::AccountRevoked => grants::revoke(state, event, Relation::AccountGrant, Field::Account, Space::Account),
        Kind::RolePermissionSet => grants::set_role_permission(state, event),
        Kind::CapabilitySet => grants::set_capability(state, event),
        Kind::SecurityGroupAccessSet => grants::set_security_group_access(state, event),
        Kind::PermissionSet => grants::set_rule(state, event),
        Kind::ViewLevelSet => grants::set_view_level(state, event),
        Kind::TypeDefined => types::define(state, event),
        Kind::RecordCreated => records::create(state, event),
        Kind::RecordUpdated => records::update(state, event),
        Kind::RecordDeleted => records::delete(state, event),
    }
}

fn existing(state: &impl State, space: Space, name: &str) -> Result<Id, Refusal> {
    state.find(space, name).ok_or_else(|| {
        let creator = match space {
            Space::User => Kind::UserCreated,
            Space::Organization => Kind::OrganizationCreated,
            Space::Unit => Kind::BusinessUnitCreated,
            Space::Group => Kind::GroupCreated,
            Space::Role => Kind::RoleCreated,
            Space::ViewLevel => Kind::ViewLevelSet,
            Space::Type => Kind::TypeDefined,
            _ => Kind::RecordCreated,
        };
        let way_out = match state.suggest(space, name) {
            Some(meant) => {
                format!("did you mean {meant:?}? If not, create it first with {}", creator.name())
            }
            None => format!("create it first with {}", creator.name()),
        };
        Refusal(format!("{} {} does not exist; {way_out}", space.noun(), quoted(name)))
    })
}

/// The thing that a field names, which must exist.
fn named(state: &impl State, event: &Event, field: Field, space: Space) -> Result<Id, Refusal> {
    existing(state, space, event.required(field)?)
}

fn check_new(state: &impl State, space: Space, name: &str) -> Outcome {
    if state.find(space, name).is_some() {
        refuse!("{} {} already exists; use another id, or leave this event out", space.noun(), quoted(name));
    }
    Ok(())
}

fn principal(state: &impl State, reference: &str) -> Result<Principal, Refusal> {
    match Space::of_reference(reference) {
        (Space::User, name) => existing(state, Space::User, name).map(Principal::user),
        (Space::Group, name) => existing(state, Space::Group, name).map(Principal::group),
        _ => refuse!("{} is not a principal; write user:ID or group:ID", quoted(reference)),
    }
}

/// A link made by this event.
fn link_to(state: &impl StateMut, event: &Event, object: Id) -> Link {
    let until = event.until().map_or(i64::MAX, Timestamp::micros);
    Link { object, detail: 0, rank: 0, since: state.position(), until }
}

/// Sorted, without repeats.
fn distinct(ids: impl Iterator<Item = Result<Id, Refusal>>) -> Result<Vec<Id>, Refusal> {
    let mut ids = ids.collect::<Result<Vec<_>, _>>()?;
    ids.sort_unstable();
    ids.dedup();
    Ok(ids)
}

fn limited_list(event: &Event, field: Field, limit: usize) -> Result<&[crate::Text], Refusal> {
    let items = event.list(field).unwrap_or_default();
    if items.len() > limit {
        refuse!("{:?} has {} entries, over the limit of {limit}; list fewer", field.name(), items.len());
    }
    Ok(items)
}

fn remove_links_where(state: &mut impl StateMut, relation: Relation, subject: Id, doomed: impl Fn(&Link) -> bool) {
    let links: Vec<Link> = state.links_on_record(relation, subject).filter(doomed).collect();
    for link in links {
        state.remove_link(relation, subject, link.object, link.detail);
    }
}

fn remove_links_from(state: &mut impl StateMut, relation: Relation, subject: Id) {
    remove_links_where(state, relation, subject, |_| true);
}

fn remove_links_to(state: &mut impl StateMut, relation: Relation, object: Id) {
    let subjects: Vec<Id> = state.sources(relation, object).collect();
    for subject in subjects {
        remove_links_where(state, relation, subject, |link| link.object == object);
    }
}

fn remove_label(state: &mut impl StateMut, space: Space, id: Id) {
    remove_links_where(state, Relation::Label, id, |link| link.detail == space as Id);
}

/// Makes `objects` (sorted) the subject's links. Those it has already keep the event that made them.
fn replace_links(state: &mut impl StateMut, event: &Event, relation: Relation, subject: Id, objects: &[Id]) {
    remove_links_where(state, relation, subject, |link| objects.binary_search(&link.object).is_err());
    let kept: crate::IdSet = state.links_on_record(relation, subject).map(|link| link.object).collect();
    for object in objects.iter().filter(|object| !kept.contains(**object)) {
        state.put_link(relation, subject, link_to(state, event, *object));
    }
}
