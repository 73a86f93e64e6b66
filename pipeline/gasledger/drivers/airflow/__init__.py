"""What the DAGs in dags/ call.

Airflow is imported inside functions only: it is an optional extra, and importing it creates its home folder.
`scheduling` is all that a DAG file needs while it is parsed; the other modules are loaded when a task runs.
"""
