"""The field's exchange formats: SMPS in and out, and the extensive form as MPS or LP."""

from mesdsl.program.formats.lp_writer import write_lp
from mesdsl.program.formats.mps_writer import write_mps
from mesdsl.program.formats.smps_reader import read_smps
from mesdsl.program.formats.smps_writer import write_smps

__all__ = ["read_smps", "write_lp", "write_mps", "write_smps"]
