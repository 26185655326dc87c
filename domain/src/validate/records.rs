//! Creating, updating and deleting records.

use super::{
    Outcome, check_new, distinct, existing, limited_list, named, remove_label, remove_links_from, trees::check_place,
    types::check_fields,
};
use crate::{
    Event, Field, GroupLevel, GroupLevels, Id, Model, Options, OwnerKind, Record, Refusal, Relation, Slot, Space,
    State, StateMut, TypeDef, Value,
    filing::{self, Bucket},
    groups,
    limits::MAX_OWNING_GROUPS,
    quoted, refuse,
};

/// The type in `TYPE:ID`.
pub fn split_name(record: &str) -> Result<&str, Refusal> {
    match record.split_once(':') {
        Some((type_name, id)) if !type_name.is_empty() && !id.is_empty() => Ok(type_name),
        _ => refuse!("{} is not a record; write TYPE:ID, as in account:42", quoted(record)),
    }
}

fn options_of(state: &impl State, type_id: Id) -> Result<Options, Refusal> {
    let undefined = || Refusal("the record's type is not defined; define it first with type_defined".to_owned());
    state.type_def(type_id).map(|definition| definition.options).ok_or_else(undefined)
}

fn find(state: &impl State, name: &str) -> Result<(Id, Record), Refusal> {
    if let Some(found) = state.id(Space::Record, name).and_then(|id| Some((id, state.record(id)?))) {
        return Ok(found);
    }
    let type_id = existing(state, Space::Type, split_name(name)?)?;
    existing(state, Space::Record, name).map(|id| (id, Record::blank(type_id)))
}

/// An existing record that `purpose` needs to be of this model.
pub fn of_model(state: &impl State, name: &str, model: Model, purpose: &str) -> Result<Id, Refusal> {
    let (id, record) = find(state, name)?;
    let actual = options_of(state, record.type_id)?.model();
    if actual != model {
        refuse!("{} has the {actual} model, but {purpose} needs a record of the {model} model; name one", quoted(name));
    }
    Ok(id)
}

pub fn create(state: &mut impl StateMut, event: &mut Event) -> Outcome {
    let name = event.required(Field::Record)?;
    let type_id = existing(state, Space::Type, split_name(name)?)?;
    check_new(state, Space::Record, name)?;
    let mut record = read(state, event, None, Record::blank(type_id))?;
    if options_of(state, type_id)?.model() == Model::OwningGroups {
        fix_defaults(state, event, &mut record)?;
    }
    let id = state.intern(Space::Record, event.required(Field::Record)?);
    state.put_record(id, Some(Record { since: state.position(), ..record }));
    Ok(())
}

pub fn update(state: &mut impl StateMut, event: &Event) -> Outcome {
    let (id, old) = find(state, event.required(Field::Record)?)?;
    let new = read(state, event, Some(id), old)?;
    if new != old {
        state.put_record(id, Some(Record { since: state.position(), ..new }));
    }
    Ok(())
}

pub fn delete(state: &mut impl StateMut, event: &Event) -> Outcome {
    let mut doomed = vec![find(state, event.required(Field::Record)?)?.0];
    let mut done = 0;
    while let Some(&id) = doomed.get(done) {
        doomed.extend(filing::children(state, id));
        remove_links_from(state, Relation::Rule, id);
        remove_label(state, Space::Record, id);
        state.put_record(id, None);
        done += 1;
    }
    let shown_under: Vec<Id> = doomed.iter().flat_map(|id| state.filed(Bucket::view_children(*id))).collect();
    for id in shown_under {
        let record = state.record(id).map(|record| Record { since: state.position(), detail: Slot::EMPTY, ..record });
        state.put_record(id, record);
    }
    let bereft: Vec<(Id, TypeDef)> = (state.types())
        .filter(|(_, definition)| matches!(definition.options, Options::Hierarchy { super_user_record: Some(id) } if doomed.contains(&id)))
        .map(|(id, definition)| (id, definition.clone()))
        .collect();
    for (id, definition) in bereft {
        let options = Options::Hierarchy { super_user_record: None };
        state.put_type(id, TypeDef { since: state.position(), options, ..definition });
    }
    Ok(())
}

fn record_fields(options: Options) -> &'static [Field] {
    match options {
        Options::Ownership { owner: OwnerKind::None, .. } => &[],
        Options::Ownership { .. } => &[Field::Organization, Field::Owner],
        Options::Hierarchy { .. } => &[Field::Parent, Field::CreatedBy, Field::ViewLevel, Field::ViewParent],
        Options::OwningGroups { .. } => &[Field::Parent, Field::Owner, Field::Groups, Field::Levels],
        Options::Accounts { .. } => &[Field::SecurityGroup, Field::Account],
    }
}

/// Replaces a slot if the event names its field; null clears it.
fn assign(event: &Event, field: Field, slot: &mut Slot, find: impl FnOnce(&str) -> Result<Id, Refusal>) -> Outcome {
    if event.get(field).is_some() {
        *slot = event.text(field).map(find).transpose()?.into();
    }
    Ok(())
}

fn require(slot: Slot, field: Field) -> Outcome {
    if slot == Slot::EMPTY {
        refuse!("a record of this type must have {:?}; give it a value", field.name());
    }
    Ok(())
}

/// The record as the event leaves it. `id` is `None` for a new one.
fn read(state: &mut impl StateMut, event: &Event, id: Option<Id>, mut record: Record) -> Result<Record, Refusal> {
    let options = options_of(state, record.type_id)?;
    let model = options.model();
    check_fields(event, record_fields(options), || {
        format!("type {} ({model} model)", quoted(state.name(Space::Type, record.type_id)))
    })?;
    let old_parent = record.parent;
    assign(event, Field::Parent, &mut record.parent, |name| of_model(state, name, model, "a parent"))?;
    if let Some(parent) = record.parent.get().filter(|_| record.parent != old_parent) {
        check_place(state, Space::Record, id, &[parent])?;
    }
    assign(event, Field::Owner, &mut record.owner, |name| existing(state, options.owner_space(), name))?;
    match options {
        Options::Ownership { owner, .. } => place(state, event, owner, &mut record)?,
        Options::Hierarchy { .. } => {
            assign(event, Field::CreatedBy, &mut record.owner, |name| existing(state, Space::User, name))?;
            assign(event, Field::ViewLevel, &mut record.scope, |name| existing(state, Space::ViewLevel, name))?;
            assign(event, Field::ViewParent, &mut record.detail, |name| of_model(state, name, model, "view_parent"))?;
        }
        Options::OwningGroups { .. } => {
            require(record.owner, Field::Owner)?;
            record.scope = Slot(levels(event, id.map_or(GroupLevels::DEFAULT, |_| record.levels()))?.pack());
            if event.get(Field::Groups).is_some() {
                let names = limited_list(event, Field::Groups, MAX_OWNING_GROUPS)?;
                let groups = distinct(names.iter().map(|name| existing(state, Space::Group, name)))?;
                record.detail = Slot(state.intern_group_set(&groups));
            }
        }
        Options::Accounts { .. } => {
            assign(
                event,
                Field::SecurityGroup,
                &mut record.scope,
                |name| Ok(state.intern(Space::SecurityGroup, name)),
            )?;
            assign(event, Field::Account, &mut record.detail, |name| Ok(state.intern(Space::Account, name)))?;
            require(record.scope, Field::SecurityGroup)?;
        }
    }
    Ok(record)
}

fn place(state: &impl State, event: &Event, owner: OwnerKind, record: &mut Record) -> Outcome {
    match owner {
        OwnerKind::None => return Ok(()),
        OwnerKind::User => {
            assign(event, Field::Organization, &mut record.scope, |name| existing(state, Space::Organization, name))?;
            return require(record.scope, Field::Organization);
        }
        OwnerKind::Organization => record.scope = record.owner,
        OwnerKind::BusinessUnit => {
            record.scope =
                record.owner.get().and_then(|unit| state.entity(Space::Unit, unit)).map(|unit| unit.anchor).into();
        }
    }
    require(record.owner, Field::Owner)?;
    if event.text(Field::Organization).is_some()
        && named(state, event, Field::Organization, Space::Organization)? != record.scope.0
    {
        refuse!(
            "the owner is in another organization than the one named; leave \"organization\" out, as the owner gives it"
        );
    }
    Ok(())
}

/// Merges `levels` by key; null returns a level, or all three, to the default.
fn levels(event: &Event, mut levels: GroupLevels) -> Result<GroupLevels, Refusal> {
    if event.get(Field::Levels) == Some(&Value::Null) {
        return Ok(GroupLevels::DEFAULT);
    }
    for (key, word) in event.map(Field::Levels).unwrap_or_default() {
        let (level, default) = match key.as_str() {
            "browse" => (&mut levels.browse, GroupLevels::DEFAULT.browse),
            "update" => (&mut levels.update, GroupLevels::DEFAULT.update),
            _ => (&mut levels.delete, GroupLevels::DEFAULT.delete),
        };
        *level = word.as_deref().map_or(Ok(default), GroupLevel::parse)?;
    }
    Ok(levels)
}

/// Writes a new record's default groups and levels into its event, so that the log shows them.
fn fix_defaults(state: &mut impl StateMut, event: &mut Event, record: &mut Record) -> Outcome {
    event.set(Field::Levels, Value::map(record.levels().words()));
    if event.get(Field::Groups).is_some() {
        return Ok(());
    }
    let parent = record.parent.get().and_then(|parent| state.record(parent));
    let inherited = parent.map_or(&[][..], |parent| state.group_set(parent.group_set()));
    let primary = groups::primary(state, record.owner.0).map(|link| link.object);
    let groups = distinct(inherited.iter().copied().chain(primary).map(Ok))?;
    let mut names: Vec<&str> = groups.iter().map(|group| state.name(Space::Group, *group)).collect();
    names.sort_unstable();
    event.set(Field::Groups, Value::list(names));
    limited_list(event, Field::Groups, MAX_OWNING_GROUPS)?;
    record.detail = Slot(state.intern_group_set(&groups));
    Ok(())
}
