//! From the names in a question to a decision.

use crate::{
    Entity, Id, IdSet, Options, OwnerKind, Record, Relation, Slot, Space, State, action,
    groups::{Principals, prefetch_principals},
    models::{accounts, hierarchy, ownership, owning_groups},
};

/// May `user` do `action` on `resource`: a record, `capability:NAME`, or a bare type?
#[derive(Clone, Copy, Debug)]
pub struct Question<'a> {
    pub user: &'a str,
    pub action: &'a str,
    pub resource: &'a str,
    pub organization: Option<&'a str>,
    /// A proposed owner. Only the ownership model reads it.
    pub owner: Option<&'a str>,
}

/// The resources that one [`Standing`] decides about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Class {
    Records(Id),
    Capabilities,
}

impl Class {
    pub fn named(state: &impl State, name: &str) -> Option<Self> {
        match name {
            "capability" => Some(Self::Capabilities),
            _ => state.id(Space::Type, name).map(Self::Records),
        }
    }

    /// Sorted by name; empty for a type that is not defined.
    pub fn actions(self, state: &impl State) -> &[Id] {
        match self {
            Self::Capabilities => &[action::USE],
            Self::Records(type_id) => state.type_def(type_id).map_or(&[], |definition| &definition.actions),
        }
    }

    /// Where its members' names are.
    pub fn space(self) -> Space {
        match self {
            Self::Records(_) => Space::Record,
            Self::Capabilities => Space::Capability,
        }
    }

    /// What goes before a member's name to make it a resource.
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Records(_) => "",
            Self::Capabilities => "capability:",
        }
    }
}

/// A resource that exists.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    Record(Id, Record),
    Capability(Id),
    BareType(Id),
}

impl Target {
    #[inline]
    pub fn find(state: &impl State, resource: &str) -> Option<Self> {
        if let Some(id) = state.id(Space::Record, resource)
            && let Some(record) = state.record(id)
        {
            return Some(Self::Record(id, record));
        }
        match resource.strip_prefix("capability:") {
            Some(name) => state.id(Space::Capability, name).map(Self::Capability),
            None => state.find(Space::Type, resource).map(Self::BareType),
        }
    }

    pub fn class(&self) -> Class {
        match *self {
            Self::Record(_, Record { type_id, .. }) | Self::BareType(type_id) => Class::Records(type_id),
            Self::Capability(_) => Class::Capabilities,
        }
    }

    pub(crate) fn placement(&self) -> Option<ownership::Placement> {
        match self {
            Self::Record(_, record) => Some(record.into()),
            _ => None,
        }
    }
}

/// The organization a question names. An unknown one becomes an id that has no members.
pub fn organization_filter(state: &impl State, organization: Option<&str>) -> Option<Id> {
    organization.map(|name| state.id(Space::Organization, name).unwrap_or(Id::MAX))
}

/// All that matters about a user for one class of resources and one action.
#[derive(Clone, Debug, PartialEq)]
pub enum Standing {
    /// The user, type or action does not exist, or the user is disabled.
    None,
    Capabilities(IdSet),
    Ownership(ownership::Standing),
    Hierarchy(hierarchy::Standing),
    OwningGroups(owning_groups::Standing),
    Accounts(accounts::Standing),
}

impl Standing {
    #[inline]
    pub fn of(state: &impl State, user: Id, class: Class, action: Id, organization: Option<Id>) -> Self {
        let Some(entity) = state.entity(Space::User, user).filter(|user| !user.is(Entity::DISABLED)) else {
            return Self::None;
        };
        let type_id = match class {
            Class::Records(type_id) => type_id,
            Class::Capabilities if action == action::USE => {
                return Self::Capabilities(Principals::of(state, user).roles(state));
            }
            Class::Capabilities => return Self::None,
        };
        let Some(definition) = state.type_def(type_id).filter(|definition| definition.actions.contains(&action)) else {
            return Self::None;
        };
        match definition.options {
            Options::Ownership { owner, protected, isolate_organizations } => {
                let options = ownership::TypeOptions { owner, protected, isolate_organizations };
                Self::Ownership(ownership::Standing::of(state, user, type_id, action, options, organization))
            }
            Options::Hierarchy { super_user_record } => Self::Hierarchy(hierarchy::Standing {
                principals: Principals::of(state, user),
                anonymous: entity.is(Entity::ANONYMOUS),
                action,
                super_user_record,
            }),
            Options::OwningGroups { .. } => Self::OwningGroups(owning_groups::Standing::of(state, user, action)),
            Options::Accounts { use_accounts, account_match } => {
                Self::Accounts(accounts::Standing::of(state, user, action, use_accounts.then_some(account_match)))
            }
        }
    }

    /// The decision for a target of this standing's class.
    #[inline]
    pub fn allows(&self, state: &impl State, target: &Target) -> bool {
        match (self, target) {
            (Self::Capabilities(roles), Target::Capability(id)) => {
                roles.iter().any(|role| state.link(Relation::Capability, role, *id, 0).is_some())
            }
            (Self::Ownership(standing), Target::BareType(_)) => standing.allowing_seat(state, None, None).is_some(),
            (Self::Ownership(standing), Target::Record(_, record)) => {
                standing.allowing_seat(state, Some(record.into()), None).is_some()
            }
            (Self::Hierarchy(standing), Target::Record(id, record)) => standing.verdict(state, *id, record).allows(),
            (Self::OwningGroups(standing), Target::Record(id, record)) => standing.grant(state, *id, record).is_some(),
            (Self::Accounts(standing), Target::Record(_, record)) => standing.allows(state, record),
            _ => false,
        }
    }

    /// The decision for a record or capability of this standing's class, by its id.
    #[inline]
    pub fn allows_member(&self, state: &impl State, id: Id) -> bool {
        match self {
            Self::None => false,
            Self::Capabilities(_) => self.allows(state, &Target::Capability(id)),
            _ => state.record(id).is_some_and(|record| self.allows(state, &Target::Record(id, record))),
        }
    }
}

/// The space in which a proposed owner is looked up, if the type has owners.
pub(crate) fn proposed_owner_space(standing: &ownership::Standing) -> Option<Space> {
    match standing.options.owner {
        OwnerKind::None => None,
        OwnerKind::User => Some(Space::User),
        OwnerKind::BusinessUnit => Some(Space::Unit),
        OwnerKind::Organization => Some(Space::Organization),
    }
}

/// The decision. Whatever does not exist is denied.
pub fn check(state: &impl State, question: &Question<'_>) -> bool {
    state.prefetch_id(Space::Record, question.resource);
    let (Some(user), Some(action)) = (state.id(Space::User, question.user), state.id(Space::Action, question.action))
    else {
        return false;
    };
    prefetch_principals(state, user);
    let Some(target) = Target::find(state, question.resource) else { return false };
    // The ownership model, whose records have no parent, may go on to read the owner's units.
    if let Target::Record(_, Record { owner, parent: Slot::EMPTY, .. }) = target {
        state.prefetch_links(Relation::Assignment, owner.0);
    }
    let standing = Standing::of(state, user, target.class(), action, organization_filter(state, question.organization));
    if let (Standing::Ownership(standing), Some(owner)) = (&standing, question.owner)
        && let Some(space) = proposed_owner_space(standing)
    {
        return (state.find(space, owner))
            .is_some_and(|owner| standing.allowing_seat(state, target.placement(), Some(owner)).is_some());
    }
    standing.allows(state, &target)
}
