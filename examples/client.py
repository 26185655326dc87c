"""Asks a permlog server, with the standard library alone: client.py URL, and a token in PERMLOG_TOKEN."""

import json
import os
import sys
import urllib.request
import uuid
from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]


class Permlog:
    def __init__(self, url: str, token: str) -> None:
        self.url = url
        self.headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}

    def post(self, path: str, body: Json, headers: dict[str, str] | None = None) -> Json:
        """Raises HTTPError, whose body is a problem with a `detail`, unless the status is 200."""
        request = urllib.request.Request(self.url + path, json.dumps(body).encode(), self.headers | (headers or {}))
        with urllib.request.urlopen(request, timeout=30) as response:
            reply: Json = json.load(response)
        return reply

    def append(self, events: list[Json], key: str) -> int:
        """After a timeout, call it again with the same key: the events are stored once."""
        return int(self.post("/v1/events", {"events": events}, {"Idempotency-Key": key})["position"])

    def allows(self, user: str, action: str, resource: str) -> bool:
        question = {"ask": "check", "user": user, "action": action, "resource": resource}
        return self.post("/v1/query", question)["allowed"] is True

    def what(self, user: str, action: str, type_name: str, page_length: int = 1000) -> Iterator[str]:
        question = {"ask": "what", "user": user, "action": action, "type": type_name, "limit": page_length}
        while True:
            page = self.post("/v1/query", question)
            yield from page["resources"]
            if page["next_cursor"] is None:
                return
            question["cursor"] = page["next_cursor"]


def main() -> None:
    permlog = Permlog(sys.argv[1], os.environ["PERMLOG_TOKEN"])
    print("before:", permlog.allows("noor", "approve", "invoice:1001"))
    grant = {"event": "role_granted", "role": "approver", "to": "user:noor", "actor": "maria", "ticket": "IT-900"}
    permlog.append([grant], key=str(uuid.uuid4()))
    print("after:", list(permlog.what("noor", "approve", "invoice", page_length=1)))


if __name__ == "__main__":
    main()
