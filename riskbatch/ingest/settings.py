"""The [input] table of a job file."""

from riskbatch.settings import Section


class InputSettings(Section):
    accept_american: bool = False
