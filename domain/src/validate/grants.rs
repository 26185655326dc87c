//! Memberships, grants and permissions.

use super::{Outcome, distinct, limited_list, link_to, named, principal, replace_links};
use crate::{
    AccessLevel, AccountMatch, Effect, Entity, Event, Field, Id, IdSet, Link, Model, Options, Principal, Relation,
    Rights, Space, State, StateMut, action, choose_from, groups, limits::MAX_MEMBERS, models::accounts::covers, quoted,
    refuse,
};

/// Something a user can be in.
pub struct Body(Relation, Field, Space);

pub const ORGANIZATION: Body = Body(Relation::Membership, Field::Organization, Space::Organization);
pub const UNIT: Body = Body(Relation::Assignment, Field::Unit, Space::Unit);
pub const GROUP: Body = Body(Relation::GroupMember, Field::Group, Space::Group);

pub fn join(state: &mut impl StateMut, event: &Event, &Body(relation, field, space): &Body) -> Outcome {
    let user = named(state, event, Field::User, Space::User)?;
    let body = named(state, event, field, space)?;
    state.put_link(relation, user, link_to(state, event, body));
    if event.flag(Field::Primary) == Some(true) {
        let entity = state.entity(Space::User, user).map(|entity| Entity { anchor: state.position(), ..entity });
        state.put_entity(Space::User, user, entity);
    }
    Ok(())
}

pub fn leave(state: &mut impl StateMut, event: &Event, &Body(relation, field, space): &Body) -> Outcome {
    let user = named(state, event, Field::User, Space::User)?;
    let body = named(state, event, field, space)?;
    if state.remove_link(relation, user, body, 0) {
        return Ok(());
    }
    let leads_there = |own: &Id| match space {
        Space::Group => groups::up(state, IdSet::from_iter([*own])).contains(body),
        Space::Unit => groups::units_above(state, body).any(|above| above == *own),
        _ => false,
    };
    let noun = space.noun();
    let way_out = match state.links(relation, user).map(|link| link.object).find(leads_there) {
        Some(own) => {
            format!("their access comes from {noun} {}, so remove them from that", quoted(state.name(space, own)))
        }
        None => "check the names, or leave this event out".to_owned(),
    };
    refuse!(
        "user {} is not directly in {noun} {}; {way_out}",
        quoted(state.name(Space::User, user)),
        quoted(state.name(space, body))
    )
}

pub fn grant_role(state: &mut impl StateMut, event: &Event) -> Outcome {
    let role = named(state, event, Field::Role, Space::Role)?;
    let to = principal(state, event.required(Field::To)?)?;
    state.put_link(Relation::RoleGrant, to.0, link_to(state, event, role));
    Ok(())
}

pub fn grant_account(state: &mut impl StateMut, event: &Event) -> Outcome {
    let to = principal(state, event.required(Field::To)?)?;
    let rights = Rights::parse(event.required(Field::Rights)?)?;
    let account = state.intern(Space::Account, event.required(Field::Account)?);
    state.put_link(Relation::AccountGrant, to.0, Link { rank: rights as u8, ..link_to(state, event, account) });
    Ok(())
}

pub fn revoke(state: &mut impl StateMut, event: &Event, relation: Relation, field: Field, space: Space) -> Outcome {
    let (name, to_name) = (event.required(field)?, event.required(Field::To)?);
    let object = if space == Space::Role { Some(named(state, event, field, space)?) } else { state.id(space, name) };
    let to = principal(state, to_name)?;
    if object.is_some_and(|object| state.remove_link(relation, to.0, object, 0)) {
        return Ok(());
    }
    let own = if to.is_group() { IdSet::from_iter([to.id()]) } else { groups::direct(state, to.id()) };
    let has_it =
        |group: &Id| object.is_some_and(|object| state.link(relation, Principal::group(*group).0, object, 0).is_some());
    let above = groups::up(state, own);
    let way_out = match above.iter().find(has_it) {
        Some(group) => {
            let group = quoted(state.name(Space::Group, group));
            format!("it comes through group {group}, so revoke it there or take them out of that group")
        }
        None if space == Space::Account
            && let Some(way_out) = wider_account(state, to, &above, name) =>
        {
            way_out
        }
        None => "check the names, or leave this event out".to_owned(),
    };
    refuse!("{} {} is not granted to {}; {way_out}", space.noun(), quoted(name), quoted(to_name))
}

/// Points to a grant that covers the account without naming it.
fn wider_account(state: &impl State, to: Principal, groups: &IdSet, account: &str) -> Option<String> {
    std::iter::once(to).chain(groups.iter().map(Principal::group)).find_map(|holder| {
        let mut granted =
            state.links(Relation::AccountGrant, holder.0).map(|link| state.name(Space::Account, link.object));
        let wider = granted.find(|granted| covers(AccountMatch::Segment, granted, Some(account)))?;
        let holder = holder.space().reference(state.name(holder.space(), holder.id()));
        Some(format!("it is covered by account {} of {}, so revoke that", quoted(wider), quoted(&holder)))
    })
}

/// A rank of zero is the same as no link.
fn set_ranked(state: &mut impl StateMut, relation: Relation, subject: Id, link: Link) -> Outcome {
    if link.rank == 0 {
        state.remove_link(relation, subject, link.object, link.detail);
    } else {
        state.put_link(relation, subject, link);
    }
    Ok(())
}

/// The id of an action that is among `known`.
fn known_action(
    state: &impl State,
    name: &str,
    known: &[Id],
    lacking: impl FnOnce() -> String,
) -> Result<Id, crate::Refusal> {
    match state.id(Space::Action, name).filter(|action| known.contains(action)) {
        Some(action) => Ok(action),
        None if known.is_empty() => {
            refuse!("{} {}; list it in type_defined first", lacking(), quoted(name))
        }
        None => {
            let names: Vec<_> = known.iter().map(|action| state.name(Space::Action, *action)).collect();
            refuse!("{} {}; {}", lacking(), quoted(name), choose_from(name, &names))
        }
    }
}

pub fn set_role_permission(state: &mut impl StateMut, event: &Event) -> Outcome {
    let role = named(state, event, Field::Role, Space::Role)?;
    let type_id = named(state, event, Field::Type, Space::Type)?;
    let type_name = || quoted(state.name(Space::Type, type_id));
    let Some((Options::Ownership { owner, .. }, actions)) =
        state.type_def(type_id).map(|def| (def.options, &def.actions))
    else {
        let instead = match state.type_def(type_id).map(|definition| definition.options.model()) {
            Some(Model::Hierarchy) => "use permission_set",
            Some(Model::Accounts) => "use security_group_access_set",
            _ => "set the levels of its records with record_updated",
        };
        refuse!("role_permission_set is for ownership types, and {} is not one; {instead}", type_name());
    };
    let action =
        known_action(state, event.required(Field::Action)?, actions, || format!("type {} has no action", type_name()))?;
    let level = AccessLevel::parse(event.required(Field::Level)?)?;
    if level != AccessLevel::None && level < owner.lowest_level() {
        let lowest = owner.lowest_level();
        refuse!(
            "type {} has owner {owner}, which does not admit level {level}; use none, or {lowest} and up",
            type_name()
        );
    }
    let link = Link { detail: action, rank: level as u8, ..link_to(state, event, type_id) };
    set_ranked(state, Relation::Permission, role, link)
}

pub fn set_capability(state: &mut impl StateMut, event: &Event) -> Outcome {
    let role = named(state, event, Field::Role, Space::Role)?;
    let capability = state.intern(Space::Capability, event.required(Field::Capability)?);
    let link = Link { rank: u8::from(event.flag(Field::Granted) == Some(true)), ..link_to(state, event, capability) };
    set_ranked(state, Relation::Capability, role, link)
}

pub fn set_security_group_access(state: &mut impl StateMut, event: &Event) -> Outcome {
    let role = named(state, event, Field::Role, Space::Role)?;
    let rights = Rights::parse(event.required(Field::Rights)?)?;
    let security_group = state.intern(Space::SecurityGroup, event.required(Field::SecurityGroup)?);
    let link = Link { rank: rights as u8, ..link_to(state, event, security_group) };
    set_ranked(state, Relation::SecurityGroupAccess, role, link)
}

pub fn set_rule(state: &mut impl StateMut, event: &Event) -> Outcome {
    let record = super::records::of_model(state, event.required(Field::Record)?, Model::Hierarchy, "permission_set")?;
    let to = principal(state, event.required(Field::To)?)?;
    let name = event.required(Field::Action)?;
    match name {
        "view" => refuse!("rules cannot be set on \"view\"; give the record a view_level"),
        "edit" => {
            refuse!("rules cannot be set on \"edit\"; set them on core.edit or core.edit.own")
        }
        _ => {}
    }
    let hierarchies = state.types().filter(|(_, definition)| definition.options.model() == Model::Hierarchy);
    let actions = hierarchies.flat_map(|(_, definition)| definition.actions.iter().copied());
    let known: IdSet = actions.filter(|action| ![action::VIEW, action::EDIT].contains(action)).collect();
    let action = known_action(state, name, known.as_slice(), || "no hierarchy type has the action".to_owned())?;
    match Effect::parse(event.required(Field::Effect)?)? {
        Effect::Inherit => drop(state.remove_link(Relation::Rule, record, to.0, action)),
        effect => {
            let link = Link { detail: action, rank: effect as u8, ..link_to(state, event, to.0) };
            state.put_link(Relation::Rule, record, link);
        }
    }
    Ok(())
}

pub fn set_view_level(state: &mut impl StateMut, event: &Event) -> Outcome {
    let names = limited_list(event, Field::Members, MAX_MEMBERS)?;
    let members = distinct(names.iter().map(|name| principal(state, name).map(|member| member.0)))?;
    let level = state.intern(Space::ViewLevel, event.required(Field::Level)?);
    let entity = Entity { since: state.position(), flags: 0, anchor: 0 };
    state.put_entity(
        Space::ViewLevel,
        level,
        Some(entity.flagged(Entity::PUBLIC, event.flag(Field::Public) == Some(true))),
    );
    replace_links(state, event, Relation::LevelMember, level, &members);
    Ok(())
}
