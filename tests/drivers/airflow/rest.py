"""A running Airflow, through its REST interface."""

import httpx


class Rest:
    def __init__(self, port, password):
        # A new connection each time: the server drops idle ones, and a request may cross with that.
        self._client = httpx.Client(
            base_url=f"http://127.0.0.1:{port}", timeout=300, trust_env=False, headers={"Connection": "close"}
        )
        answer = self._client.post("/auth/token", json={"username": "admin", "password": password})
        self._client.headers["Authorization"] = f"Bearer {answer.raise_for_status().json()['access_token']}"

    def call(self, method, path, **body):
        return self._client.request(method, f"/api/v2/{path}", json=body or None).raise_for_status().json()

    def dag_ids(self):
        return {dag["dag_id"] for dag in self.call("GET", "dags")["dags"]}

    def runs(self, dag_id):
        return self.call("GET", f"dags/{dag_id}/dagRuns")["dag_runs"]

    def tasks(self, dag_id):
        return self.call("GET", f"dags/{dag_id}/dagRuns/~/taskInstances?limit=100")["task_instances"]

    def unpause(self, dag_id):
        self.call("PATCH", f"dags/{dag_id}", is_paused=False)

    def trigger(self, dag_id, **parameters):
        return self.call("POST", f"dags/{dag_id}/dagRuns", logical_date=None, conf=parameters)["dag_run_id"]
