//! Defining a record type.

use super::{Outcome, limited_list, records};
use crate::{
    AccountMatch, Event, Field, GroupRules, Model, Options, OwnerKind, Refusal, Space, State, StateMut, TypeDef,
    limits::{MAX_ACTION_NAMES, MAX_ACTIONS},
    quoted, refuse,
};

const RESERVED: [&str; 7] = ["user", "group", "unit", "role", "organization", "view_level", "capability"];

fn option_fields(model: Model) -> &'static [Field] {
    match model {
        Model::Ownership => &[Field::Owner, Field::Actions, Field::Protected, Field::IsolateOrganizations],
        Model::Hierarchy => &[Field::Actions, Field::SuperUserRecord],
        Model::OwningGroups => &[Field::Rules],
        Model::Accounts => &[Field::UseAccounts, Field::AccountMatch],
    }
}

/// Refuses any of the kind's optional fields that is not among `allowed`.
pub fn check_fields(event: &Event, allowed: &[Field], holder: impl FnOnce() -> String) -> Outcome {
    let is_foreign = |field: &Field| event.kind.optional().contains(field) && !allowed.contains(field);
    let Some(field) = event.fields().iter().map(|(field, _)| *field).find(is_foreign) else {
        return Ok(());
    };
    let names: Vec<_> = allowed.iter().map(|field| field.name()).collect();
    let takes = if names.is_empty() { "no fields".to_owned() } else { names.join(", ") };
    refuse!("{:?} does not apply to {}, which takes {takes}; remove it", field.name(), holder())
}

pub fn define(state: &mut impl StateMut, event: &Event) -> Outcome {
    let name = event.required(Field::Type)?;
    if RESERVED.contains(&name) {
        refuse!("{name:?} is a reserved type name; choose another");
    }
    if name.contains(':') {
        refuse!("the type name {} holds a colon, at which record names are split; remove it", quoted(name));
    }
    let model = Model::parse(event.required(Field::Model)?)?;
    check_fields(event, option_fields(model), || format!("a type of the {model} model"))?;
    let options = options(state, event, model)?;
    if let Some(old) = state.id(Space::Type, name).and_then(|id| state.type_def(id)) {
        check_unchanged(name, old.options, options)?;
    }
    let mut names: Vec<&str> = match event.list(Field::Actions) {
        Some(_) => limited_list(event, Field::Actions, MAX_ACTIONS)?.iter().map(|name| name.as_str()).collect(),
        None => model.default_actions().to_vec(),
    };
    if model == Model::Hierarchy {
        names.extend(["view", "edit"]);
    }
    names.sort_unstable();
    names.dedup();
    if state.count(Space::Action) > MAX_ACTION_NAMES {
        refuse!("the log names over {MAX_ACTION_NAMES} different actions, which is the limit; start another store");
    }
    let actions = names.into_iter().map(|name| state.intern(Space::Action, name)).collect();
    let id = state.intern(Space::Type, name);
    state.put_type(id, TypeDef { since: state.position(), actions, options });
    Ok(())
}

fn options(state: &mut impl StateMut, event: &Event, model: Model) -> Result<Options, Refusal> {
    Ok(match model {
        Model::Ownership => Options::Ownership {
            owner: OwnerKind::parse(event.required(Field::Owner)?)?,
            protected: event.flag(Field::Protected).unwrap_or(false),
            isolate_organizations: event.flag(Field::IsolateOrganizations).unwrap_or(false),
        },
        Model::Hierarchy => {
            let name = event.text(Field::SuperUserRecord);
            name.map(records::split_name).transpose()?;
            Options::Hierarchy { super_user_record: name.map(|name| state.intern(Space::Record, name)) }
        }
        Model::OwningGroups => Options::OwningGroups {
            rules: event.text(Field::Rules).map_or(Ok(GroupRules::Classic), GroupRules::parse)?,
        },
        Model::Accounts => Options::Accounts {
            use_accounts: event.flag(Field::UseAccounts).unwrap_or(true),
            account_match: event.text(Field::AccountMatch).map_or(Ok(AccountMatch::Segment), AccountMatch::parse)?,
        },
    })
}

fn check_unchanged(name: &str, old: Options, new: Options) -> Outcome {
    match (old, new) {
        (Options::Ownership { owner: old, .. }, Options::Ownership { owner: new, .. }) if old != new => {
            refuse!("type {} has owner {old}, which cannot change; define a new type", quoted(name))
        }
        _ if old.model() != new.model() => {
            refuse!("type {} has the {} model, which cannot change; define a new type", quoted(name), old.model())
        }
        _ => Ok(()),
    }
}

/// A type may name a super user record that its commit creates later. This checks it at the commit's end.
pub fn check_super_user_record(state: &impl State, type_name: &str) -> Outcome {
    let definition = state.id(Space::Type, type_name).and_then(|id| state.type_def(id));
    if let Some(Options::Hierarchy { super_user_record: Some(record) }) =
        definition.map(|definition| definition.options)
    {
        records::of_model(state, state.name(Space::Record, record), Model::Hierarchy, "super_user_record")?;
    }
    Ok(())
}
