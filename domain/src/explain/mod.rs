//! Decisions in words: the path from user to record, or what is missing from it.

mod accounts;
mod hierarchy;
mod lapses;
mod ownership;
mod owning_groups;
mod story;

use story::Story;

use crate::{
    Class, Entity, Id, IdSet, Position, Question, Relation, Space, Standing, State, Target, choose_from,
    organization_filter, quoted,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepKind {
    /// Something that holds.
    Fact,
    /// A deny rule, a disabled user, or a grant that has ended.
    Deny,
    /// Something that would be needed and is not there.
    Missing,
    /// What follows from the steps before it.
    Conclusion,
}

/// One step of an explanation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub kind: StepKind,
    pub text: String,
    /// The event behind it. For something missing or concluded, the event that created its subject.
    pub position: Option<Position>,
    /// The two things the step connects, such as `user:ann` and `group:sales`.
    pub edge: Option<(String, String)>,
}

/// The steps behind [`crate::check`]'s answer to the same question. Never empty.
pub fn explain(state: &impl State, question: &Question<'_>) -> Vec<Step> {
    let mut story = Story::new(state);
    if let Some((user, target, action)) = resolve(&mut story, question) {
        let organization = organization_filter(state, question.organization);
        match (Standing::of(state, user, target.class(), action, organization), target) {
            (Standing::Capabilities(roles), Target::Capability(id)) => capability(&mut story, user, &roles, id),
            (Standing::Ownership(standing), _) => ownership::tell(&mut story, &standing, question, &target, action),
            (Standing::Hierarchy(standing), Target::Record(id, record)) => {
                hierarchy::tell(&mut story, &standing, id, &record);
            }
            (Standing::OwningGroups(standing), Target::Record(id, record)) => {
                owning_groups::tell(&mut story, &standing, id, &record);
            }
            (Standing::Accounts(standing), Target::Record(id, record)) => {
                accounts::tell(&mut story, &standing, user, action, id, &record);
            }
            _ => story.missing(
                format!("{0} is a type whose model decides about records only; ask about {0}:ID", question.resource),
                None,
            ),
        }
    }
    story.finish()
}

/// The ids in a question, or the reason why one of them denies it.
fn resolve<S: State>(story: &mut Story<'_, S>, question: &Question<'_>) -> Option<(Id, Target, Id)> {
    let state = story.state;
    let user = story.find(Space::User, question.user)?;
    if let Some(entity) = state.entity(Space::User, user).filter(|user| user.is(Entity::DISABLED)) {
        story.deny(format!("user {} is disabled", question.user), entity.since);
        return None;
    }
    let Some(target) = Target::find(state, question.resource) else {
        match state.id(Space::Record, question.resource).and_then(|id| state.record_deleted_at(id)) {
            Some(position) => story.deny(format!("record {} has been deleted", question.resource), position),
            None => story.missing(resource_absence(state, question.resource), None),
        }
        return None;
    };
    if let Some(text) = action_absence(state, target.class(), question.resource, question.action) {
        let defined =
            if let Class::Records(type_id) = target.class() { story.since(Space::Type, type_id) } else { None };
        story.missing(text, defined);
        return None;
    }
    Some((user, target, state.id(Space::Action, question.action)?))
}

/// Says which part of a resource that does not exist is unknown.
pub fn resource_absence(state: &impl State, resource: &str) -> String {
    match resource.split_once(':') {
        // A capability may be named later, so this must not list or hint at any.
        Some(("capability", name)) => format!("no role has been given the capability {}", quoted(name)),
        Some((type_name, _)) if state.find(Space::Type, type_name).is_some() => state.absence(Space::Record, resource),
        Some((type_name, _)) => state.absence(Space::Type, type_name),
        None => state.absence(Space::Type, resource),
    }
}

/// Says that a resource has no such action, if it has none.
pub fn action_absence(state: &impl State, class: Class, resource: &str, action: &str) -> Option<String> {
    let names: Vec<_> = class.actions(state).iter().map(|action| state.name(Space::Action, *action)).collect();
    (!names.contains(&action))
        .then(|| format!("{resource} has no action {}; {}", quoted(action), choose_from(action, &names)))
}

fn capability<S: State>(story: &mut Story<'_, S>, user: Id, roles: &IdSet, capability: Id) {
    let state = story.state;
    let has_it = |role| state.link(Relation::Capability, role, capability, 0);
    let name = story.show(Space::Capability, capability);
    match roles.iter().find_map(|role| Some((role, has_it(role)?))) {
        Some((role, link)) => {
            story.role_path(user, role);
            let text = format!("{} has {name}", story.show(Space::Role, role));
            story.connect(text, link.since, (Space::Role, role), (Space::Capability, capability));
        }
        None => {
            story.no_role(user, roles, &format!("has {name}"));
            let kind = (Relation::Capability, Space::Capability);
            story.lapsed_roles(user, kind, |link| link.object == capability, |_| format!("had {name}"));
        }
    }
}
