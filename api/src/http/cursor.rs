//! Pages of a list. A cursor pins position and time, so pages never shift.

use std::sync::Arc;

use base64::{Engine as _, prelude::BASE64_URL_SAFE_NO_PAD};
use hmac::{Hmac, Mac};
use permlog_domain::{Timestamp, When};
use sha2::Sha256;

use super::{Problem, Reply, auth::Bearer};
use crate::{
    AsOf, View,
    engine::Engine,
    query::{Answer, Query},
    tokens::Scope,
};

/// How long a token that may not read history can go on paging through one moment.
const LIFE_MICROS: i64 = 3_600_000_000;
const NUMBERS_BYTES: usize = 32;
const TAG_BYTES: usize = 16;

/// Where a page starts and how long it is.
#[derive(Clone, Copy)]
pub struct Page {
    pub offset: u64,
    pub limit: u64,
}

/// Ties a cursor to its token and its question, so that nobody can make one for an earlier time.
fn seal(caller: &Bearer, query: &Query<'_>, numbers: &[u8]) -> Hmac<Sha256> {
    let question = Query { limit: None, cursor: None, names: false, ..query.clone() }.to_json();
    let mac = Hmac::new_from_slice(caller.cursor_key.as_bytes()).expect("HMAC takes a key of any length");
    mac.chain_update(numbers).chain_update(question.to_string())
}

/// The view that a list is read from, and the page of it if one is asked for. Its `limit` is the cursor's, if any.
pub async fn locate(engine: &Arc<Engine>, caller: &Bearer, query: &Query<'_>) -> Reply<(View, Option<Page>)> {
    let Some(cursor) = &query.cursor else {
        return Ok((engine.view(&query.as_of).await?, query.limit.map(|limit| Page { offset: 0, limit })));
    };
    let bytes =
        BASE64_URL_SAFE_NO_PAD.decode(cursor.as_bytes()).ok().filter(|bytes| bytes.len() == NUMBERS_BYTES + TAG_BYTES);
    let Some(bytes) = bytes.filter(|bytes| {
        seal(caller, query, &bytes[..NUMBERS_BYTES]).verify_truncated_left(&bytes[NUMBERS_BYTES..]).is_ok()
    }) else {
        return Err(Problem::bad_request(
            "this cursor is not from this question and token; repeat the question unchanged, or start again without it",
        ));
    };
    let [position, time, offset, limit] = std::array::from_fn(|index| u64::from_le_bytes(bytes.as_chunks().0[index]));
    let time = Timestamp::from_micros(time.cast_signed());
    if time.plus_micros(LIFE_MICROS) < engine.now() {
        caller.needs(Scope::Audit, "a cursor that is over an hour old")?;
    }
    let view = engine.view(&AsOf { time: Some(When::Instant(time)), ..AsOf::position(position) }).await?;
    Ok((view, Some(Page { offset, limit })))
}

/// Cuts a list down to one page, and gives it the cursor of the next.
pub fn cut(answer: &mut Answer<'_>, Page { offset, limit }: Page, caller: &Bearer, query: &Query<'_>) {
    let total = answer.items.len() as u64;
    let (start, end) = (offset.min(total), offset.saturating_add(limit).min(total));
    answer.items.truncate(end as usize);
    answer.items.drain(..start as usize);
    let next = (end < total).then(|| {
        let numbers = [answer.view.position(), answer.view.moment.time.micros().cast_unsigned(), end, limit]
            .map(u64::to_le_bytes)
            .concat();
        let tag = seal(caller, query, &numbers).finalize().into_bytes();
        BASE64_URL_SAFE_NO_PAD.encode([&numbers, &tag[..TAG_BYTES]].concat())
    });
    answer.page = Some((total as usize, next));
}
