//! Why an input is not accepted, and hints for mistyped names.

/// The cause of a refusal and the way out. The caller adds the place.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(pub String);

/// Returns a [`Refusal`] with a formatted message.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Refusal(format!($($message)*)).into())
    };
}

/// Bounds the work a hint may cost in a store with millions of names.
const MAX_NAMES_COMPARED: usize = 200_000;
const MAX_HINTED_BYTES: usize = 128;

/// The known name closest to a mistyped one, if any is close enough to be meant.
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if typed.len() > MAX_HINTED_BYTES {
        return None;
    }
    let typed = typed.trim().to_lowercase();
    let tolerance = (typed.chars().count() / 3).clamp(1, 4);
    known
        .into_iter()
        .take(MAX_NAMES_COMPARED)
        .filter(|name| name.len().abs_diff(typed.len()) <= tolerance)
        .map(|name| (strsim::osa_distance(&typed, &name.to_lowercase()), name))
        .filter(|(distance, _)| *distance <= tolerance)
        .min()
        .map(|(_, name)| name)
}

/// The way out of a name that is not in a short fixed list.
pub fn choose_from(typed: &str, known: &[&str]) -> String {
    match nearest(typed, known.iter().copied()) {
        Some(name) => format!("did you mean {name:?}?"),
        None => format!("use one of: {}", known.join(", ")),
    }
}

/// Users' text as a message shows it: quoted, escaped and of bounded length.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hints_only_at_close_names() {
        assert_eq!(nearest("untill", ["until", "unit"]), Some("until"));
        assert_eq!(nearest("Raeder", ["reader", "writer"]), Some("reader"));
        assert_eq!(nearest("zebra", ["reader", "writer"]), None);
    }
}
