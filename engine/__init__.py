"""From a scenario to slots: set-up, the parts that hold state, and the local engine."""
