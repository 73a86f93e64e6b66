"""What sets the work going. Airflow, `gasledger run` and `gasledger watch` all call `steps`."""
