"""The machinery under the compiled code: no line here knows of the paper."""
