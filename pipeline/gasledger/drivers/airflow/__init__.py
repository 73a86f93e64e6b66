"""What the DAGs in dags/ call.

Airflow is imported inside functions only: it is an optional extra, and importing it creates its home folder.
A DAG file needs only `scheduling` and `clocks` while it is parsed; the rest is loaded when a task runs.
"""
