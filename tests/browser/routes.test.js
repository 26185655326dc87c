// The routes that the console browses by, at the edges that its pages rarely reach.

import assert from "node:assert/strict";
import { test } from "node:test";
import { history, serverOf } from "./support/harness.js";

const on = (at, ...events) => events.map((event) => ({ at, ...event }));
const grant = (until) => ({ event: "role_granted", role: "payer", to: "user:ann", until });
const server = serverOf(
  history([
    ...on(
      "2025-01-01",
      { event: "user_created", user: "ann" },
      { event: "user_profile_set", user: "ann", name: "Ann Lee", email: "lee@example.org" },
      { event: "user_created", user: "joanna" },
      { event: "role_created", role: "payer" },
      { event: "capability_set", role: "payer", capability: "pay", granted: true },
      { event: "group_created", group: "g7" },
      { event: "label_set", of: "group:g7", name: "Temps" },
      { event: "user_added_to_group", user: "ann", group: "g7", until: "2025-01-02" },
      { event: "user_added_to_group", user: "joanna", group: "g7" },
    ),
    ...on("2025-01-04T09:00:00Z", grant("2025-01-04T10:00:00Z")),
    ...on("2025-01-04T11:00:00Z", grant("2025-01-04T12:00:00Z")),
    ...on("2025-01-05", { event: "group_deleted", group: "g7" }),
    ...on("2025-01-06", { event: "capability_set", role: "payer", capability: "refund", granted: true }),
  ]),
);

async function get(route, status = 200) {
  const response = await fetch(`${server.url}/v1/${route}`, { headers: { Authorization: `Bearer ${server.token}` } });
  const reply = await response.json();
  assert.equal(response.status, status, `${route}: ${reply.detail}`);
  return reply;
}

async function listed(route) {
  return (await get(route)).items.map(({ id, name, status }) => [id, name, status].filter(Boolean).join("/"));
}

test("search puts the closest first, and sees nothing later than its moment", async () => {
  assert.deepEqual(await listed("search?q=ANN"), ["ann/Ann Lee", "joanna"]);
  assert.deepEqual(await listed("search?q=lee@example"), ["ann/Ann Lee"]);
  assert.deepEqual(await listed("search?q=temps&as_of=2025-01-04"), ["g7/Temps"]);
  assert.deepEqual(await listed("search?q=temps"), ["g7/Temps/deleted"]);
  assert.deepEqual(await listed("search?kind=capability,group&position=5"), ["pay"]);
});

test("a member whose time is up is not listed", async () => {
  const members = (asOf) => listed(`related?kind=group&id=g7&list=members&as_of=${asOf}`);
  assert.deepEqual(await members("2025-01-02"), ["ann/Ann Lee", "joanna"]);
  assert.deepEqual(await members("2025-01-03"), ["joanna"]);
  assert.deepEqual(await members("2025-01-05"), []);
});

test("access that comes and goes is counted once", async () => {
  const counts = async (asOf) => (await get(`reach?user=ann&from=2025-01-04&as_of=${asOf}`)).counts;
  const pay = { type: "capability", action: "use" };
  assert.deepEqual(await counts("2025-01-04T08:00:00Z"), []);
  assert.deepEqual(await counts("2025-01-04T11:30:00Z"), [{ ...pay, held: 1, ended: 0 }]);
  assert.deepEqual(await counts("2025-01-04"), [{ ...pay, held: 0, ended: 1 }]);
});

test("an event on the edge of two buckets is in the later one", async () => {
  const { buckets } = await get("timeline?from=2025-01-01&to=2025-01-05&buckets=5");
  assert.deepEqual(
    buckets.map(({ events }) => events),
    [9, 0, 0, 2, 1],
  );
  assert.equal(buckets[3].last, "2025-01-04T11:00:00.000000Z");
});

test("extreme values are answered, and wrong ones refused", async () => {
  const largest = 2n ** 64n - 1n;
  assert.equal((await get("timeline?from=0001-01-01&to=9999-12-31&buckets=1")).buckets[0].events, 13);
  assert.equal((await get("moment?position=0&tz=Pacific/Kiritimati")).previous, null);
  assert.deepEqual(await listed(`search?offset=${largest}`), []);
  assert.deepEqual((await get(`log?offset=${largest}`)).rows, []);
  for (const route of [
    "search?limit=0",
    "search?kind=label",
    `search?q=${"a+".repeat(40)}`,
    "facts?kind=user",
    "related?kind=group&list=friends",
    "reach?user=ann&from=2025-02-01&as_of=2025-01-01",
    "timeline?from=2025-01-03&to=2025-01-01",
    "timeline?from=2025-01-01&to=2025-01-03&buckets=0",
    "types?position=14",
    "moment?tz=Mars",
    "log?offset=-1",
  ]) {
    await get(route, 400);
  }
});
