//! Questions and answers as JSON: the form that `permlog query`, the server and test files share.

use std::{borrow::Cow, collections::BTreeMap, sync::Arc};

use permlog_domain::{
    Class, Question, Refusal, Space, State, Target, Text, Zone, choose_from,
    json::{self, Members},
    limits::MAX_ID_BYTES,
    quoted, refuse, write_json_string,
};
use permlog_projections::lists;
use uuid::Uuid;

use crate::{AsOf, Check, Result, Step, View, engine::Engine, journal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ask {
    Check,
    Who,
    What,
    Actions,
}

const COMMON_FIELDS: [&str; 7] = ["ask", "as_of", "position", "min_position", "tz", "organization", "names"];

impl Ask {
    fn parse(word: &str) -> Result<Self, Refusal> {
        match word {
            "check" => Ok(Self::Check),
            "who" => Ok(Self::Who),
            "what" => Ok(Self::What),
            "actions" => Ok(Self::Actions),
            _ => refuse!("unknown ask {}; {}", quoted(word), choose_from(word, &["check", "who", "what", "actions"])),
        }
    }

    fn word(self) -> &'static str {
        ["check", "who", "what", "actions"][self as usize]
    }

    /// The fields it needs, and those it alone may have.
    fn fields(self) -> (&'static [&'static str], &'static [&'static str]) {
        match self {
            Self::Check => (&["user", "action", "resource"], &["owner", "explain", "record"]),
            Self::Who => (&["action", "resource"], &["limit", "cursor"]),
            Self::What => (&["user", "action", "type"], &["limit", "cursor"]),
            Self::Actions => (&["user", "resource"], &["limit", "cursor"]),
        }
    }

    /// The answer's field.
    pub fn answer_field(self) -> &'static str {
        match self {
            Self::Check => "allowed",
            Self::Who => "users",
            Self::What => "resources",
            Self::Actions => "actions",
        }
    }
}

/// What a question falls back on: the flags of `permlog query`.
#[derive(Clone, Debug, Default)]
pub struct Defaults {
    pub as_of: AsOf,
    pub organization: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Query<'a> {
    pub ask: Ask,
    pub user: Cow<'a, str>,
    pub action: Cow<'a, str>,
    /// For `what`, the type.
    pub resource: Cow<'a, str>,
    pub owner: Option<Cow<'a, str>>,
    pub organization: Option<Cow<'a, str>>,
    pub as_of: AsOf,
    pub explain: bool,
    /// Whether to put the decision in the journal.
    pub record: bool,
    /// Whether to add names, labels, and hints about what does not exist.
    pub names: bool,
    pub limit: Option<u64>,
    pub cursor: Option<Cow<'a, str>>,
}

impl<'a> Query<'a> {
    pub fn new(
        ask: Ask,
        user: impl Into<Cow<'a, str>>,
        action: impl Into<Cow<'a, str>>,
        resource: impl Into<Cow<'a, str>>,
    ) -> Self {
        let (user, action, resource, as_of) = (user.into(), action.into(), resource.into(), AsOf::now());
        Self {
            ask,
            user,
            action,
            resource,
            as_of,
            owner: None,
            organization: None,
            explain: false,
            record: false,
            names: false,
            limit: None,
            cursor: None,
        }
    }

    pub fn parse(text: &'a str, defaults: &'a Defaults) -> Result<Self, Refusal> {
        Self::from_members(&Members::parse(text)?, defaults)
    }

    pub fn from_members(members: &Members<'a>, defaults: &'a Defaults) -> Result<Self, Refusal> {
        let Some(word) = members.get("ask").and_then(json::text) else {
            refuse!("the field \"ask\" is missing; give check, who, what or actions");
        };
        let mut query = Self::new(Ask::parse(&word)?, "", "", "");
        (query.as_of.zone, query.organization) =
            (defaults.as_of.zone, defaults.organization.as_deref().map(Cow::Borrowed));
        let (required, optional) = query.ask.fields();
        let mut found = 0;
        for (name, raw) in members.iter() {
            let is_required = required.contains(&name);
            if !is_required && !COMMON_FIELDS.contains(&name) && !optional.contains(&name) {
                refuse!(
                    "a {word} question has no field {}; {}",
                    quoted(name),
                    choose_from(name, &[required, optional, &COMMON_FIELDS].concat())
                );
            }
            if raw != "null" {
                found += usize::from(is_required);
                query.set(name, raw)?;
            }
        }
        if found < required.len() {
            let missing = required.iter().find(|name| members.get(name).is_none_or(|raw| raw == "null"));
            refuse!("a {word} question needs the field {:?}; add it", missing.unwrap_or(&""));
        }
        if query.as_of.time.is_none() && query.as_of.position.is_none() {
            (query.as_of.time, query.as_of.position) = (defaults.as_of.time, defaults.as_of.position);
        }
        Ok(query)
    }

    fn set(&mut self, name: &str, raw: &'a str) -> Result<(), Refusal> {
        let wrong = |expected: &str| Refusal(format!("the field {name:?} must be {expected}"));
        let text = || {
            json::text(raw)
                .filter(|text| text.len() <= 4 * MAX_ID_BYTES)
                .ok_or_else(|| wrong("text in quotes, no longer than an id"))
        };
        let number = || raw.parse::<u64>().map(Some).map_err(|_| wrong("a whole number from 0, without quotes"));
        let flag = || raw.parse::<bool>().map_err(|_| wrong("true or false"));
        match name {
            "user" => self.user = text()?,
            "action" => self.action = text()?,
            "resource" | "type" => self.resource = text()?,
            "as_of" => self.as_of.time = Some(text()?.parse()?),
            "owner" => self.owner = Some(text()?),
            "organization" => self.organization = Some(text()?),
            "tz" => self.as_of.zone = text()?.parse::<Zone>()?,
            "position" => self.as_of.position = number()?,
            "min_position" => self.as_of.min_position = number()?,
            "explain" => self.explain = flag()?,
            "record" => self.record = flag()?,
            "names" => self.names = flag()?,
            "limit" => self.limit = number()?,
            "cursor" => self.cursor = Some(text()?),
            _ => {}
        }
        Ok(())
    }

    /// The question as [`Query::parse`] reads it.
    pub fn to_json(&self) -> serde_json::Value {
        let (required, _) = self.ask.fields();
        let mut json = serde_json::json!({
            "ask": self.ask.word(), "user": self.user, "action": self.action, "resource": self.resource, "type": self.resource,
        });
        let Some(members) = json.as_object_mut() else { return json };
        members.retain(|name, _| name == "ask" || required.contains(&name.as_str()));
        let AsOf { time, zone, position, min_position } = self.as_of;
        let optional = [
            ("as_of", time.map(|time| time.to_string().into())),
            ("tz", (zone != Zone::UTC).then(|| zone.to_string().into())),
            ("position", position.map(Into::into)),
            ("min_position", min_position.map(Into::into)),
            ("organization", self.organization.as_deref().map(Into::into)),
            ("owner", self.owner.as_deref().map(Into::into)),
            ("explain", self.explain.then_some(true.into())),
            ("record", self.record.then_some(true.into())),
            ("names", self.names.then_some(true.into())),
            ("limit", self.limit.map(Into::into)),
            ("cursor", self.cursor.as_deref().map(Into::into)),
        ];
        members.extend(optional.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))));
        json
    }

    /// Whether its answer tells of history or of people.
    pub fn needs_audit(&self) -> bool {
        self.as_of.is_past() || self.explain || self.names
    }

    pub fn check(&self) -> Check<'_> {
        let (organization, owner) = (self.organization.as_deref(), self.owner.as_deref());
        Check(Question { user: &self.user, action: &self.action, resource: &self.resource, organization, owner })
    }

    /// A list's items, and what goes before each.
    fn list<'v>(&self, state: &permlog_projections::View<'v>) -> (&'static str, Vec<&'v str>) {
        let organization = self.organization.as_deref();
        match self.ask {
            Ask::Who => ("", lists::who(state, &self.action, &self.resource, organization)),
            Ask::Actions => ("", lists::actions(state, &self.user, &self.resource, organization)),
            Ask::What | Ask::Check => match Class::named(state, &self.resource) {
                Some(class) => (class.prefix(), lists::what(state, &self.user, &self.action, class, organization)),
                None => ("", Vec::new()),
            },
        }
    }
}

/// The answer to a question at a view's moment.
pub struct Answer<'v> {
    pub view: &'v View,
    pub ask: Ask,
    pub allowed: bool,
    /// What goes before each of a list's items.
    pub prefix: &'static str,
    pub items: Vec<&'v str>,
    /// For a page of a list: the whole list's length, and the cursor of the next page.
    pub page: Option<(usize, Option<String>)>,
    pub decision: Option<Uuid>,
    because: Option<Vec<Step>>,
    /// Names and labels by reference, and hints.
    names: Option<(BTreeMap<String, String>, Vec<String>)>,
}

impl<'v> Answer<'v> {
    /// Computes it, without explanation or names.
    #[inline]
    pub fn of(query: &Query<'_>, view: &'v View) -> Self {
        let (allowed, (prefix, items)) = match query.ask {
            Ask::Check => (view.check(query.check()), ("", Vec::new())),
            _ => (false, query.list(&view.state())),
        };
        Self { view, ask: query.ask, allowed, prefix, items, page: None, decision: None, because: None, names: None }
    }

    /// Adds the explanation and the names, where the question asks for them.
    pub async fn enrich(&mut self, query: &Query<'_>) -> Result<()> {
        if query.explain {
            self.because = Some(self.view.explain(query.check()).await?);
        }
        if query.names {
            let listed = self.items.iter().filter_map(|item| match self.ask {
                Ask::Who => Some(Space::User.reference(item)),
                Ask::What if self.prefix.is_empty() => Some((*item).to_owned()),
                _ => None,
            });
            let stepped = self.because.iter().flatten().flat_map(|step| step.from.iter().chain(&step.to)).cloned();
            let asked = [Space::User.reference(&query.user), query.resource.to_string()];
            let references: Vec<String> = listed.chain(stepped).chain(asked).collect();
            self.names = Some((self.view.names(references).await?, hints(query, self.view)));
        }
        Ok(())
    }

    /// Appends it as one JSON object.
    pub fn write(&self, out: &mut Vec<u8>) {
        fn add(out: &mut Vec<u8>, name: &str, value: &impl serde::Serialize) {
            out.extend_from_slice(format!(",\"{name}\":").as_bytes());
            serde_json::to_writer(out, value).expect("these types always serialize, and a Vec takes any write");
        }
        if self.ask == Ask::Check {
            out.extend_from_slice(if self.allowed { b"{\"allowed\":true" } else { b"{\"allowed\":false" });
        } else {
            out.extend_from_slice(format!("{{\"{}\":[", self.ask.answer_field()).as_bytes());
            for item in &self.items {
                write_json_string(
                    out,
                    &if self.prefix.is_empty() { Cow::Borrowed(*item) } else { [self.prefix, item].concat().into() },
                );
                out.push(b',');
            }
            out.pop_if(|last| *last == b',');
            out.push(b']');
        }
        out.extend_from_slice(b",\"position\":");
        out.extend_from_slice(itoa::Buffer::new().format(self.view.position()).as_bytes());
        out.extend_from_slice(b",\"as_of\":\"");
        out.extend_from_slice(&self.view.moment.time.to_ascii());
        out.push(b'"');
        if let Some((total, next)) = &self.page {
            add(out, "total", total);
            add(out, "next_cursor", next);
        }
        self.decision.inspect(|id| add(out, "decision", id));
        self.because.as_ref().inspect(|steps| add(out, "because", steps));
        if let Some((names, hints)) = &self.names {
            add(out, "names", names);
            add(out, "hints", hints);
        }
        out.push(b'}');
    }
}

/// What a question names that does not exist at its time.
fn hints(query: &Query<'_>, view: &View) -> Vec<String> {
    let state = view.state();
    let absent = |space: Space, name: &str| state.find(space, name).is_none().then(|| state.absence(space, name));
    let class = match query.ask {
        Ask::What => Class::named(&state, &query.resource).filter(|class| !class.actions(&state).is_empty()),
        _ => Target::find(&state, &query.resource).map(|target| target.class()),
    };
    let resource = match (class, query.ask) {
        (None, Ask::What) => absent(Space::Type, &query.resource),
        (None, _) => Some(permlog_domain::resource_absence(&state, &query.resource)),
        (Some(_), Ask::Actions) => None,
        (Some(class), _) => permlog_domain::action_absence(&state, class, &query.resource, &query.action),
    };
    let user = Some(&query.user).filter(|_| query.ask != Ask::Who).and_then(|user| absent(Space::User, user));
    let organization = query.organization.as_ref().and_then(|name| absent(Space::Organization, name));
    [user, resource, organization].into_iter().flatten().collect()
}

impl View {
    /// The labels, and users' present names, of references such as `user:ann`, `group:7` or a record.
    pub(crate) async fn names(&self, references: Vec<String>) -> Result<BTreeMap<String, String>> {
        let (mut names, mut users) = (BTreeMap::new(), Vec::new());
        let state = self.state();
        for reference in &references {
            match Space::of_reference(reference) {
                (Space::User, user) => users.push(Text::new(user)),
                (space, name) => {
                    let label = state.id(space, name).and_then(|id| state.label(space, id));
                    names.extend(label.map(|label| (reference.clone(), label.to_owned())));
                }
            }
        }
        for profile in self.engine.store.profiles(Some(&users)).await? {
            names.extend(profile.display_name().map(|name| (Space::User.reference(&profile.user), name.to_owned())));
        }
        Ok(names)
    }
}

/// How a run of questions is answered.
pub struct Batching<'a> {
    /// Who recorded decisions are put down to.
    pub caller: &'a Text,
    /// What follows each answer.
    pub terminator: u8,
    /// Past this, the remaining questions are answered with an error.
    pub max_bytes: usize,
}

#[derive(Default)]
pub struct Tally {
    pub errors: usize,
    /// Checks denied, and checks allowed.
    pub decided: [u64; 2],
}

impl Engine {
    /// Answers one question whole, appends the answer, and says whether it allows.
    pub async fn answer(self: &Arc<Self>, query: &Query<'_>, caller: &Text, out: &mut Vec<u8>) -> Result<bool> {
        let mut decisions = Vec::new();
        let allowed = answer_whole(query, &self.view(&query.as_of).await?, &mut decisions, out).await?;
        self.journal(decisions, caller.clone()).await.map(|()| allowed)
    }

    /// Appends an answer or an error for each question. Decisions that are to be recorded
    /// share one sync; if that fails, the answers must not be given out.
    pub async fn answer_all(
        self: &Arc<Self>,
        questions: &[Result<Query<'_>, Refusal>],
        batching: Batching<'_>,
        out: &mut Vec<u8>,
    ) -> Result<Tally> {
        let (mut decisions, mut tally, mut last) = (Vec::new(), Tally::default(), None::<(AsOf, View)>);
        for question in questions {
            let outcome = async {
                let query = question.as_ref().map_err(Refusal::clone)?;
                if out.len() > batching.max_bytes {
                    refuse!("the answers so far fill a response; ask this in another request");
                }
                let view = match &mut last {
                    Some((as_of, view)) if *as_of == query.as_of => view,
                    last => &mut last.insert((query.as_of, self.view(&query.as_of).await?)).1,
                };
                answer_whole(query, view, &mut decisions, out).await
            };
            match outcome.await {
                Ok(allowed) => {
                    tally.decided[usize::from(allowed)] +=
                        u64::from(matches!(question, Ok(Query { ask: Ask::Check, .. })))
                }
                Err(error) => {
                    write_error(out, &error.to_string());
                    tally.errors += 1;
                }
            }
            out.push(batching.terminator);
        }
        self.journal(decisions, batching.caller.clone()).await.map(|()| tally)
    }
}

#[inline]
async fn answer_whole(
    query: &Query<'_>,
    view: &View,
    decisions: &mut Vec<journal::Fields>,
    out: &mut Vec<u8>,
) -> Result<bool> {
    if query.limit.is_some() || query.cursor.is_some() {
        refuse!("\"limit\" and \"cursor\" page a list at POST /v1/query; here every list is whole, so leave them out");
    }
    let mut answer = Answer::of(query, view);
    if query.explain || query.names {
        Box::pin(answer.enrich(query)).await?;
    }
    if query.record {
        let (id, entry) = journal::decision_entry(view, query.check(), answer.allowed);
        answer.decision = Some(id);
        decisions.push(entry);
    }
    answer.write(out);
    Ok(answer.allowed)
}

/// `{"error": …}`, the answer to a bad question.
pub fn write_error(out: &mut Vec<u8>, message: &str) {
    out.extend_from_slice(b"{\"error\":");
    write_json_string(out, message);
    out.push(b'}');
}
