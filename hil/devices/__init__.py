"""The device families, each with its driver, requirements and simulator."""
