"""The month's work through the JSON API."""

import jsonschema
import pytest

from gasledger.web.server.api import openapi_document
from tests.accounting.days import DAY, NEXT_DAY, pressures, volume


def test_a_program_does_the_whole_job_and_each_answer_keeps_to_the_document(desk):
    document, analyst, approver = openapi_document(), desk.program("analyst"), desk.program("approver")

    def ask(client, pattern, body=None, status=200, query=None, **places):
        method, address = "get" if body is None else "post", pattern.format(period=DAY, **places)
        sent = {"content": body} if isinstance(body, str) else {"json": body}
        response = client.request(method, address, params=query, **sent)
        assert response.status_code == status, response.text
        answers = document["paths"][f"/api/v1{pattern}"][method]["responses"]
        schema = answers["200" if status == 200 else "4XX"]["content"]["application/json"]["schema"]
        jsonschema.validate(response.json(), schema | {"components": document["components"]})
        return response.json()

    assert len(ask(analyst, "/stations")["items"]) == 4
    states = {row["station"]: row["state"] for row in ask(analyst, "/periods/{period}/readiness")["items"]}
    assert states == {"big": "held", "gap": "missing", "good": "ready", "small": "held"}
    big, small = ask(analyst, "/review")["items"]
    assert [big, small] == desk.site.rows("review", "list")
    hour = {"from": f"{DAY}T06:55", "to": f"{DAY}T07:05", "channel": big["channel"], "run": big["run"]}
    rows = ask(analyst, "/stations/{station}/readings", query=hour, station="big")["items"]
    assert [(row["value"], row["unit"]) for row in rows if row["role"] == "readings"] == [(5000, "kPa"), (None, "kPa")]
    assert ask(analyst, "/stations/{station}/intervals/{time}", station="big", time=f"{DAY}T09:00")["items"][0][
        "substitutions"
    ]

    ask(analyst, "/review/{item}/accept", {"reason": "so", "author": "another"}, 422, item=small["id"])
    assert ask(analyst, "/review/{item}/accept", {"reason": "so"}, item=small["id"])["author"] == "analyst"
    draft = {"kind": "override", "channel": "pressure", "value": "5100 kPa", "from": DAY, "to": NEXT_DAY}
    ask(analyst, "/stations/{station}/edits/preview", draft | {"value": "5100 kg"}, 422, station="big")
    effect = ask(analyst, "/stations/{station}/edits/preview", draft, station="big")
    assert effect["items"][0]["new_standard_volume_m3"] == pytest.approx(volume(24, 5100, 2000), rel=1e-8)
    ask(analyst, "/stations/{station}/edits", draft | {"reason": "gauge", "seen": effect["seen"]}, station="big")

    assert "no readings" in ask(analyst, "/stations/{station}/{period}/shortcomings", station="gap")["items"][0]
    assert ask(analyst, "/periods/{period}/close", {"stations": []})["items"] == []
    outcomes = {row["station"]: row["outcome"] for row in ask(analyst, "/periods/{period}/close", {})["items"]}
    assert outcomes == {"big": "closed", "gap": "not closed", "good": "closed", "small": "closed"}
    for client, status in ((analyst, 403), (approver, 200)):
        ask(client, "/stations/{station}/{period}/close", {"force": True, "reason": "late"}, status, station="gap")
    assert [row["author"] for row in ask(analyst, "/closings")["items"]] == [
        "analyst",
        "approver",
        "analyst",
        "analyst",
    ]

    late = {"station": "good", "name": "late.csv"}
    assert ask(analyst, "/uploads", "no,data\nat,all\n", 422, late)["status"] == "refused"
    assert ask(analyst, "/uploads", pressures(5100), query=late)["days"][0]["closed"]
    assert ask(analyst, "/stations/{station}/run", {}, station="good")["files"] == 0
    ask(approver, "/adjustments/{adjustment}/{verdict}", {}, adjustment=f"good:{DAY}:1", verdict="approve")
    lines = analyst.get(f"/stations/good/{DAY}/file?format=json").json()
    assert sum(line["standard_volume_m3"] for line in lines) == pytest.approx(volume(pressure=5100), rel=1e-8)
    ask(analyst, "/edits/{edit}/withdraw", {"reason": "wrong gauge"}, edit="big:1")
    assert [row["withdrawn_by"] for row in ask(analyst, "/edits")["items"]] == ["analyst"]
    assert "JSON object" in analyst.post("/edits/big:1/withdraw", content="{").json()["error"]
