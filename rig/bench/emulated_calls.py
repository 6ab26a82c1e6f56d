"""Calls a firmware's functions on an emulated core. It needs no device, so every bench has it."""

from rig.virtual.function_call import FunctionCaller

__all__ = ["FunctionCaller"]
