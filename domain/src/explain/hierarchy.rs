//! The hierarchy model's verdicts in words.

use super::{
    StepKind,
    story::{Story, node, until},
};
use crate::{
    Effect, Entity, Id, Link, Principal, Record, Relation, Space, State, action,
    models::hierarchy::{Standing, Verdict, view_parent},
};

pub fn tell<S: State>(story: &mut Story<'_, S>, standing: &Standing, id: Id, record: &Record) {
    let state = story.state;
    let user = standing.principals.user;
    match standing.verdict(state, id, record) {
        Verdict::Visible | Verdict::Hidden => view(story, standing, id, record),
        Verdict::Rules(action) => rules(story, standing, action, id, record),
        Verdict::SuperUser(top) => super_user(story, standing, top, id, record),
        Verdict::Denied => {
            standing.ruled_actions(record).for_each(|action| rules(story, standing, action, id, record));
            if standing.action == action::EDIT && standing.ruled_actions(record).count() == 1 {
                let why = if standing.anonymous { "is anonymous" } else { "did not create the record" };
                let text = format!("core.edit.own does not count: {} {why}", story.show(Space::User, user));
                story.missing(text, state.record_part_since(id, |record| record.owner));
            }
            no_super_user(story, standing, id, record);
        }
    }
}

fn super_user<S: State>(story: &mut Story<'_, S>, standing: &Standing, top: Id, id: Id, record: &Record) {
    let (state, user) = (story.state, standing.principals.user);
    standing.rules(state, top, action::CORE_ADMIN).for_each(|link| rule(story, user, top, link));
    let (position, seat) = (story.last_position(), story.show(Space::Record, top));
    let why = if standing.super_user_record.is_some() {
        let text = format!("{seat} is the super user record of {}", story.show(Space::Type, record.type_id));
        let edge = (top != id).then_some(((Space::Record, top), (Space::Record, id)));
        story.add(StepKind::Fact, text, story.since(Space::Type, record.type_id), edge);
        seat
    } else {
        story.descent(top, id, record);
        format!("the top record {seat}")
    };
    let who = story.show(Space::User, user);
    story
        .conclude(format!("with core.admin on {why}, {who} is a super user, and may do everything but view"), position);
}

/// Speaks only if the user comes close to being a super user, or was one.
fn no_super_user<S: State>(story: &mut Story<'_, S>, standing: &Standing, id: Id, record: &Record) {
    let (state, user) = (story.state, standing.principals.user);
    let Some(top) = standing.super_user_record.or_else(|| Some(state.chain(id, *record).last()?.0)) else { return };
    let found: Vec<Link> = standing.rules(state, top, action::CORE_ADMIN).collect();
    let Some(allow) = found.iter().find(|link| link.rank == Effect::Allow as u8) else {
        if !standing.anonymous {
            lapsed_rules(story, standing, action::CORE_ADMIN, &[top]);
        }
        return;
    };
    found.iter().for_each(|link| rule(story, user, top, *link));
    let why = if standing.anonymous { "an anonymous user never is" } else { "core.admin is also denied there" };
    story.missing(format!("{} is no super user: {why}", story.show(Space::User, user)), Some(allow.since));
}

fn rule<S: State>(story: &mut Story<'_, S>, user: Id, on: Id, link: Link) {
    let principal = Principal(link.object);
    story.principal_path(user, principal);
    let (kind, effect) = match Effect::from_rank(link.rank) {
        Effect::Allow => (StepKind::Fact, "allowed"),
        _ => (StepKind::Deny, "denied"),
    };
    let (who, action) = (story.show_principal(principal), story.state.name(Space::Action, link.detail));
    let text = format!("{who} is {effect} {action} on {}{}", story.show(Space::Record, on), until(link));
    story.add(kind, text, Some(link.since), Some((node(principal), (Space::Record, on))));
}

/// Every rule on the chain that names one of the user's principals, and what they add up to.
fn rules<S: State>(story: &mut Story<'_, S>, standing: &Standing, action: Id, id: Id, record: &Record) {
    let (state, user) = (story.state, standing.principals.user);
    let name = state.name(Space::Action, action);
    if action == action::CORE_EDIT_OWN && standing.action == action::EDIT {
        let text = format!("{} was created by {}", story.show(Space::Record, id), story.show(Space::User, user));
        story.record_field(text, id, |record| record.owner, Some((Space::User, user)));
    }
    let found: Vec<(Id, Link)> = state
        .chain(id, *record)
        .flat_map(|(on, _)| standing.rules(state, on, action).map(move |link| (on, link)))
        .collect();
    let Some((highest, _)) = found.last() else {
        let (on, who) = (story.show(Space::Record, id), story.show(Space::User, user));
        let groups = story.show_all(Space::Group, standing.principals.groups.iter());
        let text = format!("no rule on {on} or above it allows {name} to {who} or their groups ({groups})");
        story.missing(text, story.since(Space::Record, id));
        let chain: Vec<Id> = state.chain(id, *record).map(|(id, _)| id).collect();
        return lapsed_rules(story, standing, action, &chain);
    };
    found.iter().rev().for_each(|(on, link)| rule(story, user, *on, *link));
    story.descent(*highest, id, record);
    let (allows, denies): (Vec<_>, Vec<_>) = found.iter().partition(|(_, link)| link.rank == Effect::Allow as u8);
    if let Some(&&(on, deny)) = denies.first() {
        let beaten = match allows.len() {
            0 => String::new(),
            1 => " over the allow".to_owned(),
            count => format!(" over the {count} allows"),
        };
        let text =
            format!("the deny of {name} on {} wins{beaten}, as a deny always does", story.show(Space::Record, on));
        story.conclude(text, Some(deny.since));
    }
}

fn lapsed_rules<S: State>(story: &mut Story<'_, S>, standing: &Standing, action: Id, chain: &[Id]) {
    let state = story.state;
    let allows = |link: &Link| link.detail == action && link.rank == Effect::Allow as u8;
    let own = |link: &Link| allows(link) && standing.principals.contains(Principal(link.object));
    for &on in chain {
        story.ended(Relation::Rule, on, own, |story, link| {
            let (to, name) = (Principal(link.object), state.name(Space::Action, action));
            let said = format!("{} was allowed {name} on {}", story.show_principal(to), story.show(Space::Record, on));
            (said, node(to), (Space::Record, on))
        });
    }
    story.lapsed_groups(standing.principals.user, |group| {
        let to = Principal::group(group).0;
        chain.iter().any(|on| state.link(Relation::Rule, *on, to, action).is_some_and(|link| allows(&link)))
    });
}

fn view<S: State>(story: &mut Story<'_, S>, standing: &Standing, id: Id, record: &Record) {
    let state = story.state;
    let Some(level) = record.view_level() else {
        let text = format!("{} has no view level, so nobody can view it", story.show(Space::Record, id));
        return story.missing(text, state.record_part_since(id, Record::view_level));
    };
    view_level(story, standing, id, level);
    if let Some((parent, level)) = view_parent(state, record).and_then(|(id, parent)| Some((id, parent.view_level()?)))
    {
        view_level(story, standing, parent, level);
        let text = format!(
            "{} is shown under {}, whose view level is needed too",
            story.show(Space::Record, id),
            story.show(Space::Record, parent)
        );
        story.record_field(text, id, Record::shown_under, Some((Space::Record, parent)));
    }
}

fn view_level<S: State>(story: &mut Story<'_, S>, standing: &Standing, on: Id, level: Id) {
    let (state, user) = (story.state, standing.principals.user);
    let (name, level_node) = (story.show(Space::ViewLevel, level), (Space::ViewLevel, level));
    if let Some(entity) = state.entity(Space::ViewLevel, level).filter(|level| level.is(Entity::PUBLIC)) {
        story.connect(format!("{name} is public"), entity.since, (Space::User, user), level_node);
    } else if let Some(entry) = standing.level_entry(state, level) {
        let principal = Principal(entry.object);
        story.principal_path(user, principal);
        story.connect(
            format!("{name} lists {}", story.show_principal(principal)),
            entry.since,
            node(principal),
            level_node,
        );
    } else {
        let groups = story.show_all(Space::Group, standing.principals.groups.iter());
        let text = format!("{name} lists neither {} nor their groups ({groups})", story.show(Space::User, user));
        story.missing(text, story.since(Space::ViewLevel, level));
        let own = |entry: &Link| standing.principals.contains(Principal(entry.object));
        story.ended(Relation::LevelMember, level, own, |story, entry| {
            let member = Principal(entry.object);
            (format!("{name} listed {}", story.show_principal(member)), node(member), level_node)
        });
        story.lapsed_groups(user, |group| {
            state.link(Relation::LevelMember, level, Principal::group(group).0, 0).is_some()
        });
    }
    story.record_field(
        format!("{} has {name}", story.show(Space::Record, on)),
        on,
        Record::view_level,
        Some(level_node),
    );
}
