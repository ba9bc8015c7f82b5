"""The error that a user can act on."""


class RiskbatchError(Exception):
    """A refusal. Its message is a plain sentence that gives the cause and the fix."""


class UntrainableError(RiskbatchError):
    """The history cannot support a model. A run carries on without a new one."""
