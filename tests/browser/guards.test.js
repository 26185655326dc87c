// Sign-in, names that look like markup, links that last, long lists and errors.

import assert from "node:assert/strict";
import { test } from "node:test";
import { consoleOf, history, matchAll } from "./support/harness.js";

const MARKUP = `<img src=x onerror="alert(1)"><b>&amp;#?'</b>`;
const [USER, RECORD] = [`u${MARKUP}`, `doc:${MARKUP}`];
const CLERKS = Array.from({ length: 120 }, (_, index) => `clerk${String(index).padStart(3, "0")}`);

const on = (at, ...events) => events.map((event) => ({ at, actor: MARKUP, ticket: MARKUP, reason: MARKUP, ...event }));
const app = consoleOf(
  history([
    ...on(
      "2025-01-10",
      { event: "type_defined", type: "doc", model: "hierarchy" },
      { event: "user_created", user: USER },
      { event: "user_profile_set", user: USER, name: `Zoë ${MARKUP}` },
      { event: "group_created", group: MARKUP },
      { event: "label_set", of: `group:${MARKUP}`, name: MARKUP },
      { event: "user_added_to_group", user: USER, group: MARKUP, approved_by: MARKUP },
      { event: "record_created", record: RECORD },
      { event: "label_set", of: RECORD, name: MARKUP },
      { event: "permission_set", record: RECORD, to: `group:${MARKUP}`, action: "core.delete", effect: "allow" },
      { event: "group_created", group: "clerks" },
      { event: "record_created", record: "doc:ledger" },
      { event: "record_created", record: "doc:old" },
      { event: "label_set", of: "doc:old", name: "Shredded file" },
      { event: "permission_set", record: "doc:ledger", to: "group:clerks", action: "core.delete", effect: "allow" },
      { event: "permission_set", record: "doc:old", to: "group:clerks", action: "core.delete", effect: "allow" },
      ...CLERKS.flatMap((user) => [
        { event: "user_created", user },
        { event: "user_added_to_group", user, group: "clerks" },
      ]),
    ),
    ...on("2025-02-01T12:00:00Z", { event: "record_deleted", record: "doc:old" }),
  ]),
);

test("markup in a name or an id stays text on every page", async () => {
  const question = { user: USER, action: "core.delete", resource: RECORD };
  await app.post("query", app.token, { ask: "check", ...question, record: true });
  const pages = {
    search: { q: "ZOE <img" },
    person: { id: USER },
    record: { id: RECORD },
    group: { id: MARKUP },
    role: { id: MARKUP },
    trees: {},
    why: question,
    event: { id: 6 },
    period: { user: USER },
    compare: { user: USER, from: "2025-01-01" },
    findings: {},
    log: { ticket: MARKUP },
    decisions: {},
  };
  for (const [page, parameters] of Object.entries(pages)) {
    await app.open(`${page}?${new URLSearchParams(parameters)}`);
    assert.ok((await app.main.innerText()).includes(MARKUP), page);
    assert.equal(await app.main.locator("img, b:not(.bar), [role=alert]").count(), 0, page);
  }
  await app.page.getByRole("combobox", { name: "Search" }).fill("zoe");
  await app.follow(app.page.getByRole("option", { name: MARKUP }));
  assert.equal(await app.title(), `Zoë ${MARKUP}`);
});

test("the policy keeps text from becoming markup even if a script tried", async () => {
  const policy = (await app.page.goto(app.url)).headers()["content-security-policy"];
  assert.match(policy, /^default-src 'none'/);
  assert.doesNotMatch(policy, /unsafe|\*|https?:/);
  const parsing = app.page.evaluate(() => document.createRange().createContextualFragment("<b></b>"));
  await assert.rejects(parsing, /TrustedHTML/);
  await app.page.getByLabel("Audit token").waitFor();
  app.faults = app.faults.filter((fault) => !fault.includes("TrustedHTML"));
});

test("only a working audit token signs in, and losing it signs out", async () => {
  const { page } = app;
  const create = (name, scope) => app.post("tokens", app.admin, { name, scopes: [scope] });
  await page.goto(`${app.url}/#/group?id=clerks`);
  for (const [token, refusal] of [
    ["nonsense", /token is unknown/],
    ["two wörds", /not a token/],
    [(await create("service", "check")).token, /lacks the scope audit/],
  ]) {
    await app.submitToken(token);
    await page.getByRole("alert").filter({ hasText: refusal }).waitFor();
  }
  await app.submitToken((await create("guest", "audit")).token);
  await app.settled();
  assert.equal(await app.title(), "clerks");
  await fetch(`${app.url}/v1/tokens/guest`, { method: "DELETE", headers: { Authorization: `Bearer ${app.admin}` } });
  await page.getByRole("link", { name: "Event log" }).click();
  await page.getByRole("alert").filter({ hasText: "revoked" }).waitFor();
  await app.submitToken(app.token);
  await page.getByRole("button", { name: "Sign out" }).click();
  await page.getByLabel("Audit token").waitFor();
  assert.doesNotMatch(await page.evaluate(() => JSON.stringify([sessionStorage, localStorage])), /token/);
});

test("long lists come in pages that add up", async () => {
  for (const [address, title] of [
    ["record?id=doc:ledger", "Who could"],
    ["group?id=clerks", "Direct members"],
    ["search?q=clerk&kind=user", "Results"],
  ]) {
    await app.open(address);
    const pages = [await app.rows(title)];
    const next = app.main.getByRole("link", { name: "Next" });
    while (await next.count()) {
      await app.follow(next);
      pages.push(await app.rows(title));
    }
    assert.deepEqual(
      pages.map((rows) => rows.length),
      [50, 50, 20],
    );
    assert.deepEqual(
      pages.flat().map((row) => row.split(" ")[0]),
      CLERKS,
    );
  }
});

test("an address shows the same after history has grown, even by a backfill before its time", async () => {
  for (const [user, flags] of [
    ["late-backfilled", { at: "2025-03-01" }],
    ["late-live", {}],
  ]) {
    await app.newTab();
    await app.open("record?id=doc:ledger&page=3");
    const [address, shown] = [new URL(app.page.url()).hash.slice(2), await app.main.innerText()];
    const events = [
      { event: "user_created", user, ...flags },
      { event: "user_added_to_group", user, group: "clerks", ...flags },
    ];
    await app.post("events", app.admin, { events });
    await app.newTab({ timezoneId: "Asia/Tokyo" });
    await app.open(address);
    assert.equal(await app.main.innerText(), shown);
    await app.open("record?id=doc:ledger&page=3");
    assert.notDeepEqual(
      (await app.rows("Who could")).filter((row) => row.startsWith(user)),
      [],
    );
  }
});

test("what was deleted is found, and what is missing or wrong says what to do", async () => {
  await app.open("search?q=shredded");
  matchAll(await app.rows("Results"), [/^Shredded file doc:old deleted/]);
  for (const [address, advice] of [
    ["record?id=doc:old", /It had been deleted by then[^]*Nobody could/],
    ["why?user=clerk000&action=core.delete&resource=doc:old&at=2025-02-01", /Earlier that day it was allowed/],
    ["why?user=clerk000&action=core.delete&resource=doc:olf", /"doc:olf" does not exist/],
    ["search?q=shredded&at=2025-01-09", /Nothing found[^]*search today/],
    ["record?id=doc:ledgr", /did you mean "doc:ledger"/],
    ["record?id=doc:ledger&action=read", /no action “read”/],
    ["period?user=clerk00", /never named the user "clerk00"; did you mean/],
    ["period?from=soon", /soon/],
    ["?at=2020-01-01", /The log begins on 10 Jan 2025/],
    ["log?at=2999-01-01", /in the future[^]*Show it for today/],
    ["event?id=99999", /No event has this number/],
    ["log?page=99", /The list ends before this page/],
    ["constructor", /No such page/],
  ]) {
    await app.open(address);
    assert.match(await app.main.innerText(), advice, address);
  }
});

test("a busy server is waited for, and a failed request can be tried again", async () => {
  const { page } = app;
  const refusal = { status: 429, headers: { "Retry-After": "1" }, json: { detail: "busy" } };
  await page.route("**/v1/search?*", (route) => route.fulfill(refusal), { times: 1 });
  await app.open("search?q=ledger");
  matchAll(await app.rows("Results"), [/doc:ledger/]);
  await page.route("**/v1/search?*", (route) => route.abort(), { times: 1 });
  await app.open("search?q=clerk007");
  assert.match(await app.main.getByRole("alert").innerText(), /cannot be reached/);
  await app.main.getByRole("button", { name: "Try again" }).click();
  await app.main.getByRole("link", { name: "clerk007" }).waitFor();
});
