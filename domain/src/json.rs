//! Flat JSON objects read without building a tree. Events and questions are both read this way.

use std::{borrow::Cow, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};
use serde_json::value::RawValue;
use smallvec::SmallVec;

use crate::{Refusal, limits::MAX_LINE_BYTES, quoted, refuse};

/// More than any event or question has; keeps the search for repeated names short.
const MAX_MEMBERS: usize = 64;

/// The members of a JSON object, each value still as its JSON text.
pub struct Members<'a>(SmallVec<[(Cow<'a, str>, &'a str); 10]>);

impl<'a> Members<'a> {
    pub fn parse(text: &'a str) -> Result<Self, Refusal> {
        if text.len() > MAX_LINE_BYTES {
            return Err(line_too_long());
        }
        Self::parse_unbounded(text)
    }

    /// For text whose length the caller has bounded.
    pub(crate) fn parse_unbounded(text: &'a str) -> Result<Self, Refusal> {
        let members: Self = serde_json::from_str(text).map_err(|error| not_json(&error))?;
        for (index, (name, _)) in members.0.iter().enumerate() {
            if members.0[..index].iter().any(|(earlier, _)| earlier == name) {
                refuse!("the field {} is given twice; keep one", quoted(name));
            }
        }
        Ok(members)
    }

    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.iter().find(|(member, _)| *member == name).map(|(_, raw)| raw)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &'a str)> {
        self.0.iter().map(|(name, raw)| (name.as_ref(), *raw))
    }
}

pub fn line_too_long() -> Refusal {
    Refusal(format!("this is longer than the limit of {MAX_LINE_BYTES} bytes; put one JSON object on each line"))
}

fn not_json(error: &serde_json::Error) -> Refusal {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
    let cause: String = cause.chars().take(120).collect();
    Refusal(format!("not a JSON object: {cause} at column {}; correct the JSON there", error.column()))
}

/// A JSON string's content, or an integer's digits.
pub fn text(raw: &str) -> Option<Cow<'_, str>> {
    match raw.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(plain) if !plain.as_bytes().contains(&b'\\') => Some(Cow::Borrowed(plain)),
        Some(_) => serde_json::from_str(raw).ok().map(Cow::Owned),
        None => {
            let digits = raw.strip_prefix('-').unwrap_or(raw);
            (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(Cow::Borrowed(raw))
        }
    }
}

/// The items of a JSON array, each as its JSON text.
pub fn items(raw: &str) -> Option<Vec<&str>> {
    let items: Vec<&RawValue> = serde_json::from_str(raw).ok()?;
    Some(items.into_iter().map(RawValue::get).collect())
}

#[derive(Deserialize)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

struct MembersVisitor;

impl<'de> Visitor<'de> for MembersVisitor {
    type Value = Members<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object in braces")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut members = SmallVec::new();
        while let Some((Name(name), raw)) = map.next_entry::<Name<'de>, &'de RawValue>()? {
            if members.len() == MAX_MEMBERS {
                return Err(serde::de::Error::custom("too many fields"));
            }
            members.push((name, raw.get()));
        }
        Ok(Members(members))
    }
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(MembersVisitor)
    }
}
